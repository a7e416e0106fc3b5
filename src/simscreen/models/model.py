"""A model's description, and running a chunk of runs on it. Standard library only: workers import it."""

import importlib
import importlib.util
import sys
import time
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from simscreen.models.outcomes import ChunkFailed, ModelUnusable, Outcome, RunFailed, by_response, checked_outputs
from simscreen.wording import did_you_mean

CHUNK_SECONDS = 0.25


@dataclass(frozen=True)
class ModelSpec:
    """All that a worker needs. Paths are relative to `home`; `patterns` maps a response to (regex, file)."""

    home: str
    names: list[str]
    responses: list[str]
    python: str | None = None
    vectorized: bool = False
    command: list[str] = field(default_factory=list)
    templates: dict[str, str] = field(default_factory=dict)
    files: list[str] = field(default_factory=list)
    patterns: dict[str, tuple[str, str | None]] = field(default_factory=dict)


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
        if frame.filename != __file__ and not frame.filename.startswith("<frozen") and "importlib" not in frame.filename
    ]
    where = f" (in {', then '.join(dict.fromkeys([frames[0], frames[-1]]))})" if frames else ""
    return f"{type(error).__name__}: {str(error)[:2000]}{where}"


def load_model(spec: ModelSpec, scratch: Path, *, keep_folders: bool = False) -> Model:
    if spec.python:
        return Model(_import_function(spec.python, Path(spec.home)), spec)
    from simscreen.models.command import Command

    return Model(Command(spec, scratch, keep_folders=keep_folders), spec)


def _import_function(reference: str, home: Path) -> Callable[..., Any]:
    source, _, name = reference.rpartition(":")
    # Cached bytecode can outlive a quick edit, and would then run under the new fingerprint.
    sys.dont_write_bytecode = True
    try:
        if source.endswith(".py"):
            module = _import_file(home / source)
        else:
            sys.path.insert(0, str(home))
            module = importlib.import_module(source)
    except (Exception, SystemExit) as error:
        raise ModelUnusable(f"{source}: importing the model raised {describe_exception(error)}.") from None
    function = getattr(module, name, None)
    if not callable(function):
        known: Sequence[str] = [key for key, value in vars(module).items() if callable(value)]
        raise ModelUnusable(f"{source}: has no function '{name}'.{did_you_mean(name, known)}")
    return function


def _import_file(path: Path) -> Any:
    sys.path.insert(0, str(path.parent))
    name = path.stem if path.stem not in sys.modules else "simscreen_model"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module
