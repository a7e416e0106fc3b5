"""How a job on another host learns that the Snakemake that submitted it has ended.

Snakemake touches its claim on the study every few seconds, and its jobs inherit the claim's path.
"""

import os
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Self

from simscreen.runs.owner import Owner

CLAIM = "SIMSCREEN_CLAIM"
CUT = "The Snakemake that submitted this job has ended. Finished runs are stored; the same command resumes."
_BEAT_SECONDS = 5.0
_SILENT_SECONDS = 300.0  # well above the minute for which NFS may cache a file's times


def hold_out(claim: Path) -> None:
    def beat() -> None:
        while True:
            time.sleep(_BEAT_SECONDS)
            with suppress(OSError):
                os.utime(path)

    path = claim.absolute()
    os.environ[CLAIM] = str(path)
    threading.Thread(target=beat, daemon=True).start()


class Lifeline:
    def __init__(self, claim: Path) -> None:
        self._claim = claim
        self._last_beat: int | None = None
        self._heard = time.monotonic()

    @classmethod
    def inherited(cls, runs: Path) -> Self | None:
        """None if the claim is this process's own, on another study, or on a file system that is not shared."""
        claim = Path(os.environ.get(CLAIM, ""))
        if claim.parent.resolve() != runs.resolve() or not (runs / "study.lock").exists():
            return None
        owner = Owner.read(claim)
        return None if owner and owner.is_here and owner.pid == os.getpid() else cls(claim)

    def is_cut(self) -> bool:
        try:
            beat = self._claim.stat().st_mtime_ns
        except FileNotFoundError:  # it was released, or the next start has cleared it
            return True
        except OSError:
            beat = self._last_beat or 0
        owner = Owner.read(self._claim)
        if owner and owner.is_here:
            return owner.is_running() is False
        if beat != self._last_beat:  # the hosts' clocks may differ, so only a change counts
            self._last_beat = beat
            self._heard = time.monotonic()
        return time.monotonic() - self._heard > _SILENT_SECONDS
