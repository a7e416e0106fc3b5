"""Handing runs to workers, with retries."""

import math
from collections import Counter, deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Protocol

import numpy as np

from simscreen.execution.failures import Failure, RunsFailed
from simscreen.inputs.factors import Factors
from simscreen.models.model import Chunk, Model
from simscreen.models.outcomes import ChunkFailed, Outcome
from simscreen.models.spec import ModelSpec
from simscreen.runs.identity import Run, RunId

# Going on after a failure keeps the batch's other runs, and shows what the failures have in common.
MAX_FAILURES = 8
_VALUES_PER_CHUNK = 2**21


class Backend(Protocol):
    def capacity(self) -> int: ...
    def submit(self, chunk: Chunk) -> Future[list[Outcome]]: ...
    def close(self) -> None: ...


class InProcess:
    def __init__(self, model: Model) -> None:
        self._model = model

    def capacity(self) -> int:
        return 1

    def submit(self, chunk: Chunk) -> Future[list[Outcome]]:
        future: Future[list[Outcome]] = Future()
        try:
            future.set_result(self._model.run(chunk))
        except ChunkFailed as error:
            future.set_exception(error)
        return future

    def close(self) -> None:
        """There is no process to end."""


class LocalPool:
    def __init__(self, spec: ModelSpec, workers: int, timeout: float | None) -> None:
        from simscreen.execution.isolation import Workers

        self._count = workers
        self._workers = Workers(spec, timeout)
        self._threads = ThreadPoolExecutor(workers)

    def capacity(self) -> int:
        return self._count

    def submit(self, chunk: Chunk) -> Future[list[Outcome]]:
        return self._threads.submit(self._workers.run, chunk)

    def close(self) -> None:
        self._workers.close()
        self._threads.shutdown(cancel_futures=True)


class Dispatcher:
    """Keeps every worker busy. Quick runs travel in chunks, sized by the time that runs have taken."""

    def __init__(
        self,
        backend: Backend,
        factors: Factors,
        *,
        vectorized: bool = False,
        retries: int = 0,
        max_failures: int = MAX_FAILURES,
        tick: Callable[[], None] = lambda: None,
    ) -> None:
        self._backend, self._factors, self._vectorized = backend, factors, vectorized
        self._retries, self._max_failures, self._tick = retries, max_failures, tick
        self._as_matrix = vectorized and not (factors.labels or factors.integer.any())
        self._seconds_per_run = math.inf
        self.retried = 0

    def spare(self, missing: int) -> int:
        return -missing % self._backend.capacity()

    def execute(self, runs: Sequence[Run], record: Callable[[Run, Outcome], None], optional: int = 0) -> None:
        waiting, singly = deque(runs), deque[Run]()
        dispensable = {run.id for run in runs[len(runs) - optional :]}
        attempts = Counter[RunId]()
        in_flight: dict[Future[list[Outcome]], list[Run]] = {}
        failures: list[Failure] = []
        finished: list[Run] = []
        stopping = False
        while in_flight or ((waiting or singly) and not stopping):
            capacity = self._backend.capacity()
            while (waiting or singly) and not stopping and len(in_flight) < capacity:
                size = self._chunk_size(len(waiting), capacity - len(in_flight))
                chunk = [singly.popleft()] if singly else [waiting.popleft() for _ in range(size)]
                in_flight[self._backend.submit(self._packed(chunk))] = chunk
            done = [f for f in in_flight if f.done()] or wait(in_flight, 0.25, FIRST_COMPLETED).done
            for future in done:
                chunk = in_flight.pop(future)
                try:
                    outcomes = future.result()
                except ChunkFailed as error:
                    if len(chunk) > 1:
                        singly.extend(chunk)
                        continue
                    outcomes = [Outcome({}, error=error.args[0], error_output=error.args[1])]
                waiting.extendleft(reversed(chunk[len(outcomes) :]))
                for run, outcome in zip(chunk, outcomes, strict=False):
                    if outcome.error is None:
                        record(run, outcome)
                        finished.append(run)
                        self._seconds_per_run = outcome.seconds
                    elif run.id not in dispensable:  # a run ahead is tried again if it is ever needed
                        attempts[run.id] += 1
                        if attempts[run.id] <= self._retries and not outcome.hopeless:
                            self.retried += 1
                            singly.append(run)
                        else:
                            failures.append(Failure(run, outcome, attempts[run.id]))
                            stopping |= outcome.hopeless or len(failures) >= self._max_failures
            self._tick()
        if failures:
            raise RunsFailed(failures, finished, self._factors)

    def _chunk_size(self, waiting: int, free_workers: int) -> int:
        target, least = (0.5, 8) if self._vectorized else (0.04, 1)
        by_time = max(least, target / max(self._seconds_per_run, 1e-6))
        by_memory = _VALUES_PER_CHUNK / len(self._factors)
        return max(1, int(min(by_time, by_memory, 2_000, math.ceil(waiting / free_workers))))

    def _packed(self, runs: Sequence[Run]) -> Chunk:
        seeds = [run.seed for run in runs]
        if self._as_matrix:
            return Chunk(np.stack([run.values for run in runs]), seeds)
        return Chunk([self._factors.typed(run.values) for run in runs], seeds)
