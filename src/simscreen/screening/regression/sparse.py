"""Screening without signs, in far fewer runs than factors. docs/sparse.md explains the method."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from simscreen.screening.findings import Findings, Problem, Status
from simscreen.screening.records import BatchStep, SparseDetails
from simscreen.screening.regression.decisions import Estimates, Rule
from simscreen.screening.regression.pairs import SPARE_ROWS, Confirmation, Pairs, WideSearch, whole_batches
from simscreen.simulation.seam import Simulator, Stream

# Shares of each error rate: for a decision at full precision, and for one at any earlier look.
FINAL_SHARE, EARLY_SHARE = 0.7, 0.1
_FEW_FACTORS = 32
_DENSE_SHARE = 0.2
_CHEAP_CONFIRMATION = 0.7  # of the pairs that the search has used


@dataclass(frozen=True)
class _Look:
    """`shortfall` is the factor by which each error is too large for a decision to be certain to fall."""

    status: np.ndarray
    shortfall: np.ndarray

    @property
    def open(self) -> np.ndarray:
        return (self.status == Status.UNDECIDED).any(axis=1)

    @property
    def growth(self) -> float:
        """By what factor the information must grow to decide all."""
        return float(self.shortfall[self.status == Status.UNDECIDED].max() ** 2)


def _look(problem: Problem, estimates: list[Estimates]) -> _Look:
    alpha, beta = problem.alpha, 1 - problem.options.power
    statuses, shortfalls = [], []
    for own, delta0, delta1 in zip(estimates, problem.delta0, problem.delta1, strict=True):
        final, early = (Rule(delta0, delta1, alpha * share, beta * share) for share in (FINAL_SHARE, EARLY_SHARE))
        # Among thousands of null factors, a size of alpha each would still let many through.
        chance = own.margin(problem.alpha / len(problem.factors))
        floor, ceiling = np.maximum(final.floor(own), chance), final.ceiling(own)
        precise = floor <= ceiling
        statuses.append(
            final.classify(
                np.abs(own.effect),
                np.where(precise, floor, np.maximum(early.floor(own), chance)),
                np.where(precise, ceiling, early.ceiling(own)),
            )
        )
        below = delta1 - ceiling
        shortfalls.append(
            np.maximum((final.floor(own) - delta0 + below) / (delta1 - delta0), (chance + below) / delta1)
        )
    return _Look(np.column_stack(statuses), np.column_stack(shortfalls))


def _pooled(search: Estimates, fresh: Estimates, survivors: np.ndarray) -> Estimates:
    """Weigh by inverse variance, with Meier's allowance for estimated weights and Satterthwaite's degrees."""
    if fresh.degrees < 2:
        return Estimates(search.effect[survivors], search.error[survivors], search.degrees)
    old, new = search.error[survivors] ** 2, fresh.error**2
    weight = old / np.maximum(old + new, 1e-300)
    spread = 1 + 4 * weight * (1 - weight) * (1 / search.degrees + 1 / fresh.degrees)
    typical = float(np.median(weight))
    degrees = 1 / (typical**2 / fresh.degrees + (1 - typical) ** 2 / search.degrees)
    effect = weight * fresh.effect + (1 - weight) * search.effect[survivors]
    return Estimates(effect, np.sqrt(weight * new * spread), math.floor(degrees))


def sparse(problem: Problem, simulator: Simulator) -> Findings:
    findings, count = Findings.undecided(problem), len(problem.factors)
    pairs = Pairs(simulator, Stream.SCREENING, count)
    search = WideSearch(pairs, signs=problem.factors.signs if problem.factors.signs.any() else None)

    def enter(stage: str, rows: np.ndarray, estimates: list[Estimates], look: _Look) -> None:
        effect = np.column_stack([own.effect for own in estimates])
        margin = np.column_stack([own.margin(problem.options.alpha / 2) for own in estimates])
        measured = np.isfinite(margin)
        findings.status[rows] = look.status
        findings.effect[rows] = np.where(measured, effect, np.nan)
        findings.ci_low[rows], findings.ci_high[rows] = (findings.effect[rows] + side * margin for side in (-1, 1))
        findings.steps.append(
            BatchStep(
                stage,
                simulator.runs,
                int(look.open.sum()),
                int((findings.factor_status == Status.IMPORTANT).sum()),
                max(float(np.median(e.error)) / d for e, d in zip(estimates, problem.delta1, strict=True)),
            )
        )

    step = whole_batches(search.least_rows)
    while not (exhaustive := _every_corner_is_cheaper(simulator, count, search.rows + step)) and search.grow(step):
        estimates = search.estimates()
        look = _look(problem, estimates)
        enter("search", np.arange(count), estimates, look)
        survivors = np.flatnonzero(look.open)
        if not survivors.size:
            break
        wanted = search.rows + estimates[0].degrees * (look.growth - 1) if estimates[0].degrees else np.inf
        least = Confirmation.least_pairs(len(survivors))
        if least < min(wanted - search.rows, _CHEAP_CONFIRMATION * search.rows) and len(survivors) < count / 3:
            confirmation = Confirmation(pairs, survivors)
            step = least
            while look.open.any() and confirmation.grow(step):
                fresh = confirmation.estimates()
                pooled = [_pooled(old, new, survivors) for old, new in zip(estimates, fresh, strict=True)]
                look = _look(problem, pooled)
                enter("confirm", survivors, pooled, look)
                if look.open.any():
                    step = whole_batches(min(0.8 * pairs.count * (look.growth - 1), pairs.count / 2))
            break
        step = search.next_size(wanted)
    if exhaustive:
        estimates = _from_every_corner(pairs)
        enter("search", np.arange(count), estimates, _look(problem, estimates))

    orthogonal = exhaustive or search.rows >= search.order
    findings.details = SparseDetails(len(findings.steps), orthogonal)
    findings.warnings += [_why_orthogonal(problem, findings)] if orthogonal else []
    if simulator.deterministic and search.rows:
        findings.warnings += _hidden_interactions(problem, findings, search, np.concatenate(pairs.half_sums))
    return findings


def _every_corner_is_cheaper(simulator: Simulator, factors: int, pairs: int) -> bool:
    """Interactions act as noise in a random design, but without real noise all corners give exact effects."""
    return simulator.deterministic and factors <= math.log2(min(2 * pairs, max(simulator.remaining, 1)))


def _from_every_corner(pairs: Pairs) -> list[Estimates]:
    half = np.array([(1, *rest) for rest in itertools.product((-1, 1), repeat=pairs.factors - 1)])
    effects = half.T @ pairs.run(half) / len(half)
    return [Estimates(effect, np.zeros(len(effect)), np.inf) for effect in effects.T]


def _why_orthogonal(problem: Problem, findings: Findings) -> str:
    count = len(problem.factors)
    if count <= _FEW_FACTORS:
        reason = "With so few factors"
    elif (np.abs(findings.effect) > problem.delta0 / 2).any(axis=1).mean() > _DENSE_SHARE:
        reason = "The model is not sparse: many factors have an effect. So"
    else:
        reason = "The noise is large for this number of factors. So"
    return f"{reason} `sparse` ended as a full orthogonal design. The answer stands; it just saved no runs."


def _hidden_interactions(problem: Problem, findings: Findings, search: WideSearch, sums: np.ndarray) -> list[str]:
    """Without noise, the mean of a pair changes only through interactions."""
    columns = search.design[:, findings.factor_status == Status.IMPORTANT].astype(float)
    first, second = np.triu_indices(columns.shape[1], 1)
    degrees = search.rows - len(first) - 1
    if degrees < SPARE_ROWS:
        return []
    known, sums = (np.column_stack([np.ones(search.rows), columns[:, first] * columns[:, second]]), sums[: search.rows])
    unexplained = np.sqrt(((sums - known @ np.linalg.lstsq(known, sums)[0]) ** 2).sum(axis=0) / degrees)
    return [
        f"Interactions that involve factors without an important main effect move {name} by about {size:.3g}, "
        "which is more than delta1. Screening finds main effects only."
        for name, size, delta1 in zip(problem.responses, unexplained, problem.delta1, strict=True)
        if size > delta1
    ]
