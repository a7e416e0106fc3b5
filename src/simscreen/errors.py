"""The error that users see."""

from collections.abc import Sequence

MAX_LISTED_PROBLEMS = 50


class SimscreenError(ValueError):
    """A problem that the user can mend. Its text is the whole message, shown without a traceback."""


def refuse(problems: Sequence[str]) -> None:
    """Raise one error that lists every problem, if there are any."""
    if len(problems) == 1:
        raise SimscreenError(problems[0])
    if problems:
        lines = [f"- {problem}" for problem in problems[:MAX_LISTED_PROBLEMS]]
        if len(problems) > len(lines):
            lines.append(f"- and {len(problems) - len(lines):,} more")
        raise SimscreenError("\n".join([f"{len(problems):,} problems:", *lines]))
