"""Bifurcation for all responses, and what its steps add up to."""

import heapq
from collections.abc import Sequence
from dataclasses import replace

from simscreen.screening.bifurcation.search import Search, Variant
from simscreen.screening.findings import Contradiction, Findings, Problem
from simscreen.screening.records import BifurcationDetails, GroupStep
from simscreen.simulation.seam import Simulator
from simscreen.wording import listing

_CONTRADICTIONS_WORDED = 10


def bifurcate(problem: Problem, simulator: Simulator, variant: Variant, responses_together: bool) -> Findings:
    findings = Findings.undecided(problem)
    everything = list(range(len(problem.responses)))
    searches = [everything] if responses_together else [[response] for response in everything]
    for responses in searches:
        Search(problem, simulator, variant, responses, findings).run()

    findings.details = _details(problem.responses, findings.steps, variant)
    findings.contradictions = _innermost(findings.contradictions)
    findings.warnings += [_worded(found, problem) for found in findings.contradictions[:_CONTRADICTIONS_WORDED]]
    return findings


def _details(responses: list[str], steps: Sequence[GroupStep], variant: Variant) -> BifurcationDetails:
    steps_of = {name: [step for step in steps if step.response == name] for name in responses}
    details = BifurcationDetails()
    if variant.mirrors:
        largest = {name: _largest_interaction(steps_of[name]) for name in responses}
        details = replace(details, interaction_indicator=largest)
    if variant.largest_first:
        traces = {name: _upper_bounds(steps_of[name], variant.mirrors) for name in responses}
        final = {name: trace[-1][1] if trace else None for name, trace in traces.items()}
        details = replace(details, upper_bound=final, upper_bound_by_runs=traces)
    return details


def _largest_interaction(steps: Sequence[GroupStep]) -> float | None:
    return max((abs(step.interaction) for step in steps if step.interaction is not None), default=None)


def _upper_bounds(steps: Sequence[GroupStep], mirrors: bool) -> list[tuple[int, float]]:
    """The runs so far and the bound U, at the start and after each split of the largest group.

    With right signs no effect exceeds the sum of its group. So every effect that is not yet isolated is at most

        U = the largest summed effect among the unsplit groups of two or more factors.

    References
    ----------
    .. [1] Bettonvil and Kleijnen (1997), European Journal of Operational Research 96(1), 180-194.
    """
    by_start = {(step.depth, step.start): step for step in steps}
    by_end = {(step.depth, step.end): step for step in steps}
    unsplit: list[tuple[float, int, int]] = []  # a heap, with the largest sum first

    def add(step: GroupStep) -> None:
        if step.end - step.start > 1:
            heapq.heappush(unsplit, (-abs(step.estimate), step.depth, step.start))

    def bound() -> float:
        return -unsplit[0][0] if unsplit else 0.0

    roots = [step for step in steps if step.depth == 0]
    if not roots:
        return []
    for root in roots:
        add(root)
    # With mirrors, level 0 is free: it is the mirror of the last level.
    runs = 2 * len(roots) if mirrors else len(roots) + 1
    trace = [(runs, bound())]
    while unsplit:
        _, depth, start = heapq.heappop(unsplit)
        if (depth + 1, start) not in by_start:  # the search ended before it split this group
            break
        add(by_start[depth + 1, start])
        add(by_end[depth + 1, by_start[depth, start].end])
        runs += 2 if mirrors else 1
        trace.append((runs, bound()))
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


def _worded(found: Contradiction, problem: Problem) -> str:
    size = abs(found.estimate) * problem.unit_of(found.response)
    single = len(found.factors) == 1
    subject = f"The sign of {found.factors[0]}" if single else f"A sign in the group {listing(found.factors)}"
    return (
        f"{subject} is contradicted: the effect on {found.response} is {size:.3g} in the "
        "opposite direction. A wrong sign can hide other factors; correct it, or use `method: sparse`."
    )
