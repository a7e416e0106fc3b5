"""Ends a pool's processes, also when the pool's owner was killed and could not do so.

Workers carry a mark in their environment, which their children inherit. Run as a program, this module
waits for its standard input to close, as it does however the owner ends.
"""

import contextlib
import os
import shutil
import sys

import psutil

MARK = "SIMSCREEN_WORKER"


def end_marked(prefix: str) -> None:
    """Kills every process whose mark starts with `prefix`, and its descendants."""
    for _ in range(5):  # a process may fork while the others are being ended
        marked = _marked_processes(prefix)
        if not marked:
            return
        for process in marked:
            with contextlib.suppress(psutil.Error):
                process.kill()


def _marked_processes(prefix: str) -> list[psutil.Process]:
    marked = []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error, OSError):  # it has ended, or is another user's
            if process.pid != os.getpid() and process.environ().get(MARK, "").startswith(prefix):
                marked += [process, *process.children(recursive=True)]
    return marked


if __name__ == "__main__":
    mark, scratch_folder = sys.argv[1:]
    sys.stdin.read()
    end_marked(mark)
    shutil.rmtree(scratch_folder, ignore_errors=True)
