"""Putting store, executor and progress bar together for one stage."""

import shlex
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

from simscreen.artifacts import write_json
from simscreen.config.definition import Definition
from simscreen.errors import SimscreenError
from simscreen.execution.backends import Backend, LocalPool
from simscreen.execution.dispatcher import Dispatcher
from simscreen.execution.failures import RunsFailed
from simscreen.execution.manual import ManualExecutor, SheetLayout
from simscreen.models.model_files import ModelFiles
from simscreen.models.outcomes import Outcome
from simscreen.runs import model_versions
from simscreen.runs.identity import Executor, Run
from simscreen.runs.storage import COMMIT_SECONDS, Storage
from simscreen.runs.table import RunTable
from simscreen.simulation.progress import ProgressBar
from simscreen.simulation.simulator import ModelSimulator
from simscreen.wording import counted


class _OnDemand:
    """Starts workers only when a run is missing: a stage that replays its store needs no simulator."""

    def __init__(self, start: Callable[[], Dispatcher]) -> None:
        self._start = start
        self.dispatcher: Dispatcher | None = None

    def _started(self) -> Dispatcher:
        self.dispatcher = self.dispatcher or self._start()
        return self.dispatcher

    def execute(self, runs: Sequence[Run], record: Callable[[Run, Outcome], None], optional: int = 0) -> None:
        self._started().execute(runs, record, optional)

    def spare(self, missing: int) -> int:
        return self._started().spare(missing)


@dataclass
class Session:
    simulator: ModelSimulator
    fingerprint: str
    notes: list[str]
    simulated: Callable[[], int]
    retried: Callable[[], int]


def start_backend(study: Definition, model: ModelFiles, cores: int) -> Backend:
    execution = study.config.execution
    if not (execution.scheduler or execution.cluster):
        return LocalPool(model.spec, execution.workers or cores, execution.timeout)
    try:
        from simscreen.execution.dask_backend import DaskBackend

        return DaskBackend(model, execution)
    except ModuleNotFoundError as error:
        raise SimscreenError(f"execution: needs simscreen's extra `dask`, which is not installed ({error}).") from None


@contextmanager
def open_session(study: Definition, results: Path, stage: str, cores: int) -> Iterator[Session]:
    model, folder, execution = study.model_files, results / "runs", study.config.execution
    with ExitStack() as stack:
        storage = Storage(folder, study.factors, model.fingerprint)
        store = stack.enter_context(storage.writing(stage))
        manual = None
        if study.config.model.manual:
            layout = SheetLayout(study.factors, study.responses, study.deterministic, study.config.encoding)
            manual = ManualExecutor(layout, results, stage, store, model.fingerprint)
            manual.collect()
        if model_versions.note_use(folder, model.fingerprint) and store.fingerprints() and not storage.outcomes():
            config = shlex.join(map(str, study.config_files[-1:])) or "CONFIG"
            print(
                "The model, or how its responses are read, has changed, so its stored runs are not used. If the edit "
                f"cannot change any output, stop now and run `simscreen keep-runs {config}`.",
                file=sys.stderr,
            )
        progress = ProgressBar(stage)
        check_unchanged = _watch(model)

        def tick() -> None:
            storage.tick()
            check_unchanged()

        def start() -> Dispatcher:
            backend = stack.enter_context(closing(start_backend(study, model, cores)))
            return Dispatcher(
                backend, study.factors, vectorized=model.spec.vectorized, retries=execution.retries, tick=tick
            )

        on_demand = _OnDemand(start)
        executor: Executor = manual or on_demand
        simulator = ModelSimulator(
            RunTable(study.factors, storage),
            stage,
            study.responses,
            executor,
            progress=progress,
            seed=study.config.seed,
            deterministic=study.deterministic,
            run_ahead=bool(manual) if execution.run_ahead is None else execution.run_ahead,
        )
        try:
            yield Session(
                simulator,
                model.fingerprint,
                model.notes,
                lambda: simulator.simulated,
                lambda: on_demand.dispatcher.retried if on_demand.dispatcher else 0,
            )
        except RunsFailed as error:
            raise SimscreenError(f"{error}\n{_save_failures(error, study, model, folder, stage)}") from None
        finally:
            progress.close()


def _watch(model: ModelFiles) -> Callable[[], None]:
    """An edit in mid-stage would mix two models under one fingerprint."""

    def stamps() -> list[int | None]:
        return [path.stat().st_mtime_ns if path.exists() else None for path in model.files.values()]

    original, last_look = stamps(), time.monotonic()

    def check() -> None:
        nonlocal last_look
        if time.monotonic() - last_look > COMMIT_SECONDS:
            last_look = time.monotonic()
            for path, before, now in zip(model.files.values(), original, stamps(), strict=True):
                if before != now:
                    raise SimscreenError(f"{path}: changed while the study was running. Run the same command again.")

    return check


def _save_failures(error: RunsFailed, study: Definition, model: ModelFiles, folder: Path, stage: str) -> str:
    path = (folder / f"{stage}-failures.json").absolute()
    failures = [
        {
            "inputs": dict(zip(study.factors.names, study.factors.typed(run.values), strict=True)),
            "seed": run.seed,
            "error": outcome.error,
            "error_output": outcome.error_output,
        }
        for run, outcome, _ in error.failures
    ]
    write_json(path, {"model": asdict(model.spec), "failures": failures})
    return (
        f"Every finished run is stored; the {counted(len(failures), 'failed run')} will be tried again next time. "
        f"To repeat the one above:\n  {shlex.join([sys.executable, '-m', 'simscreen', 'replay', str(path)])}"
    )
