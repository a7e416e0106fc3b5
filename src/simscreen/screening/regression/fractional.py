"""A replicated design of resolution IV, analysed by regression."""

import math

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import boxcox

from simscreen.designs.orthogonal import half_of_resolution_iv
from simscreen.inputs import limits
from simscreen.screening.findings import Findings, Problem, Status
from simscreen.screening.records import FractionalDetails, ReplicationStep
from simscreen.screening.regression.decisions import Estimates, Rule
from simscreen.simulation.seam import Simulator, Stream, half_differences, mirror_pairs

_FIRST_DEGREES = 10


def fractional(problem: Problem, simulator: Simulator, replications: int | None, box_cox: bool) -> Findings:
    """Stein's two stages: the first replicates measure the noise, and that sets their total number."""
    options, findings = problem.options, Findings.undecided(problem)
    design = half_of_resolution_iv(len(problem.factors))
    rules = [
        Rule(*deltas, problem.alpha, 1 - options.power) for deltas in zip(problem.delta0, problem.delta1, strict=True)
    ]
    affordable = min(simulator.remaining / (2 * len(design)), limits.REPLICATIONS)

    box_cox_powers: dict[str, float] = {}

    def estimate(count: int) -> list[Estimates]:
        pairs = np.arange(len(design))[:, None] + len(design) * np.arange(count)
        outputs = simulator.run(mirror_pairs(design, pairs, Stream.SCREENING))
        if box_cox and count > 1:
            powers = [_box_cox(outputs[:, :, r]) for r in range(len(rules))]
            box_cox_powers.update(zip(problem.responses, powers, strict=True))
        halves = half_differences(outputs)
        estimates = [_regress(design, halves[:, :, r], simulator.deterministic) for r in range(len(rules))]
        findings.steps += [
            ReplicationStep(name, count, simulator.runs, float(own.error[0]))
            for name, own in zip(problem.responses, estimates, strict=True)
        ]
        return estimates

    count = 1 if simulator.deterministic else replications or 1 + math.ceil(_FIRST_DEGREES / len(design))
    planned, count = count, int(min(count, affordable))
    if count == 0:
        findings.warnings.append(f"The design needs {2 * len(design):,} runs, so none was made.")
        return findings
    estimates = estimate(count)
    if replications is None and count == planned:
        excess = max(_excess_width(rule, own) for rule, own in zip(rules, estimates, strict=True))
        planned = max(count, math.ceil(count * excess**2))
        first, first_count, count = estimates, count, int(min(planned, affordable))
        estimates = [
            Estimates(final.effect, early.error * math.sqrt(first_count / count), early.degrees)
            for early, final in zip(first, estimate(count), strict=True)
        ]

    for r, (rule, own) in enumerate(zip(rules, estimates, strict=True)):
        status = rule.classify(np.abs(own.effect), rule.floor(own), rule.ceiling(own))
        if count == planned and (status == Status.UNDECIDED).any():
            status[status == Status.UNDECIDED] = Status.UNIMPORTANT
            findings.warnings.append(
                f"{count} replications are too few for the stated power on {problem.responses[r]}: "
                "effects of delta1 may have been missed. Leave `replications` out."
            )
        findings.status[:, r] = status
    findings.set_estimates(
        np.column_stack([own.effect for own in estimates]),
        np.column_stack([own.margin(options.alpha / 2) for own in estimates]),
    )
    findings.details = FractionalDetails(box_cox_powers or None, 2 * len(design), count)
    if box_cox_powers:
        findings.warnings.append(
            "Effects are those of the Box-Cox transformed responses, rescaled to the responses' own units."
        )
    return findings


def _excess_width(rule: Rule, estimates: Estimates) -> float:
    """By what factor the standard error is too large to meet both error rates."""
    return 1 + float(rule.floor(estimates)[0] - rule.ceiling(estimates)[0]) / (rule.delta1 - rule.delta0)


def _regress(design: np.ndarray, halves: np.ndarray, deterministic: bool) -> Estimates:
    """The columns are orthogonal, so least squares is a product; the mean variance is right even if they differ."""
    rows, count = halves.shape
    effect = design.T @ halves.mean(axis=1) / rows
    if deterministic:
        error, degrees = 0.0, np.inf
    elif count > 1:
        error, degrees = math.sqrt(halves.var(axis=1, ddof=1).mean() / halves.size), rows * (count - 1)
    else:  # Lenth's pseudo standard error
        size = np.abs(effect)
        error, degrees = 1.5 * float(np.median(size[size <= 3.75 * np.median(size)])), max(len(size) / 3, 1)
    return Estimates(effect, np.full(len(effect), error), degrees)


def _box_cox(outputs: np.ndarray) -> float:
    """Transform points x replications in place, with the power that best evens out the points' variances."""
    if not outputs.var(axis=1).any():
        return 1.0
    # Far enough from zero that no single run dominates the logarithm.
    positive = outputs if outputs.min() > 0 else outputs - outputs.min() + 0.1 * np.ptp(outputs)
    scale = np.exp(np.log(positive).mean())
    best = minimize_scalar(lambda p: boxcox(positive / scale, p).var(axis=1).mean(), bounds=(-2, 3), method="bounded")
    outputs[:] = scale * boxcox(positive / scale, best.x)
    return float(best.x)
