"""The bifurcating methods: one search, with different group tests."""

import heapq
from collections.abc import Sequence
from typing import Any

import numpy as np

from simscreen.screening.bifurcation import group_tests
from simscreen.screening.bifurcation.search import Search, Variant
from simscreen.screening.findings import Contradiction, Findings, Problem
from simscreen.screening.options import ScreeningConfig
from simscreen.screening.suitability import mostly_signed, uses_mirrors
from simscreen.simulation.seam import Simulator
from simscreen.wording import counted, listing

DEFAULT_N0 = 5
_CONTRADICTIONS_WORDED = 10
_CONTROLLED_TESTS: dict[str, group_tests.GroupTest] = {
    "sequential": group_tests.sequential,
    "two-stage": group_tests.two_stage,
    "fixed": group_tests.fixed,
}


def _variant(options: ScreeningConfig, deterministic: bool) -> Variant:
    method, n0, mirrors = options.method, options.n0 or DEFAULT_N0, uses_mirrors(options)
    if deterministic:
        exact = group_tests.above_delta0 if method in ("sb", "cheng", "mchx") else group_tests.above_midpoint
        return Variant(exact, mirrors, 1, largest_first=method == "sb")
    if method == "cheng":
        return Variant(group_tests.cheng, mirrors, n0, independent=True)
    if method == "mchx":
        return Variant(group_tests.modified_cheng(options.tau, options.n0 is None), mirrors, n0, independent=True)
    return Variant(_CONTROLLED_TESTS[options.test], mirrors, n0, shared_power=options.test != "fixed")


def bifurcate(problem: Problem, simulator: Simulator) -> Findings:
    findings, variant = Findings.undecided(problem), _variant(problem.options, simulator.deterministic)
    everything = list(range(len(problem.responses)))
    for responses in [everything] if problem.options.method == "msb" else [[r] for r in everything]:
        Search(problem, simulator, variant, responses, findings).run()

    steps = {name: [step for step in findings.steps if step["response"] == name] for name in problem.responses}
    if variant.mirrors:
        findings.details["interaction_indicator"] = {
            name: max((abs(step["interaction"]) for step in own), default=None) for name, own in steps.items()
        }
    if variant.largest_first:
        traces = {name: _upper_bounds(own, 1 + variant.mirrors) for name, own in steps.items()}
        findings.details["upper_bound"] = {name: trace[-1][1] if trace else None for name, trace in traces.items()}
        findings.details["upper_bound_by_runs"] = traces
    findings.contradictions = _innermost(findings.contradictions)
    findings.warnings += [_worded(found) for found in findings.contradictions[:_CONTRADICTIONS_WORDED]]
    if not mostly_signed(problem.factors):
        unsigned = len(problem.factors.unsigned)
        findings.warnings.append(
            f"{counted(unsigned, 'factor')} lack a sign and were tested one by one. `method: sparse` costs less."
        )
    return findings


def _upper_bounds(steps: Sequence[dict[str, Any]], runs_per_level: int) -> list[tuple[int, float]]:
    """U, the bound on every effect not yet isolated, after each split of the largest group."""
    by_place = {(step["depth"], step["start"]): step for step in steps}
    by_end = {(step["depth"], step["end"]): step for step in steps}
    unsplit: list[tuple[float, int, int]] = []

    def add(step: dict[str, Any]) -> None:
        if step["end"] - step["start"] > 1:
            heapq.heappush(unsplit, (-abs(step["estimate"]), step["depth"], step["start"]))

    roots = [step for step in steps if step["depth"] == 0]
    if not roots:
        return []
    for root in roots:
        add(root)
    runs = runs_per_level * len(roots) + (runs_per_level == 1)
    trace = [(runs, -unsplit[0][0] if unsplit else 0.0)]
    while unsplit and (unsplit[0][1] + 1, unsplit[0][2]) in by_place:
        _, depth, start = heapq.heappop(unsplit)
        add(by_place[depth + 1, start])
        add(by_end[depth + 1, by_place[depth, start]["end"]])
        runs += runs_per_level
        trace.append((runs, -unsplit[0][0] if unsplit else 0.0))
    return trace


def _innermost(contradictions: Sequence[Contradiction]) -> list[Contradiction]:
    """One wrong sign shows in every group around it; the smallest of those says the most."""
    kept: list[Contradiction] = []
    named: set[tuple[str, str]] = set()
    for found in sorted(contradictions, key=lambda found: len(found.factors)):
        members = {(found.response, name) for name in found.factors}
        if named.isdisjoint(members):
            kept.append(found)
            named |= members
    return kept


def _worded(found: Contradiction) -> str:
    single = len(found.factors) == 1
    subject = f"The sign of {found.factors[0]}" if single else f"A sign in the group {listing(found.factors)}"
    return (
        f"{subject} is contradicted: the effect on {found.response} is {np.abs(found.estimate):.3g} in the "
        "opposite direction. A wrong sign can hide other factors; correct it, or use `method: sparse`."
    )
