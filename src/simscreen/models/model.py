"""Running a chunk of runs on a model. Standard library only: workers import it."""

import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from simscreen.models.outcomes import ChunkFailed, Outcome, RunFailed, by_response, checked_outputs
from simscreen.models.spec import ModelSpec

CHUNK_SECONDS = 0.25
# Our files that call the user's code: their lines in a traceback tell the user nothing.
_CALLERS = (__file__, str(Path(__file__).with_name("loading.py")))


class Chunk(NamedTuple):
    """`rows` holds a list of values per run, or is a matrix for a vectorised model."""

    rows: Any
    seeds: list[int]


class Model:
    def __init__(self, function: Callable[..., Any], spec: ModelSpec) -> None:
        self._function, self._spec = function, spec
        self._columns: Any = None

    def run(self, chunk: Chunk) -> list[Outcome]:
        """Outcomes of the chunk's first runs. It returns early so that finished runs get stored."""
        if self._spec.vectorized:
            return self._run_vectorized(chunk)
        outcomes = []
        deadline = time.perf_counter() + CHUNK_SECONDS
        for row, seed in zip(chunk.rows, chunk.seeds, strict=True):
            inputs = dict(zip(self._spec.names, row, strict=True))
            start = time.perf_counter()
            try:
                result = self._function(inputs, seed)
                outcomes.append(self._checked(result, time.perf_counter() - start))
            except (Exception, SystemExit) as error:
                outcomes.append(_failure(error))
            if outcomes[-1].error or time.perf_counter() > deadline:
                break
        return outcomes

    def _checked(self, result: Any, seconds: float) -> Outcome:
        try:
            return Outcome(checked_outputs(result, self._spec.responses), seconds)
        except RunFailed as error:
            return _failure(error)

    def _run_vectorized(self, chunk: Chunk) -> list[Outcome]:
        import numpy as np
        import pandas as pd

        if self._columns is None:
            self._columns = pd.Index(self._spec.names)
        count, start = len(chunk.seeds), time.perf_counter()
        try:
            result = self._function(pd.DataFrame(chunk.rows, columns=self._columns), np.array(chunk.seeds))
            named = {name: np.asarray(v) for name, v in by_response(result, self._spec.responses).items()}
            columns = {name: values for name, values in named.items() if values.shape[:1] == (count,)}
            if wrong := [name for name in self._spec.responses if name in named and name not in columns]:
                cause = (
                    f"returned shape {named[wrong[0]].shape} for '{wrong[0]}', not one value for each of {count} runs"
                )
                raise RunFailed(cause, hopeless=True)
        except (Exception, SystemExit) as error:
            failure = _failure(error)
            if count > 1 and not failure.hopeless:
                raise ChunkFailed(str(failure.error)) from None
            return [failure]
        seconds = (time.perf_counter() - start) / count
        return [self._checked({name: v[i] for name, v in columns.items()}, seconds) for i in range(count)]


def _failure(error: BaseException) -> Outcome:
    if isinstance(error, RunFailed):
        return Outcome({}, error=str(error), hopeless=error.hopeless)
    return Outcome({}, error=f"raised {describe_exception(error)}")


def describe_exception(error: BaseException) -> str:
    """The exception, where the user's function met it, and where it was raised."""
    frames = [
        f"{Path(frame.filename).name}, line {frame.lineno}"
        for frame in traceback.extract_tb(error.__traceback__)
        if frame.filename not in _CALLERS
        and not frame.filename.startswith("<frozen")
        and "importlib" not in frame.filename
    ]
    where = f" (in {', then '.join(dict.fromkeys([frames[0], frames[-1]]))})" if frames else ""
    return f"{type(error).__name__}: {str(error)[:2000]}{where}"
