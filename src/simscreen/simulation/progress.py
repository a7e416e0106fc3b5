"""Showing how far a stage has come."""

import sys
from typing import Any


class Progress:
    """Shows nothing."""

    def start_batch(self, count: int) -> None:
        """This many more runs are about to be made."""

    def advance(self, seconds: float) -> None:
        """One run has ended, after so many seconds in the model."""

    def count(self, runs: int) -> None:
        """The study has used so many distinct runs by now, stored ones among them. No batch is under way."""

    def say(self, step: str) -> None:
        """A slow step without runs starts."""

    def tally(self, found: int, still_open: int) -> None:
        """So many factors are known to be important, and so many are not yet decided."""

    def close(self) -> None:
        """The stage has ended."""


class ProgressBar(Progress):
    """Appears once a stage has simulated for `delay` seconds."""

    def __init__(self, stage: str, delay: float = 0.0) -> None:
        self._stage = stage
        self._delay = delay
        self._bar: Any = None

    def start_batch(self, count: int) -> None:
        from tqdm import tqdm

        if self._bar is None:
            interval = 0.2 if sys.stderr.isatty() else 5.0
            self._bar = tqdm(desc=self._stage, total=count, unit="run", mininterval=interval, delay=self._delay)
        else:
            self._bar.total += count

    def advance(self, seconds: float) -> None:
        self._bar.update()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
