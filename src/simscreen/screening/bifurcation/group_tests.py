"""The tests that decide whether a group's summed effect is important. docs/methods.md defines them.

A test looks at the replications so far, and returns a `Decision` or the number that it needs.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, ndtri

from simscreen.stats.student import t_critical


@dataclass(frozen=True)
class Sample:
    """Differences whose mean should be zero or more. `pooled()` gives their pooled variance and its degrees."""

    differences: np.ndarray
    tolerance: float = 0.0
    pooled: Callable[[], tuple[float, int]] = lambda: (0.0, 0)

    def __neg__(self) -> "Sample":
        return replace(self, differences=-self.differences)


@dataclass(frozen=True)
class Target:
    """What one test must achieve. `single` tells a single factor from a group."""

    delta0: float
    delta1: float
    alpha: float
    power: float
    n0: int
    single: bool = True


class Decision(NamedTuple):
    important: bool
    replications: int


GroupTest = Callable[[Sample, Target], Decision | int]


def above_delta0(sample: Sample, target: Target) -> Decision:
    return Decision(bool(sample.differences[0] > target.delta0 + sample.tolerance), 1)


def above_midpoint(sample: Sample, target: Target) -> Decision:
    return Decision(bool(sample.differences[0] > (target.delta0 + target.delta1) / 2 + sample.tolerance), 1)


def fixed(sample: Sample, target: Target) -> Decision:
    first = sample.differences[: target.n0]
    margin = t_critical(target.alpha, target.n0 - 1) * first.std(ddof=1) / math.sqrt(target.n0)
    return Decision(bool(first.mean() > target.delta0 + margin + sample.tolerance), target.n0)


def two_stage(sample: Sample, target: Target) -> Decision | int:
    n0 = target.n0
    deviation = sample.differences[:n0].std(ddof=1)
    upper = t_critical(1 - math.sqrt(1 - target.alpha), n0 - 1) * deviation
    lower = t_critical((1 - target.power) / 2, n0 - 1) * deviation
    excess = sample.differences[:n0].mean() - target.delta0
    count = max(n0, math.ceil(((upper + lower) / (target.delta1 - target.delta0)) ** 2))
    if not -lower < excess * math.sqrt(n0) < upper:
        count = n0
    if len(sample.differences) < count:
        return count
    excess = sample.differences[:count].mean() - target.delta0
    return Decision(bool(excess > upper / math.sqrt(count) + sample.tolerance), count)


def sequential(sample: Sample, target: Target) -> Decision | int:
    variance = sample.differences[: target.n0].var(ddof=1)
    if variance <= sample.tolerance**2:  # no noise, so no reason to lean towards either threshold
        return Decision(above_midpoint(sample, target).important, target.n0)
    a0, r0 = sequential_constants(target.delta0, target.delta1, target.alpha, target.power, target.n0)
    counts = np.arange(target.n0, len(sample.differences) + 1)
    sums = np.cumsum(sample.differences - r0)[target.n0 - 1 :]
    crossed = np.abs(sums) >= a0 * variance - (target.delta1 - target.delta0) / 4 * counts
    first = crossed.argmax()
    return Decision(bool(sums[first] > 0), int(counts[first])) if crossed[first] else len(sample.differences) + 1


def cheng(sample: Sample, target: Target) -> Decision | int:
    count, mean = len(sample.differences), sample.differences.mean()
    variance, degrees = sample.pooled()
    margin = t_critical(target.alpha / (1 + target.single), degrees) * math.sqrt(variance / count)
    if not target.single:
        return Decision(bool(mean + margin > target.delta0 + sample.tolerance), count)
    if mean - margin > target.delta0 + sample.tolerance:
        return Decision(True, count)
    return Decision(False, count) if mean + margin < target.delta1 else count + 1


def modified_cheng(sample: Sample, target: Target, tau: float | None, choose_n0: bool) -> Decision | int:
    count, excess = len(sample.differences), sample.differences.mean() - target.delta0
    precision = tau or target.delta1 - target.delta0
    variance, degrees = sample.pooled()
    if choose_n0 and count < (least := math.ceil(ndtri(target.alpha / 2) ** 2 * variance / precision**2)):
        return least
    margin = t_critical(target.alpha / (1 + target.single), degrees) * math.sqrt(variance / count)
    if target.single and abs(excess) <= margin and margin >= precision:
        return count + 1
    return Decision(bool(excess > margin + sample.tolerance), count)


def sequential_constants(delta0: float, delta1: float, alpha: float, power: float, n0: int) -> tuple[float, float]:
    """a0 and r0, which give size `alpha` at delta0 and `power` at delta1."""
    width, position = _unit_constants(alpha, power, n0)
    return width / (delta1 - delta0), delta0 + position * (delta1 - delta0)


@lru_cache(maxsize=256)
def _unit_constants(alpha: float, power: float, n0: int) -> tuple[float, float]:
    """The constants for delta0 = 0 and delta1 = 1."""
    # Trapezoids in log V: with few degrees of freedom, the errors come from very small variance estimates.
    shape = (n0 - 1) / 2
    log_v = np.linspace(-22 / shape - 7 / math.sqrt(shape), math.log1p(22 / shape + 7 / math.sqrt(shape)), 200)
    z = np.linspace(-8, 8, 97)
    weights = np.outer(np.exp(shape * (log_v - np.expm1(log_v))), np.exp(-(z**2) / 2))
    weights /= weights.sum()
    v = np.exp(log_v)[:, None]

    def error(width: float, distance: float) -> float:
        """The chance of the wrong decision when the mean lies this far from r0."""
        return float(np.sum(weights * expit(-2 * distance * width * v + np.sqrt(width * v) * z)))

    def distance(width: float, rate: float) -> float:
        """How far from r0 the chance of error has fallen to `rate`; capped at the whole interval."""
        return 1.0 if error(width, 1) >= rate else float(brentq(lambda d: error(width, d) - rate, 0, 1))

    def overlap(log_width: float) -> float:
        return distance(math.exp(log_width), alpha) + distance(math.exp(log_width), 1 - power) - 1

    width = math.exp(brentq(overlap, -12, 45, xtol=1e-9))
    return width, distance(width, alpha)
