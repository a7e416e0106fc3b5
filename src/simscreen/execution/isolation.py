"""Worker processes that can each crash, hang or be ended without harming the others."""

import itertools
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from pathlib import Path

import loky
import psutil

from simscreen.errors import SimscreenError
from simscreen.execution import reaper, scratch, worker
from simscreen.models.model import CHUNK_SECONDS, Chunk
from simscreen.models.outcomes import ChunkFailed, ModelUnusable, Outcome
from simscreen.models.spec import ModelSpec

# There is a worker for each core, so numerical libraries must not start threads besides.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "NUMEXPR_NUM_THREADS"), "1"
)
_OUTPUT_SHOWN = 3_000  # bytes
_MOST_GROWTH = 300_000_000  # bytes that a worker may gain after its first chunk
# How loky, a command and a command's shell each report SIGTERM.
_SIGNS_OF_SIGTERM = ("SIGTERM", f"signal ({signal.strsignal(signal.SIGTERM)})", f"status {128 + signal.SIGTERM}")
_SIGTERM_SECONDS = 2.0
_TIDYING_SECONDS = 0.3


class WorkersClosed(SimscreenError):
    """A chunk was cut short from outside, which says nothing about the model."""


class _Worker:
    """A loky pool of one: in a larger pool, one death would take all runs in flight with it."""

    def __init__(self, register: Path, folder: Path) -> None:
        self._register = register
        self._folder = folder
        self._log = folder / "output.log"
        self._pid: int | None = None
        self._first_memory: int | None = None
        folder.mkdir()
        self.pool = loky.ProcessPoolExecutor(
            max_workers=1, env={**_ONE_THREAD, "PYTHONUNBUFFERED": "1"}, initializer=reaper.enter, initargs=(register,)
        )

    def load(self, spec: ModelSpec) -> None:
        self._pid = self.pool.submit(os.getpid).result()
        self.pool.submit(worker.start, spec, self._log).result()

    def output(self) -> str:
        """The end of what the model printed during its latest chunk."""
        try:
            with self._log.open("rb") as file:
                file.seek(max(0, self._log.stat().st_size - _OUTPUT_SHOWN))
                return file.read().decode(errors="replace").strip()
        except FileNotFoundError:
            return ""

    def is_spent(self) -> bool:
        """Whether the model has leaked so much memory that a fresh process should take over."""
        try:
            memory: int = psutil.Process(self._pid).memory_info().rss
        except psutil.Error:
            return True
        self._first_memory = self._first_memory or memory
        return memory - self._first_memory > _MOST_GROWTH

    def end(self) -> None:
        if self._pid:
            reaper.end_session(self._register / str(self._pid))
        self.pool.shutdown(wait=False, kill_workers=True)
        shutil.rmtree(self._folder, ignore_errors=True)


def _start_reaper(register: Path, folders: Sequence[Path]) -> subprocess.Popen[bytes]:
    """The reaper is in a separate session, so that what ends the workers or their owner spares it."""
    return subprocess.Popen(
        [sys.executable, "-P", reaper.__file__, register, *folders],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        start_new_session=True,
    )


def _await_queue_threads() -> None:
    """loky frees a pool's semaphores in a daemon thread, and warns of a leak if Python exits half way through that."""
    deadline = time.monotonic() + _TIDYING_SECONDS
    for thread in threading.enumerate():
        if thread.name == "QueueFeederThread":
            thread.join(max(deadline - time.monotonic(), 0))


class Workers:
    """Starts a worker for each thread that calls `run` at the same time. The `temporary` folders go when they do."""

    def __init__(self, spec: ModelSpec, timeout: float | None, temporary: Sequence[Path] = ()) -> None:
        self._spec = spec
        self._timeout = timeout
        self._scratch = scratch.new_folder()
        self._register = self._scratch / "sessions"
        self._register.mkdir()
        self._worker_numbers = itertools.count()
        self._idle: list[_Worker] = []
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._reaper = _start_reaper(self._register, [self._scratch, *temporary])

    def run(self, chunk: Chunk) -> list[Outcome]:
        process = self._take_idle() or self._start()
        try:
            future = process.pool.submit(worker.run, chunk)
            outcomes: list[Outcome] = future.result(self._time_allowed(chunk))
        except TimeoutError:
            output = process.output()
            process.end()
            raise ChunkFailed(f"ran past the timeout of {self._timeout:g} s", output) from None
        except loky.BrokenProcessPool as error:
            raise ChunkFailed("killed its worker process", self._last_words(process, error)) from None
        except ChunkFailed:
            self._put_back(process)
            raise
        outcomes = [
            outcome._replace(error_output=process.output()) if outcome.error else outcome for outcome in outcomes
        ]
        self._put_back(process)
        if causes := [outcome.error for outcome in outcomes if outcome.error]:
            self._rule_out_interruption(" ".join(causes))
        return outcomes

    def _last_words(self, process: _Worker, death: Exception) -> str:
        output = process.output()
        process.end()
        self._rule_out_interruption(str(death))
        return output

    def _rule_out_interruption(self, cause: str) -> None:
        """At a job's walltime, SIGTERM may reach the model a moment before it reaches this process."""
        was_terminated = any(sign in cause for sign in _SIGNS_OF_SIGTERM)
        if self._closed.wait(_SIGTERM_SECONDS if was_terminated else 0):
            raise WorkersClosed("The workers were stopped in mid-run. Finished runs are stored.") from None

    def _time_allowed(self, chunk: Chunk) -> float | None:
        if self._timeout and len(chunk.seeds) > 1:
            # The last run of a chunk may start this much later than the first.
            return self._timeout + CHUNK_SECONDS
        return self._timeout

    def _take_idle(self) -> _Worker | None:
        with self._lock:
            return self._idle.pop() if self._idle and not self._closed.is_set() else None

    def _put_back(self, process: _Worker) -> None:
        if process.is_spent():
            process.end()
        else:
            self._idle.append(process)

    def _start(self) -> _Worker:
        with self._lock:
            self._rule_out_interruption("")
            process = _Worker(self._register, self._scratch / f"worker-{next(self._worker_numbers)}")
        try:
            process.load(self._spec)
        except loky.BrokenProcessPool as error:
            output = self._last_words(process, error)
            raise ModelUnusable(f"Loading the model killed its worker process.\n{output}") from None
        return process

    def close(self) -> None:
        with self._lock:
            self._closed.set()
        self._reaper.communicate()  # closes its input, and waits until it has ended the workers
        for process in self._idle:
            process.pool.shutdown(wait=False, kill_workers=True)
        _await_queue_threads()
