"""Ends a pool's processes and removes its folders, also when the pool's owner was killed and could not do so.

Each worker leads a session, which its children inherit, and enters it in a register: a folder with a file for each.
Run as a program, this module waits for its standard input to close, as it does however the owner ends.
"""

import contextlib
import os
import shutil
import signal
import sys
from pathlib import Path

import psutil

_CLOCK_SLACK = 60.0  # seconds


def enter(register: Path) -> None:
    """Called by a worker before it does anything else."""
    os.setsid()
    try:
        (register / str(os.getpid())).touch()
    except FileNotFoundError:  # the reaper has been and gone
        os._exit(0)


def end_session(entry: Path) -> None:
    """Kills the processes in the session of a register's entry, and their descendants."""
    session = int(entry.name)
    with contextlib.suppress(FileNotFoundError):  # it has been ended already
        if not _is_reused(session, entry.stat().st_mtime):
            _kill_members(session)
        entry.unlink()


def _is_reused(pid: int, entered: float) -> bool:
    try:
        return bool(psutil.Process(pid).create_time() > entered + _CLOCK_SLACK)
    except psutil.Error:
        return False


def _kill_members(session: int) -> None:
    for _ in range(5):  # a process may fork while the others are being ended
        members = _members(session)
        if not members:
            return
        for process in members:
            with contextlib.suppress(psutil.Error):
                process.kill()


def _members(session: int) -> list[psutil.Process]:
    members = []
    for pid in psutil.pids():
        with contextlib.suppress(psutil.Error, OSError):  # it has ended, or is another user's
            if pid and os.getsid(pid) == session:
                process = psutil.Process(pid)
                if process.status() != psutil.STATUS_ZOMBIE:
                    members += [process, *process.children(recursive=True)]
    return members


def _reap(register: Path, folders: list[Path]) -> None:
    with contextlib.suppress(FileNotFoundError):
        closed = register.rename(register.with_suffix(".closed"))  # to a worker that is still starting
        for entry in closed.iterdir():
            end_session(entry)
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    # A queueing system signals every process of a job, and this one has to be the last.
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    sys.stdin.read()
    _reap(Path(sys.argv[1]), [Path(folder) for folder in sys.argv[2:]])
