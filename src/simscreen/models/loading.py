"""Turns a model's description into something that runs. Standard library only: workers import it."""

import importlib
import importlib.util
import pickle
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from simscreen.models.command import Command
from simscreen.models.model import Model, describe_exception
from simscreen.models.outcomes import ModelUnusable
from simscreen.models.spec import ModelSpec
from simscreen.wording import did_you_mean


def load_model(spec: ModelSpec, scratch: Path, *, keep_folders: bool = False) -> Model:
    if spec.pickled:
        return Model(_unpickled(spec.pickled), spec)
    if spec.python:
        return Model(_import_function(spec.python, Path(spec.home)), spec)
    return Model(Command(spec, scratch, keep_folders=keep_folders), spec)


def _unpickled(content: bytes) -> Callable[..., Any]:
    try:
        function: Callable[..., Any] = pickle.loads(content)
    except Exception as error:
        raise ModelUnusable(f"Loading the model in a worker process raised {describe_exception(error)}.") from None
    return function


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
