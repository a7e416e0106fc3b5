"""Responses that move in rare, large steps, such as a failure indicator.

A few replications of such a response are often all equal, which every method would take for the absence
of noise. So each replication becomes the mean over enough seeds to show a step.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simscreen.screening.findings import ROUNDING, Findings, Problem
from simscreen.screening.method import Method
from simscreen.simulation.seam import Ahead, Request, Simulator, Stream, mirror_pairs, replicated
from simscreen.wording import listing

_MOST_SEEDS = 256  # in one mean
_SEED_STRIDE = 2**18  # between the replication numbers that make up one mean
_TIED_SHARE = 0.3  # of a batch; if fewer of its runs share a value, the response counts as continuous
_PROBE_REPLICATIONS = 5
_FEWEST_EVENT_RUNS = 64
_MOST_EVENT_RUNS = 300


class _StepSeen(Exception):
    """The method must start again. Its runs so far are the first seeds of the new means."""


class _Averaging(Simulator):
    """Passes requests on unchanged until a response shows steps that are large beside delta1.

    A step of size s moves the mean of m runs by s / m. So m = s / (2 delta1) runs bring it down to the change
    that an effect of delta1 causes. The rule is simscreen's.
    """

    def __init__(self, simulator: Simulator, delta1: np.ndarray) -> None:
        super().__init__(simulator.seed, simulator.deterministic)
        self._simulator = simulator
        self._delta1 = delta1
        self.runs = simulator.runs
        self.budget = simulator.budget
        self.study_budget = simulator.study_budget
        self.progress = simulator.progress
        # These have an entry per response.
        self.seeds_wanted = np.ones(len(delta1), dtype=int)
        self.lowest = np.full(len(delta1), np.inf)
        self.highest = np.full(len(delta1), -np.inf)
        self._may_have_steps = np.full(len(delta1), not simulator.deterministic)

    @property
    def seeds(self) -> int:
        return min(int(self.seeds_wanted.max()), _MOST_SEEDS)

    @property
    def remaining(self) -> float:
        return self._simulator.remaining / self.seeds

    def run_all(self, requests: Sequence[Request], ahead: Ahead | None = None) -> list[np.ndarray]:
        seeds = self.seeds
        offsets = _SEED_STRIDE * np.arange(seeds)
        widened = [replace(request, replications=request.replications[..., None] + offsets) for request in requests]
        try:
            all_outputs = self._simulator.run_all(widened, ahead if seeds == 1 else None)
            for request, outputs in zip(requests, all_outputs, strict=True):
                self._watch(request, outputs.reshape(len(request.points), -1, len(self._delta1)))
        finally:
            self.runs = self._simulator.runs
        if self.seeds > seeds:
            raise _StepSeen
        return [outputs.mean(axis=-2) for outputs in all_outputs]

    def _watch(self, request: Request, outputs: np.ndarray) -> None:
        """Look for many equal values together with a wide range. `outputs` is point x seed x response."""
        self.lowest = np.minimum(self.lowest, outputs.min(axis=(0, 1)))
        self.highest = np.maximum(self.highest, outputs.max(axis=(0, 1)))
        for response in np.flatnonzero(self._may_have_steps).tolist():
            values = outputs[:, :, response]
            delta1 = self._delta1[response]
            most_ties = np.unique(values, return_counts=True)[1].max()
            if most_ties < _TIED_SHARE * values.size:
                self._may_have_steps[response] = False
            elif most_ties > 2 and np.ptp(values) > 2 * delta1:
                runs_before = self._simulator.runs
                step = self._largest_step(request, values, response)
                self.seeds_wanted[response] = max(1, math.ceil(step / (2 * delta1)))
                # Noise may still show at other points, but is not worth a second probe that costs runs.
                probe_was_free = self._simulator.runs == runs_before
                self._may_have_steps[response] = not step and probe_was_free

    def _largest_step(self, request: Request, values: np.ndarray, response: int) -> float:
        """The largest gap between the values at one point, from more seeds at a high and at a low point."""
        seen_at: dict[bytes, set[float]] = {}
        for point, row_values in zip(request.points, values.tolist(), strict=True):
            seen_at.setdefault(point.tobytes(), set()).update(row_values)
        seen = [seen_at[point.tobytes()] for point in request.points]

        # Points whose value has already varied come first.
        highest_row = max(range(len(seen)), key=lambda row: (len(seen[row]) > 1, values[row].max()))
        lowest_row = max(range(len(seen)), key=lambda row: (len(seen[row]) > 1, -values[row].min()))
        rows = [highest_row, lowest_row]
        probe = replicated(request.points[rows], _PROBE_REPLICATIONS, request.stream)
        probed = self._simulator.run(replace(probe, independent=request.independent))[:, :, response]

        gaps = []
        for row, fresh in zip(rows, probed, strict=True):
            has_ties = len(np.unique(fresh)) < _PROBE_REPLICATIONS
            if has_ties:
                gaps += np.diff(np.unique([*seen[row], *fresh])).tolist()
        return float(max(gaps, default=0))

    def look_for_events(self, factors: int) -> None:
        """Run random corners, if an indicator has never changed.

        An effect of delta1 on an indicator means that it is set in at least that share of all runs. So 5 / delta1
        runs should show five events.
        """
        never_set = self.lowest == 0
        always_set = (self.lowest == 1) & (self._delta1 < 0.5)
        silent = self._may_have_steps & (self.lowest == self.highest) & (never_set | always_set)
        if not silent.any():
            return
        runs = np.clip(5 / self._delta1[silent].min(), _FEWEST_EVENT_RUNS, _MOST_EVENT_RUNS) / self.seeds
        pairs = int(min(runs, self.remaining) / 2)
        if pairs:
            points = np.where(self.generator(Stream.RARE_EVENTS).random((pairs, factors)) < 0.5, -1, 1)
            self.run(mirror_pairs(points, np.arange(pairs), Stream.RARE_EVENTS))


def with_rare_events(method: Method, problem: Problem, simulator: Simulator) -> Findings:
    """Run `method`, starting again whenever the means must take in more seeds."""
    averaging = _Averaging(simulator, problem.delta1)
    while True:
        try:
            findings = method.screen(problem, averaging)
            averaging.look_for_events(len(problem.factors))
        except _StepSeen:
            method = method.for_skewed_noise()
        else:
            _note_coarse_outputs(problem, averaging, findings)
            return findings


def _note_coarse_outputs(problem: Problem, averaging: _Averaging, findings: Findings) -> None:
    def named(mask: np.ndarray) -> list[str]:
        return [problem.responses[response] for response in np.flatnonzero(mask)]

    stepped = named(averaging.seeds_wanted > 1)
    constant = named(averaging.lowest == averaging.highest)
    was_run = averaging.lowest <= averaging.highest
    largest_value = np.where(was_run, np.maximum(averaging.highest, -averaging.lowest), 0)
    lost_in_rounding = named(ROUNDING * largest_value > (problem.delta1 - problem.delta0) / 10)

    findings.seeds_averaged = averaging.seeds
    findings.coarse_responses = stepped if averaging.deterministic else stepped + constant
    if stepped:
        enough = averaging.seeds_wanted.max() <= _MOST_SEEDS
        too_few = "" if enough else ", which is the limit and too few for the stated power"
        findings.warnings.append(
            f"The noise of {listing(stepped)} comes in steps that are large beside delta1, so each replication was the "
            f"mean of {averaging.seeds} runs{too_few}. The error rates are approximate; longer runs would tighten them."
        )
    if constant and averaging.deterministic:
        findings.warnings.append(
            f"{listing(constant)} had the same value in every run of the search. Check that the model uses its "
            "inputs. `method: total` also finds effects that cancel, or that do not show at the ends of the ranges."
        )
    elif constant:
        findings.warnings.append(
            f"{listing(constant)} had the same value in every run. If it records a rare event, effects on it may "
            "have been missed: lengthen the runs."
        )
    if lost_in_rounding:
        findings.warnings.append(
            f"The values of {listing(lost_in_rounding)} are so large beside the thresholds that effects may be lost "
            "in rounding. Subtract a constant in the model."
        )
