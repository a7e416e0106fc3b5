"""Snakemake as `simscreen run` starts it: what it says goes to a log, and the user sees our messages.

It runs in this very process, so signals and the exit status are its own. Only Python's `sys.stderr` is replaced. The
jobs inherit the real standard error, and show their progress there.
"""

import os
import runpy
import sys
import tempfile
import traceback
from contextlib import redirect_stderr

from simscreen.jobs.chatter import QUIET, Chatter

_LINES_SHOWN = 12
_INTERRUPTED = 130


def main(has_options: bool) -> int:
    """`has_options` says that the user gave some of Snakemake's options, and may be waiting for its answer."""
    os.environ[QUIET] = "1"
    with tempfile.TemporaryFile("a+", buffering=1, encoding="utf-8", errors="replace") as stream:
        chatter = Chatter.current = Chatter(stream)
        with redirect_stderr(stream):
            status = _run_snakemake()
        print(_last_words(chatter, status, has_options), end="", file=sys.stderr)
    return status


def _run_snakemake() -> int:
    try:
        runpy.run_module("snakemake", run_name="__main__", alter_sys=True)
    except SystemExit as end:
        if isinstance(end.code, str):
            print(end.code, file=sys.stderr)
            return 1
        return end.code or 0
    except KeyboardInterrupt:
        return _INTERRUPTED
    except Exception:
        traceback.print_exc()
        return 1
    return 0


def _last_words(chatter: Chatter, status: int, has_options: bool) -> str:
    if not chatter.log:  # no job started: a dry run, a mistake, or a study that is up to date
        if chatter.has_spoken:
            return ""
        if status or has_options:
            return chatter.text()
        return "Nothing to do: the results are up to date.\n"
    if not status:
        return ""
    if chatter.has_spoken:
        return f"The study stopped short of its target. Snakemake's log: {chatter.log}\n"
    lines = [line for line in chatter.text().splitlines() if line.strip()]
    ending = "".join(f"  {line}\n" for line in lines[-_LINES_SHOWN:])
    return (
        "\nThe study stopped. Finished runs are stored; the same command resumes.\n"
        f"Snakemake's log, {chatter.log}, ends:\n{ending}"
    )


if __name__ == "__main__":
    sys.exit(main(has_options=sys.argv.pop(1) == "options"))
