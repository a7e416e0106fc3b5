"""Behind the seam: decode, look up, run what is missing, record."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from simscreen.inputs.factors import Factors
from simscreen.models.outcomes import Outcome
from simscreen.runs.identity import Executor, PointKeys, Run, RunId
from simscreen.simulation.seam import Ahead, BudgetExhausted, Request, Simulator, Stream
from simscreen.simulation.seeds import DETERMINISTIC_SEED, common_seed, independent_seed

_VALUES_PER_BLOCK = 2**20


class Ledger(Protocol):
    """Where finished runs are kept."""

    def find(self, run: RunId) -> Outcome | None: ...
    def start_batch(self, count: int) -> None: ...
    def record(self, run: Run, outcome: Outcome) -> None: ...
    def end_batch(self) -> None: ...


class MemoryLedger:
    def __init__(self, known: dict[RunId, Outcome] | None = None) -> None:
        self._outcomes = known or {}

    def find(self, run: RunId) -> Outcome | None:
        return self._outcomes.get(run)

    def start_batch(self, count: int) -> None:
        """Nobody is watching."""

    def record(self, run: Run, outcome: Outcome) -> None:
        self._outcomes[run.id] = outcome

    def end_batch(self) -> None:
        """Nothing is left to save."""


class ModelSimulator(Simulator):
    """`seconds` is the simulator's time on the runs that `runs` counts."""

    def __init__(
        self,
        factors: Factors,
        responses: Sequence[str],
        executor: Executor,
        ledger: Ledger,
        *,
        seed: int,
        deterministic: bool,
        run_ahead: bool = False,
    ) -> None:
        super().__init__(seed, deterministic)
        self._factors, self._responses = factors, responses
        self._executor, self._ledger, self._run_ahead = executor, ledger, run_ahead
        self._keys = PointKeys(factors)
        self._used: dict[RunId, list[float]] = {}
        self.seconds = 0.0

    def run_all(self, requests: Sequence[Request], ahead: Ahead | None = None) -> list[np.ndarray]:
        asked = [list(self._runs_of(request)) for request in requests]
        new = {run.id: run for runs in asked for run in runs if run.id not in self._used}
        if len(new) > self.remaining:
            raise BudgetExhausted
        if missing := [run for run_id, run in new.items() if not self._is_stored(run_id)]:
            extra = self._runs_ahead(ahead, len(missing), new)
            self._ledger.start_batch(len(missing) + len(extra))
            self._executor.execute(missing + extra, self._ledger.record, len(extra))
            self._ledger.end_batch()
        for run_id in new:
            outcome = self._ledger.find(run_id)
            assert outcome is not None
            self._used[run_id] = [outcome.outputs[name] for name in self._responses]
            self.seconds += outcome.seconds
        self.runs = len(self._used)
        return [
            np.array([self._used[run.id] for run in runs]).reshape(*request.replications.shape, len(self._responses))
            for request, runs in zip(requests, asked, strict=True)
        ]

    def _is_stored(self, run: RunId) -> bool:
        outcome = self._ledger.find(run)
        return outcome is not None and all(name in outcome.outputs for name in self._responses)

    def _runs_ahead(self, ahead: Ahead | None, missing: int, asked: dict[RunId, Run]) -> list[Run]:
        # Under a budget, every run paid for must be one that counts.
        if not (ahead and self._run_ahead and self.budget is None and (spare := self._executor.spare(missing))):
            return []
        proposed = {run.id: run for request in ahead(spare) for run in self._runs_of(request)}
        return [run for i, run in proposed.items() if i not in asked and not self._is_stored(i)][:spare]

    def _runs_of(self, request: Request) -> Iterator[Run]:
        if not request.replications.size:
            return
        replications = request.replications.reshape(len(request.points), -1).tolist()
        block = max(1, _VALUES_PER_BLOCK // len(self._factors))
        for start in range(0, len(replications), block):
            values = self._factors.decode(request.points[start : start + block])
            for key, row, numbers in zip(self._keys(values), values, replications[start : start + block], strict=True):
                for number in numbers:
                    yield Run(key, self._seed(request, key, number), row)

    def _seed(self, request: Request, key: bytes, replication: int) -> int:
        # One seed for a deterministic model, so that no point is run twice; only its check varies the seed.
        if self.deterministic and not (request.stream is Stream.NORMALITY and replication):
            return DETERMINISTIC_SEED
        seed = common_seed(self.seed, request.stream, replication)
        return independent_seed(seed, key) if request.independent else seed
