"""The real simulators under examples/, with their brute-force effects."""

import csv
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from simscreen.config.definition import Definition
from simscreen.execution.backends import InProcess
from simscreen.execution.dispatcher import Dispatcher
from simscreen.models.loading import load_model
from simscreen.models.model import Model
from simscreen.runs.table import RunTable
from simscreen.screening.answer import Answer
from simscreen.screening.options import ScreeningConfig
from simscreen.screening.run import run_screening
from simscreen.simulation.simulator import ModelSimulator

ROOT = Path(__file__).parents[1]


@cache
def _model(case: "Case") -> Model:
    return load_model(case.study.model_files.spec, Path(tempfile.gettempdir()))


@dataclass(frozen=True)
class Case:
    name: str
    config: str
    truth: str

    @cached_property
    def study(self) -> Definition:
        return Definition.from_files([ROOT / self.config])

    def simulator(self, seed: int) -> ModelSimulator:
        study = self.study
        executor = Dispatcher(InProcess(_model(self)), study.factors)
        return ModelSimulator(
            RunTable(study.factors),
            "screening",
            study.responses,
            executor,
            seed=seed,
            deterministic=study.deterministic,
        )

    def screen(self, simulator: ModelSimulator, *, signs: bool, **options: Any) -> Answer:
        factors = self.study.factors
        factors = factors if signs else factors.with_signs(np.zeros_like(factors.signs))
        return run_screening(factors, self.study.config.responses, ScreeningConfig(**options), simulator)

    def large_and_small(self) -> tuple[set[str], set[str]]:
        """Factors above delta1 for some response, and below delta0 for all, by two standard errors."""
        large, small = set(), set(self.study.factors.names)
        with (ROOT / self.truth).open() as file:
            for row in csv.DictReader(file):
                response = self.study.config.responses[row["response"]]
                size, margin = abs(float(row["effect"])), 2 * float(row["se"])
                if size - margin > response.delta1:
                    large.add(row["name"])
                if size + margin >= response.delta0:
                    small.discard(row["name"])
        return large, small

    def errors(self, important: Sequence[str]) -> tuple[set[str], set[str]]:
        """The factors missed, and those called important wrongly."""
        large, small = self.large_and_small()
        return large.difference(important), small.intersection(important)


LINE = Case("line_ciw", "examples/line_ciw/config.yaml", "examples/line_ciw/truth.csv")
AMPLIFIER = Case("amplifier_ngspice", "examples/amplifier_ngspice/config.yaml", "examples/amplifier_ngspice/truth.csv")
WATER_3H, WATER_24H = (
    Case(f"water network, {h}", f"examples/water_network/config_{h}.yaml", f"examples/water_network/truth_{h}.csv")
    for h in ("3h", "24h")
)
SUPPLY_CHAIN = Case("default study", "config/config.yaml", "benchmarks/supply_chain_truth.csv")
CASES = [AMPLIFIER, WATER_3H, WATER_24H, LINE]
