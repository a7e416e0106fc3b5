"""A methods paragraph for the user's own paper."""

import simscreen
from simscreen.report.content import Content
from simscreen.wording import counted

REFERENCES = {
    "Shi and Kleijnen 2017": "Shi, W., Kleijnen, J. P. C. (2017). Testing the assumptions of sequential bifurcation "
    "for factor screening. CentER Discussion Paper, Tilburg University."
}


def methods_paragraph(content: Content) -> tuple[str, list[str]]:
    """The text, and the references that it cites."""
    answer, validation = content.answer, content.summaries["validation"]
    test1, normality = validation["test1"], content.summaries["normality"]
    thresholds = "; ".join(
        f"Δ0 = {low:.4g} and Δ1 = {high:.4g} for {name}"
        for name, low, high in zip(answer.responses, answer.delta0, answer.delta1, strict=True)
    )
    method = content.method
    description = method.description or f"the method “{method.name}”"
    rates = method.error_rates(content.config.model.deterministic)
    rates = f" {rates}" if rates else ""
    text = (
        f"We screened {counted(len(answer.factors), 'factor')} with simscreen {simscreen.__version__} (seed "
        f"{content.config.seed}), by {description}. An effect is half the change in a response between a "
        f"factor's bounds; the thresholds of unimportance and importance were {thresholds}.{rates} "
        f"Screening took {counted(answer.runs, 'run')} and found {counted(len(answer.ranked), 'important factor')}. "
    )
    if not normality["skipped"]:
        text += f"Normality was tested by Shapiro-Wilk on {normality['replications']} replications. "
    text += (
        f"We validated the result with the tests of Shi and Kleijnen 2017, on a face-centred composite design "
        f"({counted(test1['ccd_points'], 'point')}, {counted(test1['ccd_replications'], 'replication')}) and a Latin "
        f"hypercube ({test1['lhs_points']} points)"
        + ("" if "skipped" in validation["audit"] else ", and with a second, sign-free search of the dropped factors")
        + f"; the verdict was “{validation['verdict']}”."
    )
    if content.metamodels and len(answer.modelled):
        text += (
            " A second-order polynomial and a Kriging model (Matérn 5/2 kernel) were fitted per response and compared "
            "by leave-one-point-out cross-validation. Sobol indices were computed from the chosen one."
        )
    cited = [reference for key, reference in sorted({**method.references, **REFERENCES}.items()) if key in text]
    return text.replace("Shi and Kleijnen 2017", "Shi and Kleijnen (2017)"), cited
