"""The places where a chunk of runs can be made on this machine."""

from concurrent.futures import Future, ThreadPoolExecutor
from typing import Protocol

from simscreen.models.model import Chunk, Model
from simscreen.models.outcomes import ChunkFailed, Outcome
from simscreen.models.spec import ModelSpec


class Backend(Protocol):
    def capacity(self) -> int: ...
    def submit(self, chunk: Chunk) -> Future[list[Outcome]]: ...
    def check(self) -> None: ...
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

    def check(self) -> None:
        """There is no worker to lose."""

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

    def check(self) -> None:
        """A worker that is lost is replaced when the next chunk comes."""

    def close(self) -> None:
        self._workers.close()
        self._threads.shutdown(cancel_futures=True)
