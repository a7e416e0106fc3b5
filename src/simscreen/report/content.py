"""What a report is made from."""

from dataclasses import dataclass
from typing import Any

from simscreen.config.config import Config
from simscreen.metamodel.results import Postscreen
from simscreen.screening.answer import Answer


@dataclass(frozen=True)
class Content:
    """`summaries` and `costs` are by stage. A study that stopped after validation has no `metamodels`."""

    config: Config
    answer: Answer
    steps: list[dict[str, str]]
    summaries: dict[str, dict[str, Any]]
    costs: dict[str, dict[str, Any]]
    metamodels: dict[str, Any] | None
    postscreen: Postscreen | None

    @property
    def runs(self) -> int:
        return sum(cost["runs"] for cost in self.costs.values())
