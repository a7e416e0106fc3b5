"""Screening without signs, in far fewer runs than factors. docs/sparse.md explains the method."""

import itertools
import math

import numpy as np

from simscreen.screening.findings import Findings, Problem, Status
from simscreen.screening.records import BatchStep, SparseDetails
from simscreen.screening.regression.decisions import Estimates
from simscreen.screening.regression.looks import Look, look_at, pooled
from simscreen.screening.regression.pairs import SPARE_ROWS, Confirmation, Pairs, WideSearch, whole_batches
from simscreen.simulation.seam import Simulator, Stream

_FEW_FACTORS = 32
_DENSE_SHARE = 0.2  # of the factors; if more have an effect, the model is not sparse
_CHEAP_CONFIRMATION = 0.7  # of the pairs that the search has used


def sparse(problem: Problem, simulator: Simulator) -> Findings:
    """Fit (y(x) - y(-x)) / 2 = sum of x_i effect_i on a growing design.

    `SparseRegression` estimates, `look_at` decides, and `Confirmation` measures the last few.

    References
    ----------
    docs/sparse.md. The method is simscreen's.
    """
    return _SparseScreening(problem, simulator).run()


class _SparseScreening:
    """Grow a design in all factors until each is decided, or until fresh runs on the last few are cheaper."""

    def __init__(self, problem: Problem, simulator: Simulator) -> None:
        self._problem = problem
        self._simulator = simulator
        self._findings = Findings.undecided(problem)
        self._all_factors = np.arange(len(problem.factors))
        self._pairs = Pairs(simulator, Stream.SCREENING, len(problem.factors))
        signs = problem.factors.signs
        self._search = WideSearch(self._pairs, signs=signs if signs.any() else None)
        self._ran_every_corner = False

    def run(self) -> Findings:
        self._search_all_factors()
        findings = self._findings
        orthogonal = self._ran_every_corner or self._search.rows >= self._search.order
        findings.details = SparseDetails(batches=len(findings.steps), orthogonal=orthogonal)
        if orthogonal:
            findings.warnings.append(_why_orthogonal(self._problem, findings))
        if self._simulator.deterministic and self._search.rows:
            half_sums = np.concatenate(self._pairs.half_sums)[: self._search.rows]
            findings.warnings += _hidden_interactions(self._problem, findings, self._search.design, half_sums)
        return findings

    def _search_all_factors(self) -> None:
        search = self._search
        new_rows = whole_batches(search.least_rows)
        while not self._every_corner_is_cheaper(search.rows + new_rows):
            if not search.grow(new_rows):
                return
            by_response = search.estimates()
            look = self._decide("search", self._all_factors, by_response)
            survivors = np.flatnonzero(look.undecided)
            if not survivors.size:
                return
            degrees = by_response[0].degrees
            rows_wanted = search.rows + degrees * (look.growth_needed - 1) if degrees else np.inf
            if self._confirmation_is_cheaper(len(survivors), rows_wanted):
                self._confirm(survivors, by_response)
                return
            new_rows = search.next_size(rows_wanted)
        self._run_every_corner()

    def _confirmation_is_cheaper(self, survivors: int, rows_wanted: float) -> bool:
        rows = self._search.rows
        cheap = Confirmation.least_pairs(survivors) < min(rows_wanted - rows, _CHEAP_CONFIRMATION * rows)
        return cheap and survivors < len(self._all_factors) / 3

    def _confirm(self, survivors: np.ndarray, from_search: list[Estimates]) -> None:
        confirmation = Confirmation(self._pairs, survivors)
        new_pairs = Confirmation.least_pairs(len(survivors))
        while confirmation.grow(new_pairs):
            by_response = [
                pooled(earlier, fresh, survivors)
                for earlier, fresh in zip(from_search, confirmation.estimates(), strict=True)
            ]
            look = self._decide("confirm", survivors, by_response)
            if not look.undecided.any():
                return
            # Ask for less than a forced decision would need, since most factors are decided sooner.
            pairs_wanted = 0.8 * self._pairs.count * (look.growth_needed - 1)
            new_pairs = whole_batches(min(pairs_wanted, self._pairs.count / 2))

    def _every_corner_is_cheaper(self, pairs: int) -> bool:
        """Interactions act as noise in a random design, but without real noise all corners give exact effects."""
        runs = min(2 * pairs, max(self._simulator.remaining, 1))
        return self._simulator.deterministic and len(self._all_factors) <= math.log2(runs)

    def _run_every_corner(self) -> None:
        """The full factorial design, in which effect_i is the mean of x_i y over all corners."""
        other_factors = itertools.product((-1, 1), repeat=len(self._all_factors) - 1)
        half_of_corners = np.array([(1, *settings) for settings in other_factors])
        effects = half_of_corners.T @ self._pairs.run(half_of_corners) / len(half_of_corners)
        exact = [Estimates(effect, np.zeros(len(effect)), np.inf) for effect in effects.T]
        self._decide("search", self._all_factors, exact)
        self._ran_every_corner = True

    def _decide(self, stage: str, factors: np.ndarray, by_response: list[Estimates]) -> Look:
        """Look at the estimates of these factors, and enter the outcome in the findings."""
        problem = self._problem
        findings = self._findings
        look = look_at(problem, by_response)
        margin = np.column_stack([estimates.margin(problem.options.alpha / 2) for estimates in by_response])
        effect = np.column_stack([estimates.effect for estimates in by_response])
        effect = np.where(np.isfinite(margin), effect, np.nan)
        findings.status[factors] = look.status
        findings.effect[factors] = effect
        findings.ci_low[factors] = effect - margin
        findings.ci_high[factors] = effect + margin
        median_errors = np.array([np.median(estimates.error) for estimates in by_response])
        step = BatchStep(
            stage=stage,
            runs=self._simulator.runs,
            undecided=int(look.undecided.sum()),
            important=int((findings.factor_status == Status.IMPORTANT).sum()),
            standard_error=float((median_errors / problem.delta1).max()),
        )
        findings.steps.append(step)
        self._simulator.tally(step.important, step.undecided)
        return look


def _why_orthogonal(problem: Problem, findings: Findings) -> str:
    has_effect = (np.abs(findings.effect) > problem.delta0 / 2).any(axis=1)
    if len(problem.factors) <= _FEW_FACTORS:
        reason = "With so few factors"
    elif has_effect.mean() > _DENSE_SHARE:
        reason = "The model is not sparse: many factors have an effect. So"
    else:
        reason = "The noise is large for this number of factors. So"
    return f"{reason} `sparse` ended as a full orthogonal design. The answer stands; it just saved no runs."


def _hidden_interactions(problem: Problem, findings: Findings, design: np.ndarray, half_sums: np.ndarray) -> list[str]:
    """Warn of interactions that involve dropped factors.

    Without noise, (y(x) + y(-x)) / 2 changes only through interactions. It is regressed on the products of the
    important factors, and the residual standard deviation is compared with delta1.
    """
    important = design[:, findings.factor_status == Status.IMPORTANT].astype(float)
    first, second = np.triu_indices(important.shape[1], 1)
    degrees = len(design) - len(first) - 1
    if degrees < SPARE_ROWS:
        return []
    regressors = np.column_stack([np.ones(len(design)), important[:, first] * important[:, second]])
    residuals = half_sums - regressors @ np.linalg.lstsq(regressors, half_sums)[0]
    deviations = np.sqrt((residuals**2).sum(axis=0) / degrees)
    return [
        f"Interactions that involve factors without an important main effect move {name} by about {deviation:.3g}, "
        "which is more than delta1. Screening finds main effects only."
        for name, deviation, delta1 in zip(problem.responses, deviations, problem.delta1, strict=True)
        if deviation > delta1
    ]
