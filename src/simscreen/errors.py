"""The error that users see."""

from collections.abc import Callable, Sequence
from typing import Any

MAX_LISTED_PROBLEMS = 50


class SimscreenError(ValueError):
    """A problem that the user can mend. Its text is the whole message, shown without a traceback."""


class ModelFailed(SimscreenError):
    """Failed runs stopped a study. Nothing is lost: `study` goes on from the finished ones, which `runs` lists."""

    def __init__(self, message: str, study: Any = None, finished: Callable[[], Any] = lambda: None) -> None:
        super().__init__(message)
        self.study = study
        self._finished = finished

    @property
    def runs(self) -> Any:
        """A DataFrame: a column per factor, `seed`, and a column per response."""
        return self._finished()

    def __reduce__(self) -> tuple[type, tuple[str]]:
        # A caller's process pool must be able to send the error, though not the study with it.
        return type(self), (str(self),)


def refuse(problems: Sequence[str]) -> None:
    """Raise one error that lists every problem, if there are any."""
    if len(problems) == 1:
        raise SimscreenError(problems[0])
    if problems:
        lines = [f"- {problem}" for problem in problems[:MAX_LISTED_PROBLEMS]]
        if len(problems) > len(lines):
            lines.append(f"- and {len(problems) - len(lines):,} more")
        raise SimscreenError("\n".join([f"{len(problems):,} problems:", *lines]))
