"""Responses so large or so small that their squares would overflow or vanish.

A method sees such a response divided by a power of two, which is exact, and its findings are multiplied back.
"""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from simscreen.screening.findings import MEASURES, Findings, Problem
from simscreen.simulation.seam import Ahead, Request, Simulator

_SAFE_EXPONENT = 100  # of two


def safe_units(sizes: np.ndarray) -> np.ndarray:
    """A power of two near each size that is extreme, and 1 for the others."""
    exponent = np.frexp(sizes)[1] - 1
    return np.where(np.abs(exponent) > _SAFE_EXPONENT, np.ldexp(1.0, exponent), 1.0)


class _InUnits(Simulator):
    def __init__(self, simulator: Simulator, units: np.ndarray) -> None:
        super().__init__(simulator.seed, simulator.deterministic)
        self._simulator = simulator
        self._units = units
        self.runs = simulator.runs
        self.budget = simulator.budget
        self.study_budget = simulator.study_budget
        self.progress = simulator.progress

    def run_all(self, requests: Sequence[Request], ahead: Ahead | None = None) -> list[np.ndarray]:
        try:
            with self._simulator.limited_to(int(self.remaining)) if self.budget is not None else nullcontext():
                return [outputs / self._units for outputs in self._simulator.run_all(requests, ahead)]
        finally:
            self.runs = self._simulator.runs


def simulator_in_units(simulator: Simulator, units: np.ndarray) -> Simulator:
    """It gives each response divided by its unit."""
    return simulator if (units == 1).all() else _InUnits(simulator, units)


def problem_in_units(problem: Problem, units: np.ndarray) -> Problem:
    return replace(problem, delta0=problem.delta0 / units, delta1=problem.delta1 / units, units=units)


def restore_units(findings: Findings, responses: Sequence[str], units: np.ndarray) -> None:
    """Bring the findings back to the responses' own units."""
    if (units == 1).all():
        return
    unit_of = dict(zip(responses, units.tolist(), strict=True))
    for name in MEASURES:
        if not name.startswith("share"):
            setattr(findings, name, getattr(findings, name) * units)
    findings.steps = [step.times(unit_of) for step in findings.steps]
    findings.details = findings.details.times(unit_of)
    findings.contradictions = [
        replace(found, estimate=found.estimate * unit_of[found.response]) for found in findings.contradictions
    ]
