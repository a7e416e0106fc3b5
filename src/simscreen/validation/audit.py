"""The audit: a second search among the dropped factors, which uses no signs. docs/methods.md explains it."""

from typing import Any

import numpy as np

from simscreen.screening.answer import Answer
from simscreen.screening.findings import Status
from simscreen.screening.regression.decisions import Estimates
from simscreen.screening.regression.pairs import BATCH, SPARE_ROWS, Confirmation, Pairs, WideSearch, whole_batches
from simscreen.simulation.seam import Request, Simulator, Stream

_CANDIDATES = 10
_MISS = 0.01  # the chance, at each look, of clearing an effect of the size that the audit is after
_LEAST_BUDGET = 1_000


class Audit:
    """Names a suspect only on fresh runs, so the search for candidates cannot cause a false alarm."""

    def __init__(self, answer: Answer, alpha: float, simulator: Simulator) -> None:
        self._answer, self._alpha, self._simulator = answer, alpha, simulator
        status = answer.findings.factor_status
        self._varied = np.flatnonzero(status != Status.UNDECIDED)
        self._dropped = status[self._varied] == Status.UNIMPORTANT
        self._pairs = Pairs(simulator, Stream.AUDIT, len(self._varied), self._embed)
        self._search = WideSearch(self._pairs, always=np.flatnonzero(~self._dropped))
        self._first_rows = whole_batches(max(self._search.least_rows, int(np.sum(~self._dropped)) + 2 * SPARE_ROWS))
        self._midpoint = (answer.delta0 + answer.delta1) / 2

    def _embed(self, points: np.ndarray) -> np.ndarray:
        complete = len(self._varied) == len(self._answer.factors)
        return points if complete else self._answer.at_centre(self._varied, points)

    def first_request(self) -> Request:
        return self._search.preview(self._first_rows)

    def run(self) -> dict[str, Any]:
        self._simulator.budget = self._simulator.runs + max(_LEAST_BUDGET, 2 * self._answer.runs)
        try:
            candidates, conclusive = self._find_candidates()
            self._simulator.budget += max(_LEAST_BUDGET, self._answer.runs)
            suspects, settled = self._confirm(candidates) if candidates.size else ([], True)
        finally:
            self._simulator.budget = None
        return {
            "rejected": bool(suspects),
            "suspects": sorted(suspects, key=lambda suspect: -abs(suspect["effect"]) / suspect["delta1"]),
            "conclusive": conclusive and settled,
            "candidates": [self._answer.factors.names[i] for i in self._varied[candidates]],
            "runs": 2 * self._pairs.count,
        }

    def _find_candidates(self) -> tuple[np.ndarray, bool]:
        """Search until few dropped factors could still have twice delta1; or 1.25 times, given cause for doubt."""
        delta1, rows, doubt = self._answer.delta1, self._first_rows, bool(self._answer.contradictions)
        size = reach = np.zeros((len(self._varied), len(delta1)))
        possible = self._dropped
        while self._search.grow(rows):
            estimates = self._search.estimates()
            size = np.abs(np.column_stack([own.effect for own in estimates]))
            reach = size + np.column_stack([own.margin(_MISS) for own in estimates])
            doubt = doubt or self._disagrees(estimates)
            possible = self._dropped & (reach >= (1.25 if doubt else 2) * delta1).any(axis=1)
            clear = (size > np.column_stack([own.margin(_MISS / len(size)) for own in estimates])).any(axis=1)
            if np.count_nonzero(possible & ~clear) <= _CANDIDATES / 2:
                break
            rows = self._search.next_size(np.inf)
        likely = self._dropped & ((size > self._midpoint) & (reach >= delta1)).any(axis=1)
        ranked = np.lexsort([-(size / delta1).max(axis=1), ~possible])
        return np.sort(ranked[(possible | likely)[ranked]][:_CANDIDATES]), bool(possible.sum() <= _CANDIDATES)

    def _disagrees(self, estimates: list[Estimates]) -> bool:
        """Whether screening mismeasured an important factor, as it does when its assumptions fail."""
        found, kept = self._answer.findings, np.flatnonzero(~self._dropped)
        low, high = found.ci_low[self._varied[kept]], found.ci_high[self._varied[kept]]
        for r, own in enumerate(estimates if kept.size else []):
            slack = own.margin(_MISS / kept.size)[kept] + self._answer.delta0[r]
            if ((own.effect[kept] < low[:, r] - slack) | (own.effect[kept] > high[:, r] + slack)).any():
                return True
        return False

    def _confirm(self, candidates: np.ndarray) -> tuple[list[dict[str, Any]], bool]:
        """A suspect is estimated at delta1 or more, and is significantly above the midpoint."""
        delta1 = self._answer.delta1
        # The important factors are in the design too, so that they add no noise.
        kept = np.flatnonzero(~self._dropped)[: 2 * BATCH]
        confirmation = Confirmation(self._pairs, np.concatenate([candidates, kept]))
        finest = np.maximum((delta1 - self._midpoint) / 2.5, delta1 / 10)
        tail = self._alpha / (2 * candidates.size * len(delta1))
        pairs, suspects = Confirmation.least_pairs(len(confirmation.survivors)), []
        while confirmation.grow(pairs):
            open_question = False
            for r, own in enumerate(confirmation.estimates()):
                size, margin = np.abs(own.effect), own.margin(tail)
                for i, factor in enumerate(self._varied[candidates]):
                    if size[i] >= delta1[r] and size[i] - margin[i] > self._midpoint[r]:
                        suspects.append(self._suspect(int(factor), r, own.effect[i], margin[i]))
                    elif size[i] + own.margin(self._alpha)[i] > 1.25 * delta1[r] and own.error[i] > finest[r]:
                        open_question = True
            if suspects or not open_question:
                return suspects, True
            pairs = whole_batches(confirmation.pairs / 2)
        return suspects, False

    def _suspect(self, factor: int, response: int, effect: float, margin: float) -> dict[str, Any]:
        return {
            "name": self._answer.factors.names[factor],
            "response": self._answer.responses[response],
            "effect": effect,
            "ci_low": effect - margin,
            "ci_high": effect + margin,
            "delta1": self._answer.delta1[response],
            "against_stated_sign": bool(effect * self._answer.factors.signs[factor, response] < 0),
        }
