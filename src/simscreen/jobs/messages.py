"""Snakemake prints much after a job has ended. A job leaves its message here, to be shown last."""

import atexit
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from simscreen.errors import SimscreenError
from simscreen.jobs import lifeline
from simscreen.jobs.chatter import Chatter, tell_user
from simscreen.jobs.plan import Plan
from simscreen.runs.locks import Lock
from simscreen.runs.run_folder import acquire_lock, store_paths

_held_locks: list[Lock] = []
_EARLIER_JOB_SECONDS = 20.0


@contextmanager
def plain_errors() -> Iterator[None]:
    """For the Snakefile, where an exception would come with a traceback."""
    try:
        yield
    except SimscreenError as error:
        tell_user(f"simscreen: {error}")
        sys.exit(1)


def _file(plan: Plan) -> Path:
    return plan.results / "logs" / ".message"


def end_if_orphaned(plan: Plan) -> None:
    """A job may leave the queue after its Snakemake has ended. It would delete the outputs of its successor."""
    line = lifeline.Lifeline.inherited(plan.results / "runs")
    if line and line.is_cut():
        sys.exit(f"simscreen: {lifeline.CUT}")


def begin(plan: Plan) -> None:
    """Claim the study until this process ends."""
    with plain_errors():
        lock = acquire_lock(plan.results / "runs", "study", patience=0)
        _held_locks.append(lock)
        atexit.register(lock.release)
        # The job of a killed Snakemake ends now that its claim is gone. A second one must not be submitted beside it.
        acquire_lock(plan.results / "runs", "stores", _EARLIER_JOB_SECONDS).release()
    assert lock.claim
    lifeline.hold_out(lock.claim)
    withdraw(plan)
    if Chatter.current:
        Chatter.current.move_to(plan.results / "logs" / "snakemake.log")
    if not store_paths(plan.results / "runs") and store_paths(plan.home / plan.results / "runs"):
        tell_user(
            f"Note: this starts a new study under the working directory. To use the runs that are stored in "
            f"{plan.home / plan.results}, stop now and run the command in {plan.home}.",
            is_last=False,
        )


def withdraw(plan: Plan) -> None:
    """If the next job is killed, the message of an earlier one must not pass for the last word."""
    with suppress(OSError):
        _file(plan).unlink(missing_ok=True)


def leave(plan: Plan, text: str) -> None:
    try:
        if plan.launcher_shows_messages:
            _file(plan).parent.mkdir(parents=True, exist_ok=True)
            _file(plan).write_text(text, encoding="utf-8")
            return
    except OSError:  # the disk is full, which may be the very message
        pass
    print(text, file=sys.stderr)


def show(plan: Plan) -> None:
    if _file(plan).exists():
        tell_user(f"\n{_file(plan).read_text(encoding='utf-8')}\n")
        _file(plan).unlink()
