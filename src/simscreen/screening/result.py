"""The answer of screening."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from simscreen.inputs.factors import Factors
from simscreen.screening.answer import Answer
from simscreen.screening.findings import Findings, Status
from simscreen.screening.pilots.thresholds import Thresholds

if TYPE_CHECKING:
    import pandas as pd

EFFECT_COLUMNS = ("name", "response", "important", "effect", "ci_low", "ci_high", "status")


@dataclass(frozen=True)
class ScreeningResult:
    """What `simscreen.screen` returns. Attributes with an underscore are internal.

    Attributes
    ----------
    method, runs
        The method used, and the simulation runs that it took, pilots included.
    important, undecided
        Factor names, in the table's order. A factor is undecided when `max_runs` ended the search.
    effects
        A row per factor and response: name, response, important, effect, ci_low, ci_high, status.
    thresholds
        Per response: `delta0`, `delta1` and their `origin`.
    steps
        The record of the search. Its columns depend on the method.
    warnings
        What you should know before you rely on the answer.
    details
        Figures of the method's own, such as `upper_bound` for `sb`.
    """

    method: str
    runs: int
    _factors: Factors = field(repr=False)
    _thresholds: dict[str, Thresholds] = field(repr=False)
    _findings: Findings = field(repr=False)

    def __repr__(self) -> str:
        return f"ScreeningResult(method={self.method!r}, runs={self.runs}, important={self.important})"

    def _named(self, status: Status) -> list[str]:
        return [self._factors.names[i] for i in np.flatnonzero(self._findings.factor_status == status)]

    @property
    def important(self) -> list[str]:
        return self._named(Status.IMPORTANT)

    @property
    def undecided(self) -> list[str]:
        return self._named(Status.UNDECIDED)

    @property
    def thresholds(self) -> dict[str, dict[str, Any]]:
        return {name: vars(own).copy() for name, own in self._thresholds.items()}

    @property
    def warnings(self) -> list[str]:
        return self._findings.warnings

    @property
    def details(self) -> dict[str, Any]:
        return self._findings.details

    @cached_property
    def steps(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self._findings.steps)

    @cached_property
    def effects(self) -> "pd.DataFrame":
        import pandas as pd

        table = pd.DataFrame(dict(zip(EFFECT_COLUMNS, self._columns(), strict=True)))
        return table.astype({"important": "boolean" if table["important"].isna().any() else bool})

    def _answer(self) -> Answer:
        delta0, delta1 = np.array([(own.delta0, own.delta1) for own in self._thresholds.values()]).T
        return Answer(self.method, self.runs, self._factors, list(self._thresholds), delta0, delta1, self._findings)

    def _columns(self) -> list[np.ndarray]:
        found, responses = self._findings, np.array(list(self._thresholds), dtype=object)
        status = found.status.T.ravel()
        return [
            np.tile(np.array(self._factors.names, dtype=object), len(responses)),
            np.repeat(responses, len(self._factors)),
            np.array([False, True, None])[status],
            *(values.T.ravel() + 0.0 for values in (found.effect, found.ci_low, found.ci_high)),
            np.array([s.name.lower() for s in Status], dtype=object)[status],
        ]

    def _rows(self) -> Iterator[tuple[Any, ...]]:
        return zip(*(column.tolist() for column in self._columns()), strict=True)
