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
    for _ in range(5):  # a process may fork while the others are being ended
        marked = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error, OSError):
                if process.pid != os.getpid() and process.environ().get(MARK, "").startswith(prefix):
                    marked += [process, *process.children(recursive=True)]
        for process in marked:
            with contextlib.suppress(psutil.Error):
                process.kill()
        if not marked:
            return


if __name__ == "__main__":
    sys.stdin.read()
    end_marked(sys.argv[1])
    shutil.rmtree(sys.argv[2], ignore_errors=True)
