"""The commands about single runs and stored ones: `replay`, `keep-runs`, `retry-failed` and `disown`."""

import os
import tempfile
from dataclasses import replace
from pathlib import Path

from simscreen.artifacts import read_json
from simscreen.errors import SimscreenError
from simscreen.models.loading import load_model
from simscreen.models.model import Chunk
from simscreen.models.spec import ModelSpec
from simscreen.runs.failure_values import FailureValues
from simscreen.wording import counted


def keep_runs(config: Path) -> None:
    from simscreen.study.study import Study

    kept = Study.from_config(config).keep_runs()
    print(f"The edited model will use {counted(kept, 'stored run')} of the version that was used before it.")


def retry_failed(config: Path) -> None:
    from simscreen.study.study import Study

    study = Study.from_config(config)
    count = study.retry_failed()
    if not count:
        print("No run is stored as failed.")
        return
    print(f"Forgot {counted(count, 'failed run')}. `simscreen run` makes again those that the study still needs.")
    if study.definition.config.model.manual:
        print("First correct or empty their cells in the sheets, those in manual/done/ too, or they fail again.")
    else:
        print("If you edited the model, and that changes no finished run, `simscreen keep-runs` keeps those in use.")


def disown(results: Path) -> None:
    from simscreen.study import ownership

    ownership.disown(results)
    print(f"The next config that is run in {results} takes it over, and replaces its results. The stored runs stay.")


def replay(failures: Path, number: int) -> None:
    """In this process, with no timeout and with the model's output shown, so that a debugger works."""
    content = read_json(failures)
    if not 1 <= number <= len(content.get("failures", [])):
        raise SimscreenError(
            f"{failures}: holds {counted(len(content.get('failures', [])), 'failed run')}, not a run {number}."
        )
    run, spec = content["failures"][number - 1], ModelSpec(**content["model"])
    scratch = Path(tempfile.mkdtemp(prefix="simscreen-replay-") if spec.command else ".")
    if spec.command:
        print(f"The run's folder is kept under {scratch}.", flush=True)
    os.chdir(spec.home)
    row = list(run["inputs"].values())
    model = load_model(replace(spec, names=list(run["inputs"])), scratch, keep_folders=True)
    (outcome,) = model.run(Chunk([row], [run["seed"]]))
    outcome = FailureValues(content.get("failure_values", {})).applied_to(outcome)
    if outcome.error:
        raise SimscreenError(f"The model {outcome.error}.")
    print("This time the run succeeded:", outcome.outputs)
