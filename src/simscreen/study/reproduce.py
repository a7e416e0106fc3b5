"""Rebuilding an archived study from its stored runs, and comparing."""

import math
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from simscreen.artifacts import read_json, read_records
from simscreen.config.config import Config
from simscreen.config.config_file import parse
from simscreen.config.definition import Definition
from simscreen.errors import SimscreenError
from simscreen.execution.backends import LocalPool
from simscreen.jobs.plan import COST, OUTPUTS
from simscreen.models.model import Chunk
from simscreen.models.outcomes import ChunkFailed, Outcome
from simscreen.runs import model_versions, run_folder
from simscreen.runs.identity import Run
from simscreen.runs.storage import Storage
from simscreen.runs.table import RunTable
from simscreen.simulation.simulator import ModelSimulator
from simscreen.study.archive import unpack
from simscreen.study.reporting import package_versions, write_report
from simscreen.study.simulating import STAGES
from simscreen.wording import counted

_TOLERANCE = {"rel_tol": 1e-6, "abs_tol": 1e-9}


@dataclass
class Reproduction:
    results: Path
    differences: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class _NotStored(Exception):
    pass


class _NoSimulator:
    def execute(self, runs: Sequence[Run], record: Callable[[Run, Outcome], None], optional: int = 0) -> None:
        raise _NotStored(counted(len(runs), "run"))

    def spare(self, missing: int) -> int:
        return 0


def reproduce(archive: Path, folder: Path, resimulate: int = 0) -> Reproduction:
    """Only `resimulate` executes the archive's model."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise SimscreenError(f"{folder}: is not empty. Name a new folder with --into.")
    manifest = unpack(archive, folder)
    config = parse(Config, manifest["config"] | {"factors": manifest["factor_table"]}, f"{archive}, its config")
    study, archived = Definition.from_config(config, (folder / manifest["home"]).absolute()), folder / "archived"
    outcome = Reproduction(folder / config.results)
    shutil.copytree(archived / "runs", outcome.results / "runs")
    shutil.copy(archived / "manifest.json", outcome.results)
    try:
        for stage, run_stage in STAGES.items():
            table = RunTable(study.factors, Storage(outcome.results / "runs", study.factors, manifest["fingerprint"]))
            simulator = ModelSimulator(
                table, stage, study.responses, _NoSimulator(),
                seed=config.seed, deterministic=study.deterministic,
            )  # fmt: skip
            run_stage(study, outcome.results, simulator)
            shutil.copy(archived / stage / COST, outcome.results / stage)
            for name in OUTPUTS[stage]:
                before, after = (_read(root / stage / name) for root in (archived, outcome.results))
                outcome.differences += _differences(before, after, f"{stage}/{name}")
        write_report(study, outcome.results)
    except _NotStored as missing:
        outcome.differences.append(f"{stage}: now asks for {missing} that the archive does not hold")
    if resimulate:
        _resimulate(study, manifest["fingerprint"], resimulate, outcome)
    installed = package_versions()
    outcome.notes += [
        f"The archive was made with {name} {version}; this is {now}."
        for name, version in manifest["packages"].items()
        if (now := installed.get(name, version)) != version
    ]
    return outcome


def _read(path: Path) -> Any:
    return read_json(path) if path.suffix == ".json" else read_records(path)


def _differences(before: Any, after: Any, place: str) -> Iterator[str]:
    """Fields that a later release adds are no difference."""
    if isinstance(before, dict) and isinstance(after, dict):
        for key, value in before.items():
            yield from _differences(value, after.get(key), f"{place}: {key}")
    elif isinstance(before, list) and isinstance(after, list) and len(before) == len(after):
        for index, (old, new) in enumerate(zip(before, after, strict=True)):
            yield from _differences(old, new, f"{place}[{index}]")
    elif before != after and not _close(before, after):
        yield f"{place}: was {str(before)[:200]}, is now {str(after)[:200]}"


def _close(before: Any, after: Any) -> bool:
    try:
        return math.isclose(float(before), float(after), **_TOLERANCE)
    except (TypeError, ValueError):
        return False


def _resimulate(study: Definition, fingerprint: str, count: int, outcome: Reproduction) -> None:
    if study.config.model.manual:
        raise SimscreenError("--resimulate: this study's model is run by hand.")
    same_model = model_versions.equivalent_fingerprints(outcome.results / "runs", fingerprint)

    def runs() -> Iterator[tuple[str, Any]]:
        stored = run_folder.all_runs(outcome.results / "runs")
        return (
            (s, run)
            for s, run in stored
            if run.fingerprint in same_model and run.inputs.keys() == study.factors.index.keys()
        )

    total = sum(1 for _ in runs())
    chosen = set(np.random.default_rng(study.config.seed).choice(total, min(count, total), replace=False).tolist())
    with closing(LocalPool(study.model_files.spec, 1, study.config.execution.timeout)) as pool:
        for stage, run in (item for number, item in enumerate(runs()) if number in chosen):
            place = f"a run of {stage} with seed {run.seed}"
            try:
                (fresh,) = pool.submit(Chunk([[run.inputs[name] for name in study.factors.names]], [run.seed])).result()
            except ChunkFailed as error:
                fresh = Outcome({}, error=error.args[0])
            stored = {name: run.outputs[name] for name in study.responses if name in run.outputs}
            outcome.differences += (
                [f"{place}: the model {fresh.error}"] if fresh.error else _differences(stored, fresh.outputs, place)
            )
    outcome.notes.append(f"Simulated {counted(len(chosen), 'run')} again.")
