"""The best settings that the metamodels predict."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.optimize import differential_evolution

from simscreen.inputs.factors import Factors
from simscreen.inputs.sections import ResponseConfig
from simscreen.metamodel.surface import Surface

_POPULATION, _GENERATIONS = 120, 300
_PENALTY = 1e4
_STEPS = 200  # across a range: finer than any metamodel resolves, and settings stay readable


def shortfall(value: np.ndarray, bounds: ResponseConfig, delta1: float) -> np.ndarray:
    """By how much values break a response's bounds. A value on a bound must not do so through rounding."""
    low = -np.inf if bounds.at_least is None else bounds.at_least
    high = np.inf if bounds.at_most is None else bounds.at_most
    return np.maximum(np.abs(value - np.clip(value, low, high)) - 1e-6 * delta1 - 1e-12 * np.abs(value), 0)


def best_point(
    goal: str,
    responses: Mapping[str, ResponseConfig],
    surfaces: Mapping[str, Surface],
    delta1: Mapping[str, float],
    factors: Factors,
    rng: np.random.Generator,
) -> np.ndarray:
    """A coded point that can really be run. If no point meets the bounds, the one that comes closest."""
    start = factors.snap(rng.uniform(-1, 1, (_POPULATION, len(factors))))
    bounded = [name for name, own in responses.items() if own.at_least is not None or own.at_most is not None]
    scale = {name: surfaces[name].mean(start).std() or 1.0 for name in (goal, *bounded)}
    direction = 1 if responses[goal].goal == "minimize" else -1

    def cost(points: np.ndarray) -> np.ndarray:
        points = _runnable(points, factors)
        broken = sum(
            shortfall(surfaces[name].mean(points), responses[name], delta1[name]) / scale[name] for name in bounded
        )
        # The step keeps a point that only just breaks a bound from beating one that meets it.
        return direction * surfaces[goal].mean(points) / scale[goal] + _PENALTY * (broken + (broken > 0))

    best = differential_evolution(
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
        rng=rng,
    )
    return _runnable(_polished(best.x, cost)[None], factors)[0]


def _runnable(points: np.ndarray, factors: Factors) -> np.ndarray:
    return factors.snap(np.round(points * _STEPS / 2) / (_STEPS / 2))


def _polished(point: np.ndarray, cost: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """One factor at a time, which reaches the exact bounds that evolution only approaches."""
    least = cost(point[None])[0]
    for _ in range(10):
        before = least
        for factor in range(len(point)):
            trials = np.tile(point, (_STEPS + 1, 1))
            trials[:, factor] = np.linspace(-1, 1, _STEPS + 1)
            costs = cost(trials)
            if costs.min() < least:
                point, least = trials[costs.argmin()], costs.min()
        if least == before:
            break
    return point
