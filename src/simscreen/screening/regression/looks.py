"""The decisions that `sparse` takes each time that it looks at its estimates."""

import math
from dataclasses import dataclass

import numpy as np

from simscreen.screening.findings import Problem, Status
from simscreen.screening.regression.decisions import Estimates, Rule

# Shares of each error rate, set by simulation: for a decision at full precision, and for one at any earlier look.
FINAL_SHARE = 0.7
EARLY_SHARE = 0.1


@dataclass(frozen=True)
class Look:
    """Factor x response. `excess_error` is the factor by which a standard error is too large to force a decision."""

    status: np.ndarray
    excess_error: np.ndarray

    @property
    def undecided(self) -> np.ndarray:
        """Per factor: whether it is undecided for any response."""
        return (self.status == Status.UNDECIDED).any(axis=1)

    @property
    def growth_needed(self) -> float:
        """By what factor the runs must grow to decide all, since errors fall with their square root."""
        return float(self.excess_error[self.status == Status.UNDECIDED].max() ** 2)


def look_at(problem: Problem, by_response: list[Estimates]) -> Look:
    """Decide each factor whose estimate b allows it. With K factors, beta = 1 - power, and m(p) = t(p) x error:

        keep if  |b| > max(delta0 + m(s alpha), m(alpha / K))
        drop if  |b| <= delta1 - m(s beta)

    The share s is 0.7 once the error is so small that one of the two must hold, and 0.1 before. The bound
    m(alpha / K) is Bonferroni's: among thousands of null factors, a chance of alpha each would let many through.
    Where both hold, the midpoint of the thresholds decides. If delta0 < (delta1 - delta0) / 2, s alpha is halved.
    This rule is simscreen's; docs/sparse.md says what is known about it.
    """
    alpha = problem.alpha
    beta = 1 - problem.options.power
    statuses = []
    excess_errors = []
    for estimates, delta0, delta1 in zip(by_response, problem.delta0, problem.delta1, strict=True):
        final = Rule(delta0, delta1, alpha * FINAL_SHARE, beta * FINAL_SHARE)
        early = Rule(delta0, delta1, alpha * EARLY_SHARE, beta * EARLY_SHARE)
        null_bound = estimates.margin(alpha / len(problem.factors))
        final_keep = np.maximum(final.keep_above(estimates), null_bound)
        early_keep = np.maximum(early.keep_above(estimates), null_bound)
        final_drop = final.drop_below(estimates)
        precise = final_keep <= final_drop
        keep_above = np.where(precise, final_keep, early_keep)
        drop_below = np.where(precise, final_drop, early.drop_below(estimates))
        statuses.append(final.classify(np.abs(estimates.effect), keep_above, drop_below))

        keep_margin = final.keep_above(estimates) - delta0
        drop_margin = delta1 - final_drop
        excess_against_delta0 = (keep_margin + drop_margin) / (delta1 - delta0)
        excess_against_zero = (null_bound + drop_margin) / delta1
        excess_errors.append(np.maximum(excess_against_delta0, excess_against_zero))
    return Look(np.column_stack(statuses), np.column_stack(excess_errors))


def pooled(search: Estimates, fresh: Estimates, survivors: np.ndarray) -> Estimates:
    """Combine the search's estimates of the survivors with fresh ones, weighted by inverse variance.

    With the variances v and degrees of freedom f of the search (s) and the fresh runs (c), and w = v_s / (v_s + v_c):

        b = w b_c + (1 - w) b_s
        variance = w v_c (1 + 4 w (1 - w) (1 / f_s + 1 / f_c))     which allows for estimated weights [1]
        1 / f = w^2 / f_c + (1 - w)^2 / f_s                        at the median w [2]

    References
    ----------
    .. [1] Meier (1953), Variance of a weighted mean, Biometrics 9(1), 59-73.
    .. [2] Satterthwaite (1946), Biometrics Bulletin 2(6), 110-114.
    """
    if fresh.degrees < 2:
        return Estimates(search.effect[survivors], search.error[survivors], search.degrees)
    search_variance = search.error[survivors] ** 2
    fresh_variance = fresh.error**2
    weight = search_variance / np.maximum(search_variance + fresh_variance, 1e-300)
    effect = weight * fresh.effect + (1 - weight) * search.effect[survivors]
    inflation = 1 + 4 * weight * (1 - weight) * (1 / search.degrees + 1 / fresh.degrees)
    median_weight = float(np.median(weight))
    degrees = 1 / (median_weight**2 / fresh.degrees + (1 - median_weight) ** 2 / search.degrees)
    return Estimates(effect, np.sqrt(weight * fresh_variance * inflation), math.floor(degrees))
