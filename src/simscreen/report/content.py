"""What a report is made from."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from simscreen.artifacts import plain
from simscreen.config.config import Config
from simscreen.metamodel.results import Postscreen
from simscreen.report.costs import Cost
from simscreen.screening.answer import Answer
from simscreen.screening.method import Method
from simscreen.validation.results import Normality, Validation


@dataclass(frozen=True)
class Content:
    """A study that stopped after validation has no `postscreen`.

    Attributes
    ----------
    costs
        By the name of the stage.
    runs
        The distinct runs of the whole study.
    notes
        Further lines, which are shown after the warnings of the stages and of their costs.
    """

    config: Config
    normality: Normality
    answer: Answer
    validation: Validation
    postscreen: Postscreen | None
    costs: dict[str, Cost]
    runs: int
    notes: list[str] = field(default_factory=list)

    @property
    def method(self) -> Method:
        return self.config.screening.create(self.answer.method)

    @cached_property
    def summaries(self) -> dict[str, Any]:
        answer = self.answer
        screening = {key: plain(getattr(answer, key)) for key in ("important", "undecided", "thresholds", "warnings")}
        screening |= {"factors": len(answer.factors), "alpha": answer.alpha, "details": answer.findings.details}
        summaries = {"normality": plain(self.normality), "screening": screening, "validation": plain(self.validation)}
        if result := self.postscreen:
            summaries["postscreen"] = {
                "factors": result.factors.names,
                "points": len(result.points),
                "responses": plain(result.responses),
                "optimum": plain(result.optimum),
                "other_optima": plain(result.optima[1:]),
                "warnings": result.warnings,
            }
        return summaries

    @cached_property
    def metamodels(self) -> dict[str, Any] | None:
        if not (result := self.postscreen):
            return None
        responses = {
            name: plain(result.cross_validation[name]) | {"kind": surface.kind}
            for name, surface in result.surfaces.items()
        }
        return {"factors": result.factors.to_records(self.answer.responses), "responses": responses}
