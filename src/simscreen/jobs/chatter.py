"""What Snakemake says while `simscreen run` keeps it from the user."""

import os
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, ClassVar

QUIET = "SIMSCREEN_QUIET"  # in the environment of jobs that are to keep tracebacks in their logs


@dataclass
class Chatter:
    """It gathers in a temporary `stream` until the study is ours and has a `log`.

    `has_spoken` says that the user has had a message of ours on how the workflow ended.
    """

    current: ClassVar["Chatter | None"] = None

    stream: IO[str]
    log: Path | None = None
    has_spoken: bool = False

    def text(self) -> str:
        self.stream.seek(0)
        return self.stream.read()

    def move_to(self, log: Path) -> None:
        """Snakemake holds on to the stream, so the file behind it is exchanged."""
        with suppress(OSError):  # without a log, a failure shows all that was said
            log.parent.mkdir(parents=True, exist_ok=True)
            log.write_text(self.text(), encoding="utf-8")
            with log.open("a+b") as file:
                os.dup2(file.fileno(), self.stream.fileno(), inheritable=False)
            self.log = log.absolute()


def tell_user(text: str, *, is_last: bool = True) -> None:
    """On the real standard error."""
    chatter = Chatter.current
    print(text, file=sys.__stderr__ if chatter else sys.stderr, flush=True)
    if chatter and is_last:
        chatter.has_spoken = True
