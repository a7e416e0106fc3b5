"""A methods paragraph for the user's own paper."""

import simscreen
from simscreen.report.content import Content
from simscreen.wording import counted

REFERENCES = {
    "Bettonvil and Kleijnen 1997": "Bettonvil, B., Kleijnen, J. P. C. (1997). Searching for important factors in "
    "simulation models with many factors: sequential bifurcation. European Journal of Operational Research "
    "96(1), 180–194.",
    "Cheng 1997": "Cheng, R. C. H. (1997). Searching for important factors: sequential bifurcation under uncertainty. "
    "Proceedings of the 1997 Winter Simulation Conference, 275–280.",
    "Morris 1991": "Morris, M. D. (1991). Factorial sampling plans for preliminary computational experiments. "
    "Technometrics 33(2), 161–174.",
    "Shi and Kleijnen 2017": "Shi, W., Kleijnen, J. P. C. (2017). Testing the assumptions of sequential bifurcation "
    "for factor screening. CentER Discussion Paper, Tilburg University.",
    "Shi et al. 2014": "Shi, W., Kleijnen, J. P. C., Liu, Z. (2014). Factor screening for simulation with multiple "
    "responses: sequential bifurcation. European Journal of Operational Research 237(1), 136–147.",
    "Wan et al. 2006": "Wan, H., Ankenman, B. E., Nelson, B. L. (2006). Controlled sequential bifurcation: a new "
    "factor-screening method for discrete-event simulation. Operations Research 54(4), 743–755.",
    "Wan et al. 2010": "Wan, H., Ankenman, B. E., Nelson, B. L. (2010). Improving the efficiency and efficacy of "
    "controlled sequential bifurcation for simulation factor screening. INFORMS Journal on Computing 22(3), 482–492.",
    "Yaesoubi et al. 2010": "Yaesoubi, R., Roberts, S. D., Klein, R. W. (2010). A modification of Cheng's method: an "
    "alternative factor screening method for stochastic simulation models. Proceedings of the 2010 Winter Simulation "
    "Conference, 1034–1047.",
}
_METHODS = {
    "msb": "multiresponse sequential bifurcation (Bettonvil and Kleijnen 1997; Shi et al. 2014)",
    "sb": "sequential bifurcation (Bettonvil and Kleijnen 1997)",
    "cheng": "sequential bifurcation under uncertainty (Cheng 1997)",
    "mchx": "the modified Cheng method (Yaesoubi et al. 2010)",
    "csb": "controlled sequential bifurcation (Wan et al. 2006)",
    "csbx": "controlled sequential bifurcation with mirror runs (Wan et al. 2010)",
    "fractional": "a folded-over two-level design of resolution IV",
    "morris": "elementary effects (Morris 1991)",
    "sparse": "sparse regression on a growing, folded-over supersaturated design (simscreen's method “sparse”)",
}


def _error_rates(content: Content) -> str:
    options, method = content.config.screening, content.answer.method
    controlled = method in ("msb", "csb", "csbx")
    if method == "morris" or (content.config.model.deterministic and method != "sparse"):
        return ""
    if method in ("cheng", "mchx") or (controlled and options.test == "fixed"):
        return f" Its tests had a nominal size of {options.alpha:g}."
    scope = "step" if controlled and options.power_scope == "step" else "factor"
    test = f", with a {options.test} test of each group (Wan et al. 2006; Wan et al. 2010)" if controlled else ""
    return f" The nominal size was {options.alpha:g} at Δ0, and the power {options.power:g} per {scope} at Δ1{test}."


def methods_paragraph(content: Content) -> tuple[str, list[str]]:
    """The text, and the references that it cites."""
    answer, validation = content.answer, content.summaries["validation"]
    test1, normality = validation["test1"], content.summaries["normality"]
    thresholds = "; ".join(
        f"Δ0 = {low:.4g} and Δ1 = {high:.4g} for {name}"
        for name, low, high in zip(answer.responses, answer.delta0, answer.delta1, strict=True)
    )
    text = (
        f"We screened {counted(len(answer.factors), 'factor')} with simscreen {simscreen.__version__} (seed "
        f"{content.config.seed}), by {_METHODS[answer.method]}. An effect is half the change in a response between a "
        f"factor's bounds; the thresholds of unimportance and importance were {thresholds}.{_error_rates(content)} "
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
    cited = [reference for key, reference in REFERENCES.items() if key in text]
    return text.replace("Shi and Kleijnen 2017", "Shi and Kleijnen (2017)"), cited
