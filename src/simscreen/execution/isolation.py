"""Worker processes that can each crash, hang or be ended without harming the others."""

import itertools
import os
import subprocess
import sys
import tempfile
import threading
import uuid
from pathlib import Path

import loky

from simscreen.execution import reaper, worker
from simscreen.models.model import CHUNK_SECONDS, Chunk
from simscreen.models.outcomes import ChunkFailed, ModelUnusable, Outcome
from simscreen.models.spec import ModelSpec

# There is a worker for each core, so numerical libraries must not start threads besides.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "NUMEXPR_NUM_THREADS"), "1"
)
_OUTPUT_SHOWN = 3_000  # bytes


class _Worker:
    """A loky pool of one: in a larger pool, one death would take all runs in flight with it."""

    def __init__(self, mark: str, log: Path) -> None:
        self.mark = mark
        self.log = log
        environment = {**_ONE_THREAD, reaper.MARK: mark, "PYTHONUNBUFFERED": "1"}
        self.pool = loky.ProcessPoolExecutor(max_workers=1, env=environment)

    def output(self) -> str:
        """The end of what the model printed during its latest chunk."""
        if not self.log.exists():
            return ""
        with self.log.open("rb") as file:
            file.seek(max(0, self.log.stat().st_size - _OUTPUT_SHOWN))
            return file.read().decode(errors="replace").strip()

    def end(self) -> None:
        reaper.end_marked(self.mark)
        self.pool.shutdown(wait=False, kill_workers=True)


def _start_reaper(mark: str, scratch: Path) -> subprocess.Popen[bytes]:
    """The reaper is unmarked and in a separate session, so that what ends the workers or their owner spares it."""
    return subprocess.Popen(
        [sys.executable, "-P", reaper.__file__, mark, scratch],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        start_new_session=True,
        env={key: value for key, value in os.environ.items() if key != reaper.MARK},
    )


class Workers:
    """Starts a worker for each thread that calls `run` at the same time."""

    def __init__(self, spec: ModelSpec, timeout: float | None) -> None:
        self._spec = spec
        self._timeout = timeout
        self._mark = uuid.uuid4().hex
        self._scratch = Path(tempfile.mkdtemp(prefix="simscreen-"))
        self._worker_numbers = itertools.count()
        self._idle: list[_Worker] = []
        self._lock = threading.Lock()
        self._closed = False
        self._reaper = _start_reaper(self._mark, self._scratch)

    def run(self, chunk: Chunk) -> list[Outcome]:
        process = self._take_idle() or self._start()
        try:
            future = process.pool.submit(worker.run, chunk)
            outcomes: list[Outcome] = future.result(self._time_allowed(chunk))
        except TimeoutError:
            process.end()
            raise ChunkFailed(f"ran past the timeout of {self._timeout:g} s", process.output()) from None
        except loky.BrokenProcessPool:
            process.end()
            raise ChunkFailed("killed its worker process", process.output()) from None
        except ChunkFailed:
            self._idle.append(process)
            raise
        outcomes = [
            outcome._replace(error_output=process.output()) if outcome.error else outcome for outcome in outcomes
        ]
        self._idle.append(process)
        return outcomes

    def _time_allowed(self, chunk: Chunk) -> float | None:
        if self._timeout and len(chunk.seeds) > 1:
            # The last run of a chunk may start this much later than the first.
            return self._timeout + CHUNK_SECONDS
        return self._timeout

    def _take_idle(self) -> _Worker | None:
        with self._lock:
            return self._idle.pop() if self._idle else None

    def _start(self) -> _Worker:
        with self._lock:
            if self._closed:
                raise ChunkFailed("was interrupted")
            number = next(self._worker_numbers)
            process = _Worker(f"{self._mark}/{number}/", self._scratch / f"worker-{number}.log")
            started = process.pool.submit(worker.start, self._spec, process.log)
        try:
            started.result()
        except loky.BrokenProcessPool:
            raise ModelUnusable(f"Loading the model killed its worker process.\n{process.output()}") from None
        return process

    def close(self) -> None:
        with self._lock:
            self._closed = True
        self._reaper.communicate()  # closes its input, and waits until it has ended the workers
        for process in self._idle:
            process.pool.shutdown(wait=False, kill_workers=True)
