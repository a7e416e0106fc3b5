"""The search: move sets of units from random points, split the large changes, and read their causes alone."""

import math
from collections.abc import Callable

import numpy as np

from simscreen.screening.findings import Status
from simscreen.screening.total.arrays import coarse, cut_evenly, mean_of_known, one_by_one, shuffled
from simscreen.screening.total.experiment import MOST_SEEDS, Experiment, Probe
from simscreen.screening.total.judge import LEAST_TO_DROP, LEAST_TO_KEEP, Known, Standing, judge
from simscreen.screening.total.limits import Goal, limits_of
from simscreen.screening.total.loads import unit_loads
from simscreen.screening.total.moves import Segment, Split, Star
from simscreen.screening.total.readings import Readings
from simscreen.screening.total.rounds import Rounds
from simscreen.screening.total.sample import Point, Sample
from simscreen.screening.total.sample_size import LEAST_FOR_FOCUS, points_wanted
from simscreen.screening.total.witnesses import FAINT, Witnesses

MOST_ROUNDS = 400
PATIENCE = 13  # batches, after which runs are traded for fewer batches
_GREAT_HURRY, _MOST_HURRY = 3, 5
_FIRST_SETS = 6
_CLEAR_OF_NOISE = 6
_LEAST_ROUNDS_A_BATCH = 3
# Loads, as parts of V1: of a set; of an isolated unit that is read alone; and of one that can explain a witness.
_SET_LOAD, _LONE_LOAD, _CAUSE_LOAD = 0.4, 0.24, 0.1
# Of V1: the noise in a reading at which a run tells most, and the noise that needs no second seed.
_BEST_NOISE, _NEGLIGIBLE_NOISE = 0.5, 0.03
_MOST_NOISE = 1.5  # times that of the sample
_NOISY = 0.1  # of V1, in a reading
_FIRST_POINTS = 8


class Search:
    """Decides every unit of the experiment's space, unless the budget ends first.

    Each unit goes through the same rounds at its own pace: alone if it looks large, else in a set drawn anew for
    each round. Every reading of a set counts for each member's own test, so error rates do not compound over splits.
    """

    def __init__(
        self, experiment: Experiment, sample: Sample, goal: Goal, known: Known, patience: int = PATIENCE
    ) -> None:
        self.rounds = Rounds(experiment, sample)
        self.readings = Readings(experiment)
        self.standing: Standing | None = None
        self._experiment = experiment
        self._sample = sample
        self._goal = goal
        self._known = known
        self._patience = patience
        self._witnesses = Witnesses(self.rounds[0].pair)
        self._isolated = known.suspects | known.kept.any(axis=1)
        self._next_round = np.zeros(experiment.space.units, dtype=int)
        self._loads_before_sets = np.ones(experiment.space.units)

    def run(self, after_batch: Callable[[np.ndarray], None] = lambda status: None) -> None:
        moves: list[Star | Split] = [self._first_star()]
        points = self.rounds.sample_probes(_FIRST_POINTS - 1 - len(self._sample), self._seeds(0))
        while moves or points:
            segments = self._run(moves, points)
            if not self.readings.all:
                return
            self.standing = judge(self._experiment, self.readings, self._sample.spread, self._goal, self._known)
            after_batch(self.standing.status)
            if self._experiment.exhausted:
                return
            moves, points = self._plan(self.standing, segments)

    @property
    def _hurry(self) -> int:
        return int(np.clip(math.ceil((self._experiment.batches - self._patience) / 3), 0, _MOST_HURRY))

    def _plan(self, standing: Standing, segments: list[Segment]) -> tuple[list[Star | Split], list[Probe]]:
        loads = unit_loads(standing)
        found = self._isolated & (loads > _CAUSE_LOAD)
        splits = self._witnesses.splits(segments, standing, found, self._loads_before_sets, self._hurry)
        wanted = points_wanted(self._sample, self._goal, standing, self.rounds.heavy_tailed, self._experiment.runs)
        points = self.rounds.sample_probes(wanted, min(self._seeds(0), 2))
        if wanted and self.rounds.heavy_tailed.any() and len(self._sample) < LEAST_FOR_FOCUS:
            return [*splits], points  # readings are worth far more once there are extreme points to start from
        # A new set would only show again what the witnesses are about to explain.
        nearly_explained = self._hurry >= _GREAT_HURRY and all(split.is_last for split in splits)
        return [*splits, *self._stars(standing, loads, with_sets=not splits or nearly_explained)], points

    def _first_star(self) -> Star:
        others = shuffled(np.flatnonzero(~self._isolated), self._experiment.rng)
        sets = np.array_split(others, min(_FIRST_SETS, len(others))) if len(others) else []
        self._next_round += 1
        return Star(self.rounds[0], self._seeds(0), [*one_by_one(np.flatnonzero(self._isolated)), *sets])

    def _stars(self, standing: Standing, loads: np.ndarray, *, with_sets: bool) -> list[Star]:
        if self.rounds.update_focus():
            self._next_round[:] = len(self.rounds)
        noise = float(coarse(np.median(standing.table.unit_noise / standing.aim, axis=0).max())) / self._seeds(0)
        alone = self._isolated & (loads > _LONE_LOAD * (1 + noise))
        alone |= (standing.status == Status.IMPORTANT).any(axis=1)
        # A faint witness says little of its cause's size, so read that alone before it joins a set.
        alone |= _stood_out_on_first_pair(standing) & (standing.slopes.readings.max(axis=1) == 0)
        count = self._rounds_wanted(standing, alone)
        if with_sets:
            self._loads_before_sets = loads
            in_sets = ~alone & (count > 0)
            if noise > _NOISY:  # the loads are rough, so look again before the readings have more than doubled
                count[in_sets] = np.minimum(count, np.maximum(standing.table.counts, LEAST_TO_KEEP))[in_sets]
            # No unit skips a round, which would spoil its strata. One that is ahead waits for the others.
            horizon = np.median(self._next_round[in_sets]) + count[in_sets].max() if in_sets.any() else 0
            count[in_sets] = np.clip(int(horizon) - self._next_round, 0, count)[in_sets]
        else:
            count[~alone] = 0

        first = self._next_round
        last = np.minimum(first + count, MOST_ROUNDS)
        self._next_round = last
        stars = []
        for index in range(first[count > 0].min(initial=MOST_ROUNDS), last.max()):
            due = (first <= index) & (index < last)
            sets = self._sets(np.flatnonzero(due & ~alone), loads, _SET_LOAD / (1 + min(noise, 1)))
            if parts := [*one_by_one(np.flatnonzero(due & alone)), *sets]:
                stars.append(Star(self.rounds[index], self._seeds(index), parts))
        return stars

    def _rounds_wanted(self, standing: Standing, alone: np.ndarray) -> np.ndarray:
        """What each unit is likely to need, but in steps that grow with what it has had."""
        so_far = np.where(alone, standing.slopes.readings.max(axis=1) // 2, standing.table.counts)
        step = np.maximum(so_far, _LEAST_ROUNDS_A_BATCH) * (1 + math.ceil(self._hurry / 3))
        guessed = standing.table.counts >= LEAST_TO_DROP  # until then, the least number is usually enough
        wanted = np.ceil(standing.wanted.max(axis=1) * (1 + guessed * (self._hurry // 2 / 2))).astype(int)
        return np.asarray(np.minimum(wanted, step))

    def _sets(self, units: np.ndarray, loads: np.ndarray, capacity: float) -> list[np.ndarray]:
        if not len(units):
            return []
        units = shuffled(units, self._experiment.rng)
        weights = np.minimum(loads[units], capacity)
        return cut_evenly(units, weights, max(round(weights.sum() / capacity), 1))

    def _seeds(self, round_index: int) -> int:
        """Two seeds or more measure the noise where it acts. Without noise, every fourth round still looks for it."""
        if self._experiment.simulator.deterministic:
            return 1
        spread = self._sample.spread
        aim = limits_of(self._goal, self._experiment, spread, cautious=False).aim(self._known.relaxed).min(axis=0)
        noise = spread.effective_noise
        if self.standing:
            noise = mean_of_known(self.standing.table.unit_noise, self.standing.wanted > 0)
            # One wild run at the start of a round inflates the noise of all its readings.
            noise = np.where(spread.noise > 0, np.minimum(noise, _MOST_NOISE * spread.noise), noise)
        ratio = float(coarse((noise / aim)[~spread.given_up].max(initial=0)))
        if ratio < _NEGLIGIBLE_NOISE and not self._sample.has_ties.any():
            return 2 if round_index % 4 == 1 else 1
        return int(np.clip(np.round(ratio / _BEST_NOISE), 2, MOST_SEEDS))

    def _run(self, moves: list[Star | Split], points: list[Probe]) -> list[Segment]:
        """One batch."""
        results = self._experiment.run([*(move.probe(self._experiment) for move in moves), *points])
        for probe, outputs in zip(points, results[len(moves) :], strict=False):
            self._sample.record(probe, outputs)
        segments = []
        for move, outputs in zip(moves, results, strict=False):
            if isinstance(move, Star) and move.round.focus is None:
                self._sample.add(Point(move.round.pair, 0, outputs[0], shared_seeds=True))
                self._sample.note_extremes(outputs)
            segments += move.segments(self._experiment, outputs)
        for segment in segments:
            self.readings.add(segment.reading)
            self._isolated[segment.reading.units] |= len(segment.reading.units) == 1
        return segments


def _stood_out_on_first_pair(standing: Standing) -> np.ndarray:
    table = standing.table
    large = table.square[0] > FAINT * standing.aim + _CLEAR_OF_NOISE * table.noise[0]
    return np.asarray(
        table.alone[0] & large.any(axis=1) & (table.square[0] > 10 * np.median(table.square[0], axis=0)).any(axis=1)
    )
