"""The best settings that the metamodels predict."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.optimize import differential_evolution

from simscreen.inputs.factors import Factors
from simscreen.inputs.sections import ResponseConfig
from simscreen.metamodel.failing import is_failing
from simscreen.metamodel.surface import Surface
from simscreen.randomness import Random
from simscreen.screening.failures.region import FailingRegion
from simscreen.stats.basis import Basis

_POPULATION = 120
_GENERATIONS = 300
_PENALTY = 1e4
_FAILING_PENALTY = 1e12  # above that of any broken bound
_STEPS = 200  # across a range: finer than any metamodel resolves, and settings stay readable
_POLISHING_ROUNDS = 10


def is_bounded(response: ResponseConfig) -> bool:
    return response.at_least is not None or response.at_most is not None


def shortfall(value: np.ndarray | float, bounds: ResponseConfig, delta1: float) -> np.ndarray:
    """By how much values break a response's bounds. A value on a bound must not do so through rounding."""
    low = -np.inf if bounds.at_least is None else bounds.at_least
    high = np.inf if bounds.at_most is None else bounds.at_most
    distance = np.abs(value - np.clip(value, low, high))
    return np.maximum(distance - 1e-6 * delta1 - 1e-12 * np.abs(value), 0)


def best_point(
    goal: str,
    responses: Mapping[str, ResponseConfig],
    surfaces: Mapping[str, Surface],
    delta1: Mapping[str, float],
    factors: Factors,
    region: FailingRegion,
    rng: Random,
) -> np.ndarray:
    """The coded point that is best for the response `goal`. If no point meets the bounds, the one that comes closest.

    Differential evolution minimises, over the points that can really be run,

        cost = +-prediction / its spread + penalty x (violation + 1 if there is any)

    The violation adds up each bounded response's shortfall, divided by that response's spread. A point in the
    failing `region` costs more than any other.

    References
    ----------
    Storn, R., Price, K. (1997). Differential evolution: a simple and efficient heuristic for global optimization over
    continuous spaces. Journal of Global Optimization 11, 341-359.
    """
    uniform = rng.random((_POPULATION, len(factors)))
    start = factors.snap(2 * uniform - 1) if Basis(factors).is_plain else factors.from_uniform(uniform)
    bounded = [name for name, bounds in responses.items() if is_bounded(bounds)]
    spread = {name: _spread(surfaces[name], start) for name in (goal, *bounded)}
    direction = 1 if responses[goal].goal == "minimize" else -1

    def cost(points: np.ndarray) -> np.ndarray:
        points = runnable(points, factors)
        objective = direction * surfaces[goal].mean(points) / spread[goal]
        violation = sum(
            shortfall(surfaces[name].mean(points), responses[name], delta1[name]) / spread[name] for name in bounded
        )
        failing = is_failing(region, factors, points)
        # The added 1 keeps a point that only just breaks a bound from beating one that meets it.
        return objective + _PENALTY * (violation + (violation > 0)) + _FAILING_PENALTY * failing

    evolved = differential_evolution(
        lambda columns: cost(columns.T),
        [(-1, 1)] * len(factors),
        strategy="randtobest1bin",
        init=start,
        maxiter=_GENERATIONS,
        tol=0,
        atol=1e-5,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=rng.for_library(),
    )
    polished = _coordinate_search(evolved.x, cost)
    return runnable(polished[None], factors)[0]


def _spread(surface: Surface, points: np.ndarray) -> float:
    return surface.unit * (float(np.std(surface.mean(points) / surface.unit)) or 1.0)


def runnable(points: np.ndarray, factors: Factors) -> np.ndarray:
    """On the grid of steps, with integers and labels rounded, and with shares at their sum."""
    return factors.snap(np.round(points * _STEPS / 2) / (_STEPS / 2))


def _coordinate_search(point: np.ndarray, cost: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Try every step of one factor at a time, which reaches the exact bounds that evolution only approaches."""
    least_cost = cost(point[None])[0]
    for _ in range(_POLISHING_ROUNDS):
        cost_before = least_cost
        for factor in range(len(point)):
            trials = np.tile(point, (_STEPS + 1, 1))
            trials[:, factor] = np.linspace(-1, 1, _STEPS + 1)
            costs = cost(trials)
            if costs.min() < least_cost:
                point = trials[costs.argmin()]
                least_cost = costs.min()
        if least_cost == cost_before:
            break
    return point
