"""Behind the seam: decode, look up, run what is missing, record."""

from collections.abc import Iterator, Sequence

import numpy as np

from simscreen.models.outcomes import Outcome
from simscreen.runs.identity import Executor, PointKeys, Run, RunId
from simscreen.runs.table import STAGES, RunTable
from simscreen.simulation.progress import Progress
from simscreen.simulation.seam import Ahead, BudgetExhausted, History, Request, Simulator, Stream, View
from simscreen.simulation.seeds import DETERMINISTIC_SEED, common_seed, independent_seed

_VALUES_PER_BLOCK = 2**20


class ModelSimulator(Simulator):
    """One stage's access to the model and to the table of runs.

    `seconds` is the simulator's time on the runs that `runs` counts. `simulated` counts the runs that were really made,
    and `batches` the rounds in which they were.
    """

    def __init__(
        self,
        table: RunTable,
        stage: str,
        responses: Sequence[str],
        executor: Executor,
        *,
        seed: int,
        deterministic: bool,
        run_ahead: bool = False,
        progress: Progress | None = None,
    ) -> None:
        super().__init__(seed, deterministic)
        self._table = table
        self._stage = stage
        self._factors = table.factors
        self._responses = responses
        self._executor = executor
        self._run_ahead = run_ahead
        self._progress = progress or Progress()
        self._keys = PointKeys(table.factors)
        self._outputs: dict[RunId, list[float]] = {}
        self.seconds = 0.0
        self.simulated = 0
        self.batches = 0
        table.begin(stage)

    def run_all(self, requests: Sequence[Request], ahead: Ahead | None = None) -> list[np.ndarray]:
        asked = [list(self._runs_of(request)) for request in requests]
        new = {run.id: run for runs in asked for run in runs if run.id not in self._outputs}
        if len(new) > self.remaining:
            raise BudgetExhausted
        missing = [run for run in new.values() if not self._is_known(run.id)]
        try:
            if missing:
                self._simulate(missing, self._runs_ahead(ahead, len(missing), new))
        finally:  # a batch that was cut short still counts as far as it got
            self._use([run_id for run_id in new if self._is_known(run_id)])
        return [self._as_array(request, runs) for request, runs in zip(requests, asked, strict=True)]

    @property
    def response_of_channel(self) -> np.ndarray:
        return np.arange(len(self._responses))

    def history(self, view: View = View.RESPONSES) -> History:
        return self._runs_used_by(STAGES[: STAGES.index(self._stage)], view)

    def own_runs(self, view: View = View.RESPONSES) -> History:
        return self._runs_used_by([self._stage], view)

    def _runs_used_by(self, stages: Sequence[str], view: View) -> History:
        rows = list(self._table.rows(stages))
        values = np.array([row.run.values for row in rows]).reshape(len(rows), len(self._factors))
        outputs = [self._in_order(row.outcome) for row in rows]
        return History(
            points=self._factors.encode(values),
            seeds=np.array([row.run.seed for row in rows], dtype=int),
            stages=np.array([row.stage for row in rows], dtype=str),
            outputs=np.array(outputs).reshape(len(rows), len(self._responses)),
        )

    def _simulate(self, needed: list[Run], optional: list[Run]) -> None:
        self.batches += 1
        self._progress.start_batch(len(needed) + len(optional))
        self._executor.execute(needed + optional, self._record, len(optional))
        if self._table.storage:
            self._table.storage.end_batch()

    def _record(self, run: Run, outcome: Outcome) -> None:
        self._table.record(run, outcome)
        self.simulated += 1
        self._progress.advance()

    def _use(self, runs: list[RunId]) -> None:
        for run_id in runs:
            outcome = self._table.find(run_id)
            assert outcome is not None
            self._outputs[run_id] = self._in_order(outcome)
            self.seconds += outcome.seconds
        self._table.note_use(self._stage, runs)
        self.runs = len(self._outputs)

    def _in_order(self, outcome: Outcome) -> list[float]:
        return [outcome.outputs[name] for name in self._responses]

    def _as_array(self, request: Request, runs: list[Run]) -> np.ndarray:
        outputs = np.array([self._outputs[run.id] for run in runs])
        return outputs.reshape(*request.replications.shape, len(self._responses))

    def _is_known(self, run: RunId) -> bool:
        outcome = self._table.find(run)
        return outcome is not None and all(name in outcome.outputs for name in self._responses)

    def _runs_ahead(self, ahead: Ahead | None, missing: int, asked: dict[RunId, Run]) -> list[Run]:
        # Under a budget, every run paid for must be one that counts.
        if ahead is None or not self._run_ahead or self.budget is not None:
            return []
        spare = self._executor.spare(missing)
        if not spare:
            return []
        proposed = {run.id: run for request in ahead(spare) for run in self._runs_of(request)}
        unmade = [run for run in proposed.values() if run.id not in asked and not self._is_known(run.id)]
        return unmade[:spare]

    def _runs_of(self, request: Request) -> Iterator[Run]:
        if not request.replications.size:
            return
        replications = request.replications.reshape(len(request.points), -1).tolist()
        block = max(1, _VALUES_PER_BLOCK // len(self._factors))
        for start in range(0, len(replications), block):
            values = self._factors.decode(request.points[start : start + block])
            for row, key in enumerate(self._keys(values)):
                self._table.note_point(key, request.points[start + row])
                for replication in replications[start + row]:
                    yield Run(key, self._seed(request, key, replication), values[row])

    def _seed(self, request: Request, key: bytes, replication: int) -> int:
        # One seed for a deterministic model, so that no point is run twice; only its check varies the seed.
        if self.deterministic and not (request.stream is Stream.NORMALITY and replication):
            return DETERMINISTIC_SEED
        seed = common_seed(self.seed, request.stream, replication)
        return independent_seed(seed, key) if request.independent else seed
