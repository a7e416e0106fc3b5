"""What the user is left with when failed runs stop a study."""

import shlex
import sys
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path

from simscreen.artifacts import write_json
from simscreen.config.definition import Definition
from simscreen.execution.failures import RunsFailed
from simscreen.report.costs import Cost
from simscreen.runs.model_inputs import input_names, input_row
from simscreen.runs.table import Row
from simscreen.screening.answer import Answer
from simscreen.screening.failures.codes import suspected_codes
from simscreen.simulation.simulator import ModelSimulator
from simscreen.study.session import failure_values_of
from simscreen.wording import counted


def save_for_replay(error: RunsFailed, definition: Definition, runs: Path, stage: str) -> str:
    """Write the failed runs where `simscreen replay` finds them. Returns the sentences that say so."""
    path = (runs / f"{stage}-failures.json").absolute()
    factors = definition.factors
    failures = [
        {
            "inputs": dict(zip(input_names(factors), input_row(factors, failure.run.values), strict=True)),
            "seed": failure.run.seed,
            "error": failure.outcome.error,
            "error_output": failure.outcome.error_output,
        }
        for failure in error.failures
    ]
    codes = failure_values_of(definition).by_response
    write_json(path, {"model": asdict(definition.model_spec), "failure_values": codes, "failures": failures})
    command = shlex.join([sys.executable, "-m", "simscreen", "replay", str(path)])
    again = "" if error.headline else f"; the {counted(len(failures), 'failed run')} will be tried again next time"
    return f"Every finished run is stored{again}. To repeat the one above:\n  {command}"


def remedy(error: RunsFailed, definition: Definition) -> str:
    """A line on what `on_failure` can do here, if anything."""
    if error.headline:
        config = shlex.join(map(str, definition.config_files[-1:])) or "CONFIG"
        retry = "`study.retry_failed()`" if definition.given_model else f"`simscreen retry-failed {config}`"
        return (
            "Too few runs finish for `on_failure: continue` to go on. Narrow the bounds, or mend the model. If the "
            f"cause lay outside the model's files, {retry} has the failed runs made again.\n"
        )
    if any(failure.outcome.hopeless for failure in error.failures):
        return (
            "This looks like a mistake that no run can survive, so it stops the study whatever `on_failure` says. "
            "For a run that merely failed, give NaN.\n"
        )
    key = '`on_failure="continue"`' if definition.given_model else "`on_failure: continue`"
    return f"If some runs are bound to fail, {key} goes on with the others, and finds the factors that decide it.\n"


def how_to_go_on(rows: Sequence[Row]) -> str:
    """For a caller in Python."""
    failed = sum(bool(row.outcome.error) for row in rows)
    kept = counted(len(rows) - failed, "finished run") + (f" and {counted(failed, 'failed run')}" if failed else "")
    return f"The {kept} are kept: this error's `runs` is a table of them, and its `study` goes on from them."


def later_code_warnings(simulator: ModelSimulator, screening: Answer, earlier: Iterable[Cost]) -> list[str]:
    """About the undeclared codes that first stand out in a stage after screening."""
    warned = [*screening.warnings, *(text for cost in earlier for text in cost.warnings)]
    codes = suspected_codes(simulator.outputs_so_far(), screening.responses)
    return [code.warning for code in codes if not any(map(code.is_subject_of, warned))]
