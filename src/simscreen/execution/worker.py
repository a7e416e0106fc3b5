"""The inside of a worker process."""

import os
import signal
import sys
from pathlib import Path

from simscreen.models.loading import load_model
from simscreen.models.model import Chunk, Model
from simscreen.models.outcomes import Outcome
from simscreen.models.spec import ModelSpec

_model: Model | None = None


def start(spec: ModelSpec, log: Path) -> None:
    """What the model prints goes to `log`, from where a failure's message quotes it."""
    global _model
    signal.signal(signal.SIGINT, lambda *_: None)  # the owner decides what Ctrl-C means
    descriptor = os.open(log, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
    os.dup2(descriptor, 1)
    os.dup2(descriptor, 2)
    os.chdir(spec.home)
    _model = load_model(spec, log.parent)


def run(chunk: Chunk) -> list[Outcome]:
    assert _model is not None
    os.ftruncate(1, 0)
    try:
        return _model.run(chunk)
    finally:
        sys.stdout.flush()
        sys.stderr.flush()
