"""Thresholds that were given as percentages, or left out."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simscreen.errors import SimscreenError
from simscreen.inputs.sections import ResponseConfig, percentage
from simscreen.screening.findings import ROUNDING
from simscreen.simulation.seam import BudgetExhausted, Simulator, Stream, half_differences, mirror_pairs
from simscreen.stats.student import mean_and_error

PILOT_PAIRS = 12
SHARE_OF_SPREAD = 0.2  # such an effect explains 4% of the variance that all main effects cause


@dataclass(frozen=True)
class Thresholds:
    """`origin` is `given`, `percentage`, `derived` (from the other threshold), `pilot` or `upper bound`."""

    delta0: float
    delta1: float
    origin: str

    @property
    def open_ended(self) -> bool:
        """Whether the search itself must still supply them."""
        return bool(np.isinf(self.delta1))

    def explanation(self, response: str) -> str | None:
        how = {
            "percentage": "are the given percentages of its mean in a pilot",
            "derived": "were completed from the one given, with delta1 twice delta0",
            "pilot": "were proposed by a pilot; set your own if you know what change matters",
            "upper bound": "follow from the effects that the search isolated",
            "placeholder": "are placeholders: `max_runs` is too small for the `sign_pilot`, so the search never began",
        }.get(self.origin)
        return (
            how and f"The thresholds of {response}, delta0 = {self.delta0:.4g} and delta1 = {self.delta1:.4g}, {how}."
        )


class _Pilot:
    """Mirror pairs at random corners, run only if a response needs them."""

    def __init__(self, simulator: Simulator, factors: int) -> None:
        self._simulator, self._factors = simulator, factors

    @cached_property
    def outputs(self) -> np.ndarray:
        repeats = 1 if self._simulator.deterministic else 2
        points = self._simulator.generator(Stream.THRESHOLDS).choice([-1, 1], (PILOT_PAIRS, self._factors))
        seeds = np.arange(PILOT_PAIRS * repeats).reshape(PILOT_PAIRS, repeats)
        try:
            return self._simulator.run(mirror_pairs(points, seeds, Stream.THRESHOLDS))
        except BudgetExhausted:
            raise SimscreenError(
                f"screening.max_runs: the pilot for the thresholds alone needs {2 * seeds.size} runs. "
                "Raise it, or give delta0 and delta1 as numbers."
            ) from None

    def mean(self, response: int, name: str) -> float:
        outputs = self.outputs[:, :, response]
        mean, error = mean_and_error(np.add(*np.split(outputs.mean(axis=1), 2)) / 2)
        if abs(mean) <= 3 * error + ROUNDING * np.abs(outputs).max():
            raise SimscreenError(
                f"responses.{name}: its mean is too close to zero ({mean:.3g} in a pilot) for thresholds in "
                "percent. Give them in the response's units."
            )
        return float(abs(mean))

    def proposal(self, response: int, name: str) -> float:
        outputs = self.outputs[:, :, response]
        halves = half_differences(outputs)
        noise = halves.var(axis=1, ddof=1).mean() if halves.shape[1] > 1 else 0.0
        spread = np.sqrt(max(np.mean(halves**2) - noise, 0))
        # The second term keeps a response that is nearly all noise from costing thousands of runs.
        delta1 = max(SHARE_OF_SPREAD * spread, 0.5 * np.sqrt(noise))
        if delta1 <= ROUNDING * np.abs(outputs).max():
            raise SimscreenError(
                f"responses.{name}: no factor showed a main effect in a pilot of {outputs.size} runs, so no "
                "thresholds can be proposed. Check that the model uses its inputs, or give delta0 and delta1."
            )
        return float(f"{delta1:.2g}")


def resolve_thresholds(
    responses: Mapping[str, ResponseConfig], simulator: Simulator, factors: int, *, open_ended: bool
) -> dict[str, Thresholds]:
    """`open_ended` is for `sb`, which needs no delta1, and under a budget no delta0. Those are left infinite and 0."""
    pilot = _Pilot(simulator, factors)
    resolved = {}
    for r, (name, response) in enumerate(responses.items()):
        given = (response.delta0, response.delta1)
        low, high = ((percentage(t) or 0) / 100 * pilot.mean(r, name) if isinstance(t, str) else t for t in given)
        origin = "percentage" if any(isinstance(t, str) for t in given) else "given"
        if high is None and not low:
            if open_ended and (low is not None or simulator.budget is not None):
                high, low, origin = np.inf, 0.0, "upper bound"
            else:
                high, origin = pilot.proposal(r, name), "pilot"
        elif low is None or high is None:
            origin = "derived"
        high = 2 * (low or 0) if high is None else high
        low = high / 2 if low is None else low
        if high <= low:
            raise SimscreenError(f"responses.{name}: delta1 ({high:.4g}) must be larger than delta0 ({low:.4g}).")
        resolved[name] = Thresholds(low, high, origin)
    return resolved
