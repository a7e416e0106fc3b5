"""What the user is left with when failed runs stop a study."""

import shlex
import sys
from dataclasses import asdict
from pathlib import Path

from simscreen.artifacts import write_json
from simscreen.config.definition import Definition
from simscreen.execution.failures import RunsFailed
from simscreen.wording import counted


def save_for_replay(error: RunsFailed, definition: Definition, runs: Path, stage: str) -> str:
    """Write the failed runs where `simscreen replay` finds them. Returns the sentences that say so."""
    path = (runs / f"{stage}-failures.json").absolute()
    factors = definition.factors
    failures = [
        {
            "inputs": dict(zip(factors.names, factors.typed(failure.run.values), strict=True)),
            "seed": failure.run.seed,
            "error": failure.outcome.error,
            "error_output": failure.outcome.error_output,
        }
        for failure in error.failures
    ]
    write_json(path, {"model": asdict(definition.model_spec), "failures": failures})
    command = shlex.join([sys.executable, "-m", "simscreen", "replay", str(path)])
    return (
        f"Every finished run is stored; the {counted(len(failures), 'failed run')} will be tried again next time. "
        f"To repeat the one above:\n  {command}"
    )


def how_to_go_on(finished: int) -> str:
    """For a caller in Python."""
    return (
        f"The {counted(finished, 'finished run')} are kept: this error's `runs` is a table of them, and its `study` "
        "goes on from them."
    )
