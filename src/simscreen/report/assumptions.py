"""Each assumption with its test, its figures and a plain sentence."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

from simscreen.report.content import Content
from simscreen.screening.answer import Answer
from simscreen.validation.corner_reasons import has_serious_wrong_sign
from simscreen.validation.results import (
    AuditResult,
    Comparison,
    Evidence,
    Normality,
    PredictionTest,
    ResponsePredictions,
    Skipped,
)
from simscreen.wording import counted, listing

_CONTRADICTIONS_SHOWN = 10


@dataclass(frozen=True)
class Check:
    """A row of the report's table of assumptions."""

    assumption: str
    test: str
    outcome: Literal["holds", "doubtful", "fails", "not tested"]
    sentence: str
    figures: list[str] = field(default_factory=list)


def checks(content: Content) -> list[Check]:
    evidence = content.validation.evidence
    return [
        _audit(evidence.audit),
        _signs(content.answer, evidence),
        _predictions(evidence.test1),
        _summed_effects(evidence),
        _curvature(evidence),
        _normality(content.normality),
    ]


def _compared(test: Comparison, quantity: str) -> str:
    text = f"{quantity} {test.estimate:.3g}, allowed {test.threshold:.3g}"
    return text if test.t is None else f"{text}; t = {test.t:.2f}, limit {test.critical:.2f}"


def _audit(audit: AuditResult | Skipped) -> Check:
    check = partial(Check, "No large effect was dropped", "Audit")
    if isinstance(audit, Skipped):
        return check("not tested", audit.skipped)
    search = f"A second search of {counted(audit.runs, 'fresh run')}, which uses no signs,"
    if audit.rejected:
        figures = [
            f"{suspect.name} on {suspect.response}: {suspect.effect:+.3g} "
            f"({suspect.ci_low:.3g} to {suspect.ci_high:.3g})"
            for suspect in audit.suspects
        ]
        return check("fails", f"{search} found important factors among the dropped ones.", figures)
    if not audit.conclusive:
        return check("doubtful", f"{search} ended before it could rule out an effect of twice delta1.")
    return check("holds", f"{search} found none. It is built to catch an effect of twice delta1.")


def _signs(answer: Answer, evidence: Evidence) -> Check:
    signs = evidence.test1.signs
    check = partial(Check, "The stated signs are right", "Test 1")
    figures = [f"{wrong.name} on {wrong.response}: {wrong.effect:+.3g}" for wrong in signs.contradicted]
    figures += [
        f"in the search: {listing(contradiction.factors, 3)} on {contradiction.response}"
        for contradiction in answer.contradictions[:_CONTRADICTIONS_SHOWN]
    ]
    figures += [
        f"in the audit: {suspect.name} on {suspect.response}: {suspect.effect:+.3g}"
        for suspect in evidence.missed
        if suspect.against_stated_sign
    ]
    if figures:
        serious = answer.relies_on_signs and has_serious_wrong_sign(answer, evidence)
        return check("fails" if serious else "doubtful", "Some effects run against their stated sign.", figures)
    if signs.tested:
        return check("holds", f"None of {counted(signs.tested, 'sign')} of important factors is contradicted.")
    return check("not tested", "No important factor has a stated sign.")


def _predictions(test1: PredictionTest) -> Check:
    check = partial(Check, "The important factors suffice to predict", "Test 1")
    figures = [_prediction_figures(name, test) for name, test in test1.responses.items()]
    subject = f"At {test1.lhs_points} points that vary the dropped factors too, a quadratic in the important ones"
    if test1.rejected:
        finding = "missed by more than delta1. Many small effects can add up to that without any being important."
        return check("doubtful", f"{subject} {finding}", figures)
    return check("holds", f"{subject} did not miss by clearly more than delta1.", figures)


def _prediction_figures(response: str, test: ResponsePredictions) -> str:
    text = f"{response}: {_compared(test, 'worst error')}"
    if math.isnan(test.second_order.r2):  # the response was constant
        return text
    return f"{text}; R² {test.first_order.r2:.3f} linear, {test.second_order.r2:.3f} quadratic"


def _summed_effects(evidence: Evidence) -> Check:
    return _at_extremes(
        evidence,
        [(name, test.first_order) for name, test in evidence.extremes],
        assumption="The dropped factors are small, even together",
        if_passed="Pushed the same way, they do no more than effects of delta0 would. One large effect could still "
        "hide in that allowance; the audit looks for it.",
        if_rejected="Pushed the same way, they do more than effects of delta0 would.",
    )


def _curvature(evidence: Evidence) -> Check:
    return _at_extremes(
        evidence,
        [(name, test.second_order) for name, test in evidence.extremes],
        assumption="The dropped factors do not bend the response",
        if_passed="Their extremes average out to their centre.",
        if_rejected="Their extremes do not average out to their centre. Any curvature does that, however harmless; "
        "compare its size with your thresholds.",
    )


def _at_extremes(
    evidence: Evidence, tests: list[tuple[str, Comparison]], *, assumption: str, if_passed: str, if_rejected: str
) -> Check:
    check = partial(Check, assumption, "Tests 2 and 3")
    if isinstance(evidence.test2, Skipped):
        return check("not tested", evidence.test2.skipped)
    # The two tests often share their runs, and then their figures.
    figures = list(dict.fromkeys(f"{name}: {_compared(test, 'sum')}" for name, test in tests))
    if any(test.rejected for _, test in tests):
        return check("doubtful", if_rejected, figures)
    return check("holds", if_passed, figures)


def _normality(normality: Normality) -> Check:
    check = partial(Check, "The noise is normal", "Shapiro-Wilk")
    figures = [
        f"{name}: W = {test.W:.3f}, p = {test.p:.2g}" for name, test in normality.responses.items() if not test.constant
    ]
    if normality.warnings:
        return check("doubtful", " ".join(normality.warnings), figures)
    if normality.skipped:
        return check("not tested", normality.reason or "")
    return check("holds", f"{normality.replications} runs at one point show no departure from it.", figures)
