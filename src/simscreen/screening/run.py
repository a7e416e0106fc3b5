"""Running any method, with its pilots and its warnings."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from simscreen.inputs.editions import LATEST, Edition
from simscreen.inputs.factors import Factors
from simscreen.inputs.sections import ResponseConfig
from simscreen.screening.answer import Answer
from simscreen.screening.bifurcation.variants import bifurcate
from simscreen.screening.findings import Findings, PilotRuns, Problem, Status
from simscreen.screening.morris import morris
from simscreen.screening.options import ScreeningConfig
from simscreen.screening.pilots.signs import estimate_signs
from simscreen.screening.pilots.thresholds import Thresholds, resolve_thresholds
from simscreen.screening.rare_events import with_rare_events
from simscreen.screening.regression.fractional import fractional
from simscreen.screening.regression.sparse import sparse
from simscreen.screening.suitability import BIFURCATING, choose_method
from simscreen.simulation.seam import BudgetExhausted, Simulator
from simscreen.wording import counted, listing

METHODS: dict[str, Callable[[Problem, Simulator], Findings]] = dict.fromkeys(BIFURCATING, bifurcate) | {
    "fractional": fractional,
    "morris": morris,
    "sparse": sparse,
}
_CONTROLLED = ("csb", "csbx", "msb")
_USED_BY = {
    "test": _CONTROLLED,
    "power_scope": _CONTROLLED,
    "n0": (*_CONTROLLED, "cheng", "mchx"),
    "mirrors": ("sb", "msb"),
    "tau": ("mchx",),
    "sign_pilot": BIFURCATING,
    "replications": ("fractional", "morris"),
    "box_cox": ("fractional",),
    "trajectories": ("morris",),
}


def run_screening(
    factors: Factors,
    responses: Mapping[str, ResponseConfig],
    options: ScreeningConfig,
    simulator: Simulator,
    edition: Edition = LATEST,
) -> Answer:
    method, names = choose_method(options, factors, simulator.deterministic, edition), list(responses)
    options = options.model_copy(update={"method": method})
    simulator.budget = options.max_runs
    thresholds = resolve_thresholds(responses, simulator, len(factors), open_ended=method == "sb")
    problem = Problem(
        factors, names, np.array([t.delta0 for t in thresholds]), np.array([t.delta1 for t in thresholds]), options
    )
    pilot_runs = {"thresholds": simulator.runs, "signs": 0}
    try:
        if options.sign_pilot and method in BIFURCATING:
            problem = replace(problem, factors=factors.with_signs(estimate_signs(problem, simulator)))
            pilot_runs["signs"] = simulator.runs - pilot_runs["thresholds"]
        findings = with_rare_events(METHODS[method], problem, simulator)
    except BudgetExhausted:
        findings = Findings.undecided(problem)
    findings.pilot_runs = PilotRuns(**pilot_runs)
    for r, own in enumerate(thresholds):
        if own.origin == "upper bound":
            thresholds[r] = _cut_at_upper_bound(findings, r, names[r])
    warnings = findings.warnings + _general_warnings(problem, findings, method)
    warnings += [text for name, own in zip(names, thresholds, strict=True) if (text := own.explanation(name))]
    return Answer(
        method,
        simulator.runs,
        problem.factors,
        names,
        dict(zip(names, thresholds, strict=True)),
        options.alpha,
        options.power,
        findings,
        warnings,
    )


def _cut_at_upper_bound(findings: Findings, response: int, name: str) -> Thresholds:
    """Without a threshold, important means larger than every effect that is not yet isolated."""
    bound = findings.details["upper_bound"][name] or 0.0
    status, size = findings.status[:, response], np.abs(findings.effect[:, response])
    status[(status == Status.IMPORTANT) & (size <= bound)] = Status.UNDECIDED
    smallest = min(size[status == Status.IMPORTANT], default=2 * bound or 1.0)
    return Thresholds(bound, float(smallest), "upper bound")


def _general_warnings(problem: Problem, findings: Findings, method: str) -> list[str]:
    warnings = []
    options, factors = problem.options, problem.factors
    if undecided := int((findings.factor_status == Status.UNDECIDED).sum()):
        advice = (
            f"at max_runs = {options.max_runs:,}. Raise it and run again; stored runs are not repeated"
            if options.max_runs
            else "at the limit on replications. Move delta0 and delta1 further apart, or lengthen the runs"
        )
        warnings.append(f"{counted(undecided, 'factor')} remained undecided {advice}.")
    defaults = ScreeningConfig()
    ignored = [
        f"`{key}`"
        for key, methods in _USED_BY.items()
        if method not in methods and getattr(options, key) != getattr(defaults, key)
    ]
    if ignored:
        warnings.append(f"`{method}` does not use {listing(ignored)}.")
    if method not in BIFURCATING:
        opposed = (findings.status == Status.IMPORTANT) & (
            np.fmax(findings.ci_low * factors.signs, findings.ci_high * factors.signs) < 0
        )
        for r in np.flatnonzero(opposed.any(axis=0)):
            names = listing(factors.names[i] for i in np.flatnonzero(opposed[:, r]))
            warnings.append(
                f"The stated sign of {names} on {problem.responses[r]} is contradicted. `{method}` does not rely on it."
            )
    return warnings
