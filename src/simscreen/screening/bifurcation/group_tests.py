"""The tests that decide whether a group's summed effect is important.

A test looks at the differences D_1, D_2, ..., one per replication, each of which estimates that sum. It returns
a `Decision`, or the number of replications that it needs first. Below, S is their standard deviation, and
t(p, v) the value that Student's t with v degrees of freedom exceeds with probability p.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from simscreen.screening.bifurcation.sequential_constants import sequential_constants
from simscreen.stats.student import t_critical

_EARLY_PART = 0.25  # of each error rate


@dataclass(frozen=True)
class Sample:
    """Differences whose mean should be zero or more.

    `tolerance` is the size of floating-point error in them. `pooled()` gives the variance of one difference,
    estimated from all points run so far, and its degrees of freedom.
    """

    differences: np.ndarray
    tolerance: float = 0.0
    pooled: Callable[[], tuple[float, int]] = lambda: (0.0, 0)

    def __neg__(self) -> "Sample":
        return replace(self, differences=-self.differences)


@dataclass(frozen=True)
class Target:
    """A sum of delta0 may be called important with chance `alpha`; one of delta1 must be, with chance `power`.

    `n0` is the number of first replications. `single` tells a single factor from a group.
    """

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
    """Without noise: important if D > delta0."""
    return Decision(bool(sample.differences[0] > target.delta0 + sample.tolerance), 1)


def above_midpoint(sample: Sample, target: Target) -> Decision:
    """Without noise: important if D > (delta0 + delta1) / 2."""
    midpoint = (target.delta0 + target.delta1) / 2
    return Decision(bool(sample.differences[0] > midpoint + sample.tolerance), 1)


def fixed(sample: Sample, target: Target) -> Decision:
    """The one-sided t test on n0 replications, which promises no power.

        important if  mean(D) > delta0 + t(alpha, n0 - 1) S / sqrt(n0)

    References
    ----------
    .. [1] Student (1908), The probable error of a mean, Biometrika 6(1), 1-25.
    """
    first = sample.differences[: target.n0]
    margin = t_critical(target.alpha, target.n0 - 1) * first.std(ddof=1) / math.sqrt(target.n0)
    return Decision(bool(first.mean() > target.delta0 + margin + sample.tolerance), target.n0)


def two_stage(sample: Sample, target: Target) -> Decision | int:
    """Decide on n0 replications if they are clear; otherwise their S sets the total number N.

        U = t(1 - sqrt(1 - alpha), n0 - 1) S,    L = t((1 - power) / 2, n0 - 1) S
        N = max(n0, ceil(((U + L) / (delta1 - delta0))^2)),  or n0 if (mean(D) - delta0) sqrt(n0) lies outside (-L, U)
        important if  mean(D) > delta0 + U / sqrt(N)

    References
    ----------
    .. [1] Wan, Ankenman and Nelson (2006), Operations Research 54(4), 743-755.
    """
    n0 = target.n0
    first = sample.differences[:n0]
    deviation = first.std(ddof=1)
    upper = t_critical(1 - math.sqrt(1 - target.alpha), n0 - 1) * deviation
    lower = t_critical((1 - target.power) / 2, n0 - 1) * deviation
    first_excess = first.mean() - target.delta0
    count = n0
    if -lower < first_excess * math.sqrt(n0) < upper:
        count = max(n0, math.ceil(((upper + lower) / (target.delta1 - target.delta0)) ** 2))
    if len(sample.differences) < count:
        return count
    excess = sample.differences[:count].mean() - target.delta0
    return Decision(bool(excess > upper / math.sqrt(count) + sample.tolerance), count)


def sequential(sample: Sample, target: Target) -> Decision | int:
    """Add one replication at a time, until the running sum leaves a triangle. Its sign then decides.

        go on after r replications while  |sum(D_i - r0)| < a0 S^2 - r (delta1 - delta0) / 4

    S comes from the first n0 replications, and a0 and r0 from `sequential_constants`.

    References
    ----------
    .. [1] Wan, Ankenman and Nelson (2010), INFORMS Journal on Computing 22(3), 482-492.
    """
    variance = sample.differences[: target.n0].var(ddof=1)
    if variance <= sample.tolerance**2:  # no noise, so no reason to lean towards either threshold
        return Decision(above_midpoint(sample, target).important, target.n0)
    a0, r0 = sequential_constants(target.delta0, target.delta1, target.alpha, target.power, target.n0)
    counts = np.arange(target.n0, len(sample.differences) + 1)
    sums = np.cumsum(sample.differences - r0)[target.n0 - 1 :]
    boundary = a0 * variance - (target.delta1 - target.delta0) / 4 * counts
    outside = np.abs(sums) >= boundary
    if not outside.any():
        return len(sample.differences) + 1
    first_exit = outside.argmax()
    return Decision(bool(sums[first_exit] > 0), int(counts[first_exit]))


def sequential_with_two_variances(sample: Sample, target: Target) -> Decision | int:
    """Two `sequential` tests side by side, with S from n0 and from 2 n0 replications. The first to end decides.

    A variance from few replications needs a wide triangle, which makes close calls long. So the first test serves
    the clear cases, and the second the rest. They divide each error rate between them, so by Bonferroni's inequality

        P(wrong) <= P(the first is wrong) + P(the second is wrong) = rate / 4 + 3 rate / 4
    """
    count = len(sample.differences)
    decisions = []
    for n0, part in ((target.n0, _EARLY_PART), (2 * target.n0, 1 - _EARLY_PART)):
        own_target = replace(target, n0=n0, alpha=part * target.alpha, power=1 - part * (1 - target.power))
        if count >= n0 and isinstance(result := sequential(sample, own_target), Decision):
            decisions.append(result)
    return min(decisions, key=lambda decision: decision.replications) if decisions else count + 1


def cheng(sample: Sample, target: Target) -> Decision | int:
    """Keep a group unless it is shown to be small. With m the margin of `_pooled_margin`:

        a group is split if       mean(D) + m > delta0
        a factor is important if  mean(D) - m > delta0,  and else unimportant if  mean(D) + m < delta1

    A factor that is neither gets another replication.

    References
    ----------
    .. [1] Cheng (1997), Proceedings of the 1997 Winter Simulation Conference, 275-280.
    """
    count = len(sample.differences)
    mean = sample.differences.mean()
    margin = _pooled_margin(sample, target)
    if not target.single:
        return Decision(bool(mean + margin > target.delta0 + sample.tolerance), count)
    if mean - margin > target.delta0 + sample.tolerance:
        return Decision(True, count)
    if mean + margin < target.delta1:
        return Decision(False, count)
    return count + 1


def modified_cheng(sample: Sample, target: Target, tau: float | None, choose_n0: bool) -> Decision | int:
    """Keep a group only if it is shown to be large. With m the margin of `_pooled_margin`:

        important if  mean(D) - m > delta0

    A single factor is replicated while its interval holds delta0 and m >= tau, the wanted half-width, which is
    delta1 - delta0 by default. With `choose_n0`, every test
    first gets z^2 V / tau^2 replications, where z is the normal quantile at alpha / 2 and V the pooled variance.

    References
    ----------
    .. [1] Yaesoubi, Roberts and Klein (2010), Proceedings of the 2010 Winter Simulation Conference, 1034-1047.
    """
    count = len(sample.differences)
    precision = tau or target.delta1 - target.delta0
    if choose_n0:
        variance, _ = sample.pooled()
        fewest = math.ceil(ndtri(target.alpha / 2) ** 2 * variance / precision**2)
        if count < fewest:
            return fewest
    excess = sample.differences.mean() - target.delta0
    margin = _pooled_margin(sample, target)
    if target.single and abs(excess) <= margin and margin >= precision:
        return count + 1
    return Decision(bool(excess > margin + sample.tolerance), count)


def _pooled_margin(sample: Sample, target: Target) -> float:
    """m = t(p, degrees) sqrt(V / n), with the pooled variance V; p is alpha for a group and alpha / 2 for a factor."""
    variance, degrees = sample.pooled()
    tail = target.alpha / 2 if target.single else target.alpha
    return t_critical(tail, degrees) * math.sqrt(variance / len(sample.differences))
