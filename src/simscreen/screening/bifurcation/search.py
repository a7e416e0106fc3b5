"""The search that all bifurcating methods share: test a group, and split it or drop it."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from simscreen.inputs import limits
from simscreen.screening.bifurcation.group_tests import Decision, GroupTest, Sample, Target
from simscreen.screening.bifurcation.levels import Levels, orientation_of, sort_into_input_groups
from simscreen.screening.findings import Contradiction, Findings, Problem, Status
from simscreen.screening.records import GroupStep
from simscreen.simulation.seam import BudgetExhausted, Simulator
from simscreen.stats.student import mean_and_error, t_critical

# A needless split costs runs but causes no error, so under `power_scope: factor` weaker evidence will do.
GROUP_ALPHA = 0.2
_CLEARLY_NEGATIVE = 0.01


@dataclass(frozen=True)
class Variant:
    """`shared_power`: the test promises power, which a path's steps then share."""

    test: GroupTest
    mirrors: bool
    n0: int
    independent: bool = False
    shared_power: bool = False
    largest_first: bool = False


@dataclass
class _Group:
    """The factors after level `start` up to level `end`. `steps` is the longest path from their input group."""

    start: int
    end: int
    responses: list[int]
    steps: int
    need: int
    depth: int = 0
    size_hint: float = np.inf
    decisions: dict[int, tuple[Decision, bool]] = field(default_factory=dict)

    @property
    def single(self) -> bool:
        return self.end - self.start == 1


class Search:
    """Screens for `responses` at once, and enters what it learns in `findings`."""

    def __init__(
        self, problem: Problem, simulator: Simulator, variant: Variant, responses: list[int], findings: Findings
    ) -> None:
        self._problem, self._variant, self._responses, self._findings = problem, variant, responses, findings
        self._simulator = simulator
        signs = problem.factors.signs[:, responses]
        self._order, bounds = sort_into_input_groups(signs, problem.factors.priority)
        self._orientation = orientation_of(signs)
        self._levels = Levels(
            simulator, self._order, self._orientation, mirrors=variant.mirrors, independent=variant.independent
        )
        self._open = [
            _Group(start, end, list(responses), math.ceil(math.log2(end - start)) + 1, variant.n0)
            for start, end in zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True)
        ]

    def run(self) -> None:
        while self._open and self._fetch():
            self._decide_all()
        self._decide_all()
        for group in self._open:
            if self._levels.available(group.start, group.end):
                for response in group.responses:
                    self._enter(group, response, None)

    def _fetch(self) -> bool:
        """Get the next runs of all open groups. False once the budget has run out."""
        groups = sorted((g for g in self._open if g.need <= limits.REPLICATIONS), key=lambda g: -g.size_hint)
        if self._variant.largest_first and self._simulator.budget is not None:
            groups = [g for g in groups if g.size_hint == groups[0].size_hint]
        needs: dict[int, int] = {}
        for group in groups:
            for level in (group.start, group.end):
                needs[level] = max(group.need, needs.get(level, 0))
        try:
            self._levels.fetch(needs)
            return bool(groups)
        except BudgetExhausted:
            try:
                for group in groups:
                    self._levels.fetch(dict.fromkeys((group.start, group.end), group.need))
            except BudgetExhausted:
                pass
            return False

    def _decide_all(self) -> None:
        groups, self._open = self._open, []
        for group in groups:
            if self._levels.available(group.start, group.end) < group.need or not self._decide(group):
                self._open.append(group)
                continue
            for response in self._responses if group.single else group.responses:
                self._enter(group, response, group.decisions.get(response))
            kept = [response for response in group.responses if group.decisions[response][0].important]
            if kept and not group.single:
                self._open += self._halves(group, kept)

    def _halves(self, group: _Group, responses: list[int]) -> list[_Group]:
        middle = group.start + (1 << (group.end - group.start - 1).bit_length() - 1)
        size = np.abs(self._levels.differences(group.start, group.end).mean(axis=0))
        scale = self._problem.delta1 if len(self._responses) > 1 else np.ones(len(size))
        hint = float((size / scale)[responses].max())
        return [
            _Group(start, end, list(responses), group.steps, self._variant.n0, group.depth + 1, hint)
            for start, end in ((group.start, middle), (middle, group.end))
        ]

    def _decide(self, group: _Group) -> bool:
        differences = self._levels.differences(group.start, group.end)
        if group.single:  # the runs may show an effect that a cancellation hid further up
            large = np.abs(differences[: self._variant.n0].mean(axis=0)) > self._problem.delta1
            group.responses = [r for r in self._responses if r in group.responses or large[r]]
        for response in group.responses:
            if response not in group.decisions:
                result = self._test(group, response, differences[:, response] * self._direction(group, response))
                if isinstance(result, int):
                    group.need = max(group.need, result)
                else:
                    group.decisions[response] = result
        return len(group.decisions) == len(group.responses)

    def _stated_sign(self, group: _Group, response: int) -> int:
        return int(self._problem.factors.signs[self._order[group.start], response])

    def _direction(self, group: _Group, response: int) -> int:
        """The sign that the group's differences should have; for an unknown sign, that of the effect itself."""
        return (self._stated_sign(group, response) or 1) * int(self._orientation[self._order[group.start]])

    def _target(self, group: _Group, response: int) -> Target:
        problem, options = self._problem, self._problem.options
        alpha, power = problem.alpha if group.single else options.alpha, options.power
        if self._variant.shared_power:
            alpha = alpha if group.single else max(alpha, GROUP_ALPHA)
            power = 1 - (1 - power) / group.steps
        delta0, delta1 = float(problem.delta0[response]), float(problem.delta1[response])
        return Target(delta0, delta1, alpha, power, self._variant.n0, group.single)

    def _test(self, group: _Group, response: int, differences: np.ndarray) -> tuple[Decision, bool] | int:
        """The decision and whether it contradicts the stated sign; or the replications needed."""

        def pooled() -> tuple[float, int]:
            variances, degrees = self._levels.pooled_variance(group.start, group.end)
            return variances[response], degrees

        sample = Sample(differences, self._levels.tolerance[response], pooled)
        target, signed = self._target(group, response), self._stated_sign(group, response) != 0
        if not signed:
            target = replace(target, alpha=target.alpha / 2)
        result = self._variant.test(sample, target)
        if isinstance(result, int) or result.important:
            return result if isinstance(result, int) else (result, False)
        mean, error = mean_and_error(differences[: result.replications])
        exact = error <= sample.tolerance
        significant = exact or mean < -t_critical(_CLEARLY_NEGATIVE, result.replications - 1) * error
        if signed and not (significant and mean < -target.delta0 - sample.tolerance):
            return result, False
        opposite = self._variant.test(-sample, target)
        if isinstance(opposite, int):
            return opposite
        contradicted = bool(signed and (opposite.important or exact))
        important = opposite.important or (contradicted and not group.single)
        return Decision(important, max(result.replications, opposite.replications)), contradicted

    def _enter(self, group: _Group, response: int, outcome: tuple[Decision, bool] | None) -> None:
        """Without an outcome, the group is undecided, or was dropped for this response further up."""
        findings, members = self._findings, self._order[group.start : group.end]
        tested = response in group.responses
        count = (
            outcome[0].replications
            if outcome
            else max([group.need if tested else 1, *(d.replications for d, _ in group.decisions.values())])
        )
        differences = self._levels.differences(group.start, group.end)[:count, response]
        count = len(differences)
        mean, error = map(float, mean_and_error(differences * self._direction(group, response)))
        margin = error and error * t_critical(self._problem.options.alpha / 2, count - 1)
        signs = np.where(self._problem.factors.signs[members, response] < 0, -1, 1)
        ends = (mean - margin, mean + margin) if group.single else (min(mean, 0), max(mean + margin, 0))
        findings.ci_low[members, response], findings.ci_high[members, response] = np.sort(np.outer(ends, signs), axis=0)
        if group.single:
            findings.effect[members, response] = mean * signs
        if not tested:
            return
        decision = "undecided"
        if outcome:
            decision = "drop" if not outcome[0].important else "important" if group.single else "split"
            if decision != "split":
                findings.status[members, response] = Status.UNIMPORTANT if decision == "drop" else Status.IMPORTANT
        names = self._problem.factors.names
        interaction = (
            self._levels.interactions(group.start, group.end)[:count, response] if self._levels.mirrors else None
        )
        findings.steps.append(
            GroupStep(
                self._problem.responses[response],
                group.depth,
                group.start,
                group.end,
                names[members[0]],
                names[members[-1]],
                mean,
                error,
                count,
                decision,
                None if interaction is None else float(interaction.mean()),
            )
        )
        if outcome and outcome[1]:
            findings.contradictions.append(
                Contradiction(self._problem.responses[response], mean, [names[i] for i in members])
            )
