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

_MOST_SEEDS = 256
_STRIDE = 2**18  # between the replication numbers that make up one mean
_TIED_SHARE = 0.3
_PROBES = 5
_FEWEST_LOOKS, _MOST_LOOKS = 64, 300


class _StepSeen(Exception):
    """The method must start again. Its runs so far are the first seeds of the new means."""


class _Averaging(Simulator):
    """Passes requests on unchanged until a response shows steps that are large beside delta1."""

    def __init__(self, simulator: Simulator, delta1: np.ndarray) -> None:
        super().__init__(simulator.seed, simulator.deterministic)
        self._simulator, self._delta1 = simulator, delta1
        self.runs, self.budget = simulator.runs, simulator.budget
        self.seeds_wanted = np.ones(len(delta1), dtype=int)
        self.lowest, self.highest = np.full(len(delta1), np.inf), np.full(len(delta1), -np.inf)
        self._watched = np.full(len(delta1), not simulator.deterministic)

    @property
    def seeds(self) -> int:
        return min(int(self.seeds_wanted.max()), _MOST_SEEDS)

    @property
    def remaining(self) -> float:
        return self._simulator.remaining / self.seeds

    def run_all(self, requests: Sequence[Request], ahead: Ahead | None = None) -> list[np.ndarray]:
        seeds = self.seeds
        spread = [replace(r, replications=r.replications[..., None] + _STRIDE * np.arange(seeds)) for r in requests]
        try:
            outputs = self._simulator.run_all(spread, ahead if seeds == 1 else None)
            for request, own in zip(requests, outputs, strict=True):
                self._watch(request, own.reshape(len(request.points), -1, len(self._delta1)))
        finally:
            self.runs = self._simulator.runs
        if self.seeds > seeds:
            raise _StepSeen
        return [own.mean(axis=-2) for own in outputs]

    def _watch(self, request: Request, outputs: np.ndarray) -> None:
        self.lowest = np.minimum(self.lowest, outputs.min(axis=(0, 1)))
        self.highest = np.maximum(self.highest, outputs.max(axis=(0, 1)))
        for response in np.flatnonzero(self._watched).tolist():
            values, delta1 = outputs[:, :, response], self._delta1[response]
            commonest = np.unique(values, return_counts=True)[1].max()
            if commonest < _TIED_SHARE * values.size:
                self._watched[response] = False
            elif commonest > 2 and np.ptp(values) > 2 * delta1:
                runs = self._simulator.runs
                step = self._step(request, values, response)
                self.seeds_wanted[response] = max(1, math.ceil(step / (2 * delta1)))
                # Noise may still show at other points, but is not worth a second probe that costs runs.
                self._watched[response] = not step and self._simulator.runs == runs

    def _step(self, request: Request, values: np.ndarray, response: int) -> float:
        """The largest gap between the values at one point, from more seeds at the two most telling points."""
        seen: dict[bytes, set[float]] = {}
        of_row = [seen.setdefault(point.tobytes(), set()) for point in request.points]
        for own, row in zip(of_row, values.tolist(), strict=True):
            own.update(row)
        rows = [
            max(range(len(of_row)), key=lambda i: (len(of_row[i]) > 1, (side * values[i]).max())) for side in (1, -1)
        ]
        probe = replace(replicated(request.points[rows], _PROBES, request.stream), independent=request.independent)
        steps = []
        for row, again in zip(rows, self._simulator.run(probe)[:, :, response], strict=True):
            if len(np.unique(again)) < _PROBES:
                steps += np.diff(np.unique([*of_row[row], *again])).tolist()
        return float(max(steps, default=0))

    def look_for_events(self, factors: int) -> None:
        """An effect of delta1 on an indicator means that it is set in at least that share of all runs."""
        always_set = (self.lowest == 1) & (self._delta1 < 0.5)
        silent = self._watched & (self.lowest == self.highest) & ((self.lowest == 0) | always_set)
        if silent.any():
            runs = np.clip(5 / self._delta1[silent].min(), _FEWEST_LOOKS, _MOST_LOOKS) / self.seeds
            if pairs := int(min(runs, self.remaining) / 2):
                points = np.where(self.generator(Stream.RARE_EVENTS).random((pairs, factors)) < 0.5, -1, 1)
                self.run(mirror_pairs(points, np.arange(pairs), Stream.RARE_EVENTS))


def with_rare_events(method: Method, problem: Problem, simulator: Simulator) -> Findings:
    """Run `method`, and say where the outputs were too coarse for it."""
    averaging = _Averaging(simulator, problem.delta1)
    while True:
        try:
            findings = method.screen(problem, averaging)
            averaging.look_for_events(len(problem.factors))
            break
        except _StepSeen:
            method = method.for_skewed_noise()

    def named(mask: np.ndarray) -> list[str]:
        return [problem.responses[r] for r in np.flatnonzero(mask)]

    stepped = named(averaging.seeds_wanted > 1)
    constant = named((averaging.lowest == averaging.highest) & (not simulator.deterministic))
    size = np.where(averaging.lowest <= averaging.highest, np.maximum(averaging.highest, -averaging.lowest), 0)
    findings.seeds_averaged = averaging.seeds
    findings.coarse_responses = stepped + constant
    if stepped:
        enough = averaging.seeds_wanted.max() <= _MOST_SEEDS
        too_few = "" if enough else ", which is the limit and too few for the stated power"
        findings.warnings.append(
            f"The noise of {listing(stepped)} comes in steps that are large beside delta1, so each replication was the "
            f"mean of {averaging.seeds} runs{too_few}. The error rates are approximate; longer runs would tighten them."
        )
    if constant:
        findings.warnings.append(
            f"{listing(constant)} had the same value in every run. If it records a rare event, effects on it may "
            "have been missed: lengthen the runs."
        )
    if drowned := named(ROUNDING * size > (problem.delta1 - problem.delta0) / 10):
        findings.warnings.append(
            f"The values of {listing(drowned)} are so large beside the thresholds that effects may be lost in "
            "rounding. Subtract a constant in the model."
        )
    return findings
