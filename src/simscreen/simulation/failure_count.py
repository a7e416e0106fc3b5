"""Counting a stage's failed runs, to stop a study in which nearly everything fails."""

from collections import Counter
from collections.abc import Sequence

from simscreen.models.outcomes import Outcome
from simscreen.runs.identity import Run
from simscreen.wording import counted

# A study stops once at most one point in eight finishes, less this margin against bad luck: after 32 points if all
# fail, and after about 55 if 95% do.
_FINISHING_SHARE = 1 / 8
_MARGIN = 4


class FailureCount:
    """A point has finished if any run at it gave any response."""

    def __init__(self, responses: Sequence[str]) -> None:
        self._responses = responses
        self._points: set[bytes] = set()
        self._finished_points: set[bytes] = set()
        self._runs = 0
        self._failures: Counter[str] = Counter()
        self.first: tuple[Run, Outcome] | None = None

    def add(self, run: Run, outcome: Outcome) -> None:
        self._runs += 1
        self._points.add(run.key)
        failed = [name for name in self._responses if name not in outcome.outputs]
        self._failures.update(failed)
        if len(failed) < len(self._responses):
            self._finished_points.add(run.key)
        elif self.first is None:
            self.first = run, outcome

    @property
    def nearly_all(self) -> bool:
        return len(self._finished_points) + _MARGIN <= _FINISHING_SHARE * len(self._points)

    @property
    def summary(self) -> str:
        failed = len(self._points) - len(self._finished_points)
        return f"Nearly everything fails: the model failed at {failed:,} of {counted(len(self._points), 'point')}."

    def warnings(self) -> list[str]:
        """About the responses that nearly always failed while others went on."""
        return [
            f"{name} failed in {count:,} of {counted(self._runs, 'run')}, so little or nothing is known of the "
            "factors that matter for it."
            for name, count in self._failures.items()
            if self._runs - count + _MARGIN <= _FINISHING_SHARE * self._runs
        ]
