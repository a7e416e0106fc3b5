"""Putting store, executor and progress bar together for one stage."""

import shlex
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

from tqdm import tqdm

from simscreen.artifacts import write_json
from simscreen.config.definition import Definition
from simscreen.errors import SimscreenError
from simscreen.execution.executors import Backend, Dispatcher, LocalPool
from simscreen.execution.failures import RunsFailed
from simscreen.execution.manual import ManualExecutor, SheetLayout
from simscreen.models.model_files import ModelFiles
from simscreen.models.outcomes import Outcome
from simscreen.runs import model_versions, run_folder
from simscreen.runs.identity import Executor, Run, RunId
from simscreen.runs.store import Store
from simscreen.simulation.simulator import ModelSimulator
from simscreen.wording import counted

_COMMIT_SECONDS = 0.4  # the rollback journal manages only 20 to 140 commits a second


class StoreLedger:
    def __init__(self, store: Store, fingerprint: str, known: dict[RunId, Outcome], label: str) -> None:
        self._store, self._fingerprint, self._known, self._label = store, fingerprint, known, label
        self._unsaved: list[tuple[Run, Outcome]] = []
        self._last_commit = time.monotonic()
        self._bar: tqdm | None = None
        self.simulated = 0

    def find(self, run: RunId) -> Outcome | None:
        return self._known.get(run)

    def start_batch(self, count: int) -> None:
        if self._bar is None:
            interval = 0.2 if sys.stderr.isatty() else 5.0
            self._bar = tqdm(desc=self._label, total=count, unit="run", mininterval=interval)
        else:
            self._bar.total += count

    def record(self, run: Run, outcome: Outcome) -> None:
        self._known[run.id] = outcome
        self._unsaved.append((run, outcome))
        self.simulated += 1
        if self._bar is not None:
            self._bar.update()

    def tick(self) -> None:
        if time.monotonic() - self._last_commit > _COMMIT_SECONDS:
            self.commit()

    def end_batch(self) -> None:
        # The analysis that follows may take long, and nothing ticks meanwhile.
        if sum(outcome.seconds for _, outcome in self._unsaved) > _COMMIT_SECONDS:
            self.commit()

    def commit(self) -> None:
        if self._unsaved:
            self._store.add(self._fingerprint, self._unsaved)
            self._unsaved = []
        self._last_commit = time.monotonic()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self.commit()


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


def stage_outcomes(folder: Path, stage: str, fingerprint: str, deterministic: bool) -> dict[RunId, Outcome]:
    """Only a deterministic model's stages share runs: otherwise each has its own seeds."""
    return model_versions.known_outcomes(folder, fingerprint, None if deterministic else stage)


@contextmanager
def open_session(study: Definition, results: Path, stage: str, cores: int) -> Iterator[Session]:
    model, folder, execution = study.model_files, results / "runs", study.config.execution
    with ExitStack() as stack:
        stack.callback(run_folder.acquire_lock(folder, "stores", run_folder.LOCK_PATIENCE).release)
        store = stack.enter_context(closing(Store(folder / f"{stage}.sqlite", study.factors)))
        manual = None
        if study.config.model.manual:
            layout = SheetLayout(study.factors, study.responses, study.deterministic, study.config.encoding)
            manual = ManualExecutor(layout, results, stage, store, model.fingerprint)
            manual.collect()
        known = stage_outcomes(folder, stage, model.fingerprint, study.deterministic)
        if model_versions.note_use(folder, model.fingerprint) and not known and store.fingerprints():
            config = shlex.join(map(str, study.config_files[-1:])) or "CONFIG"
            print(
                "The model, or how its responses are read, has changed, so its stored runs are not used. If the edit "
                f"cannot change any output, stop now and run `simscreen keep-runs {config}`.",
                file=sys.stderr,
            )
        ledger = StoreLedger(store, model.fingerprint, known, stage)
        check_unchanged = _watch(model)

        def tick() -> None:
            ledger.tick()
            check_unchanged()

        def start() -> Dispatcher:
            backend = stack.enter_context(closing(start_backend(study, model, cores)))
            return Dispatcher(
                backend, study.factors, vectorized=model.spec.vectorized, retries=execution.retries, tick=tick
            )

        on_demand = _OnDemand(start)
        executor: Executor = manual or on_demand
        simulator = ModelSimulator(
            study.factors,
            study.responses,
            executor,
            ledger,
            seed=study.config.seed,
            deterministic=study.deterministic,
            run_ahead=bool(manual) if execution.run_ahead is None else execution.run_ahead,
        )
        try:
            yield Session(
                simulator,
                model.fingerprint,
                model.notes,
                lambda: ledger.simulated,
                lambda: on_demand.dispatcher.retried if on_demand.dispatcher else 0,
            )
        except RunsFailed as error:
            raise SimscreenError(f"{error}\n{_save_failures(error, study, model, folder, stage)}") from None
        finally:
            ledger.close()


def _watch(model: ModelFiles) -> Callable[[], None]:
    """An edit in mid-stage would mix two models under one fingerprint."""

    def stamps() -> list[int | None]:
        return [path.stat().st_mtime_ns if path.exists() else None for path in model.files.values()]

    original, last_look = stamps(), time.monotonic()

    def check() -> None:
        nonlocal last_look
        if time.monotonic() - last_look > _COMMIT_SECONDS:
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
