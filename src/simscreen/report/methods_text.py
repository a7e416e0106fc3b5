"""A methods paragraph for the user's own paper."""

from dataclasses import dataclass

import simscreen
from simscreen.report.content import Content
from simscreen.validation.results import Skipped, Validation
from simscreen.wording import counted

_VALIDATION_PAPER = {
    "Shi and Kleijnen 2017": "Shi, W., Kleijnen, J. P. C. (2017). Testing the assumptions of sequential bifurcation "
    "for factor screening. CentER Discussion Paper, Tilburg University."
}
_METAMODELS = (
    "A second-order polynomial and a Kriging model (Matérn 5/2 kernel) were fitted per response and compared by "
    "leave-one-point-out cross-validation. Sobol indices were computed from the chosen one."
)


@dataclass(frozen=True)
class Paragraph:
    text: str
    references: list[str]


def methods_paragraph(content: Content) -> Paragraph:
    sentences = _screening(content)
    if not content.normality.skipped:
        sentences.append(f"Normality was tested by Shapiro-Wilk on {content.normality.replications} replications.")
    sentences.append(_validation(content.validation))
    if content.postscreen and len(content.postscreen.factors):
        sentences.append(_METAMODELS)
    text = " ".join(sentences)
    cited = {citation: reference for citation, reference in content.method.references.items() if citation in text}
    cited |= _VALIDATION_PAPER
    return Paragraph(text, [cited[citation] for citation in sorted(cited)])


def _screening(content: Content) -> list[str]:
    answer = content.answer
    method = content.method
    description = method.description or f"the method “{method.name}”"
    thresholds = "; ".join(
        f"Δ0 = {delta0:.4g} and Δ1 = {delta1:.4g} for {name}"
        for name, delta0, delta1 in zip(answer.responses, answer.delta0, answer.delta1, strict=True)
    )
    sentences = [
        f"We screened {counted(len(answer.factors), 'factor')} with simscreen {simscreen.__version__} "
        f"(seed {content.config.seed}), by {description}.",
        "An effect is half the change in a response between a factor's bounds; the thresholds of unimportance and "
        f"importance were {thresholds}.",
    ]
    if error_rates := method.error_rates(content.config.model.deterministic):
        sentences.append(error_rates)
    important = counted(len(answer.important), "important factor")
    return [*sentences, f"Screening took {counted(answer.runs, 'run')} and found {important}."]


def _validation(validation: Validation) -> str:
    test1 = validation.test1
    text = (
        "We validated the result with the tests of Shi and Kleijnen (2017), on a face-centred composite design "
        f"({counted(test1.ccd_points, 'point')}, {counted(test1.ccd_replications, 'replication')}) and a Latin "
        f"hypercube ({test1.lhs_points} points)"
    )
    if not isinstance(validation.audit, Skipped):
        text += ", and with a second, sign-free search of the dropped factors"
    return f"{text}; the verdict was “{validation.verdict}”."
