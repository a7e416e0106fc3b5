"""The stages' results so far, and keeping them in a folder."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from simscreen.artifacts import plain, read_json, read_records, write_csv, write_json
from simscreen.config.config import Config
from simscreen.config.definition import Definition
from simscreen.metamodel.results import Postscreen
from simscreen.records import read_as
from simscreen.report.content import Content
from simscreen.report.costs import Cost
from simscreen.runs.identity import RunId
from simscreen.runs.table import STAGES
from simscreen.screening.answer import Answer
from simscreen.simulation.seam import Simulator
from simscreen.study.layout import COST, USED_RUNS, ResultsFolder
from simscreen.study.stages import normality, postscreen, screening, validation
from simscreen.validation.repair import final_answer
from simscreen.validation.results import Normality, Validation

_FILES = {"normality": normality, "screening": screening, "validation": validation, "postscreen": postscreen}


@dataclass(frozen=True)
class Results:
    """A stage that has not run has None, and no cost. `runs` counts the distinct runs of all stages."""

    normality: Normality | None = None
    screening: Answer | None = None
    validation: Validation | None = None
    postscreen: Postscreen | None = None
    costs: dict[str, Cost] = field(default_factory=dict)
    runs: int = 0

    @cached_property
    def answer(self) -> Answer | None:
        """Screening's answer, with any factors that a repair added."""
        return final_answer(self.screening, self.validation) if self.screening else None

    def before(self, stage: str) -> Self:
        """Without this stage and the later ones."""
        dropped = STAGES[STAGES.index(stage) :]
        costs = {name: cost for name, cost in self.costs.items() if name not in dropped}
        emptied: dict[str, Any] = dict.fromkeys(dropped)
        return replace(self, costs=costs, **emptied)

    def with_stage(self, stage: str, definition: Definition, simulator: Simulator) -> Self:
        """Run a stage on the results of those before it."""
        if stage == "normality":
            return replace(self, normality=normality.run(definition, simulator))
        if stage == "screening":
            return replace(self, screening=screening.run(definition, simulator))
        assert self.normality and self.screening
        if stage == "validation":
            simulator.study_budget.end_step(cut_short=self.screening.out_of_budget)
            return replace(self, validation=validation.run(definition, simulator, self.normality, self.screening))
        assert self.answer and self.validation
        simulator.study_budget.end_step(cut_short=self.validation.runs_wanted is not None)
        return replace(self, postscreen=postscreen.run(definition, simulator, self.answer, self.validation))

    def content(self, config: Config, notes: list[str]) -> Content:
        """What a report is made from, which needs the stages up to validation."""
        assert self.normality and self.answer and self.validation
        return Content(
            config, self.normality, self.answer, self.validation, self.postscreen, self.costs, self.runs, notes
        )

    def write(self, stage: str, used: list[RunId], folder: ResultsFolder) -> None:
        place = folder.place(stage)
        _FILES[stage].write(getattr(self, stage), place)
        write_csv(place(USED_RUNS), ["point", "seed"], ([key.hex(), seed] for key, seed in used))
        write_json(place(COST), plain(self.costs[stage]))

    @classmethod
    def read(cls, stages: Iterable[str], folder: ResultsFolder) -> Self:
        costs = {stage: read_cost(stage, folder) for stage in stages}
        if all(folder.place(stage)(USED_RUNS).exists() for stage in costs):
            runs = len({run for stage in costs for run in read_used_runs(stage, folder)})
        else:  # release 1 did not list them, and counted a run that two stages shared twice
            runs = sum(cost.runs for cost in costs.values())
        return cls(**{stage: _FILES[stage].read(folder.place(stage)) for stage in costs}, costs=costs, runs=runs)


def read_cost(stage: str, folder: ResultsFolder) -> Cost:
    path = folder.place(stage)(COST)
    return read_as(Cost, read_json(path), path)


def read_used_runs(stage: str, folder: ResultsFolder) -> list[RunId]:
    return [(bytes.fromhex(row["point"]), int(row["seed"])) for row in read_records(folder.place(stage)(USED_RUNS))]
