"""Limiting the runs of a screening whose outputs seem to hold an undeclared failure code."""

from collections.abc import Sequence

from simscreen.screening.failures.codes import suspected_codes
from simscreen.simulation.seam import Simulator

FURTHER_RUNS = 300
_GROWTH_BETWEEN_LOOKS = 1.25


class CodeLimit:
    """To a method, a code is enormous noise, which it would average away with thousands of runs.

    Called after each batch, this sets the simulator's budget once a code is seen.
    """

    def __init__(self, simulator: Simulator, responses: Sequence[str]) -> None:
        self._simulator = simulator
        self._responses = responses
        self._next_look = 0.0
        self._limit: int | None = None

    def __call__(self) -> None:
        simulator = self._simulator
        if self._limit is None and simulator.runs >= self._next_look:
            self._next_look = _GROWTH_BETWEEN_LOOKS * simulator.runs
            outputs = simulator.own_outputs()
            if outputs is not None and suspected_codes(outputs, self._responses):
                self._limit = simulator.runs + FURTHER_RUNS
        if simulator.budget is None:
            simulator.budget = self._limit

    @property
    def warning(self) -> str | None:
        if self._limit is None:
            return None
        return (
            f"Screening was limited to {self._limit:,} runs, because an output looked like a code for a failed run. "
            "If it is a true result, set `screening.max_runs` to the runs that you can afford."
        )
