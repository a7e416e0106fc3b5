"""The usual workflow: SALib's Morris, and then scikit-learn's Gaussian process on the factors that were kept.

Morris has no rule for deciding, so it gets the settings that prove best once the truth is known.
"""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from SALib.sample.morris import sample as morris_sample
from scipy.stats import qmc
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, DotProduct, Matern, WhiteKernel

from benchmarks.study_trials import Trial, counts
from benchmarks.subjects import Subject
from benchmarks.total_beds import Mean

TRAJECTORIES = (2, 3, 4, 6, 10, 15, 20, 30, 40)
POWER, ALLOWED_NEGLIGIBLE = 0.95, 0.5
POINTS_PER_FACTOR, NOISY_POINTS_PER_FACTOR = 10, 20
# 0 cuts at delta0 and 1 at delta1, on a log scale. Of equally good cuts, the first is taken.
_CUTS = sorted(np.linspace(-1, 2, 25), key=lambda cut: abs(cut - 0.5))
_STATISTICS = {
    "mu*": lambda slopes: np.nanmean(np.abs(slopes), axis=0),
    "mu": lambda slopes: np.abs(np.nanmean(slopes, axis=0)),
}


@dataclass(frozen=True)
class Selection:
    """`kept` has a mask of factors for each trial."""

    trajectories: int
    statistic: str
    kept: list[np.ndarray]
    power: float
    negligible_kept: float

    @property
    def merit(self) -> tuple[float, float, float]:
        return -max(self.negligible_kept, ALLOWED_NEGLIGIBLE), self.power, -self.negligible_kept


def _slopes(subject: Subject, seed: int) -> np.ndarray:
    """The elementary effects of one trajectory, as factor x response. Its runs share their seed."""
    count = len(subject.factors)
    problem = {"num_vars": count, "names": subject.factors.names, "bounds": [[-1, 1]] * count}
    path = morris_sample(problem, 1, num_levels=subject.morris_levels, seed=seed)
    moves = np.abs(np.diff(path, axis=0))
    signs = np.sign(np.diff(path, axis=0).sum(axis=0))
    changes = np.diff(subject.simulate(subject.factors.snap(path), np.full(len(path), seed)), axis=0)
    return changes[moves.argmax(axis=0)] * (signs / moves.max(axis=0))[:, None]


def _select(subjects: Sequence[Subject], slopes: list[list[np.ndarray]], statistic: str, cut: float) -> Selection:
    kept = []
    for subject, own in zip(subjects, slopes, strict=True):
        delta0, delta1 = subject.deltas.T
        kept.append((_STATISTICS[statistic](np.array(own)) > delta0 * (delta1 / delta0) ** cut).any(axis=1))
    large, found, _, negligible = np.mean([counts(*pair) for pair in zip(subjects, kept, strict=True)], axis=0)
    return Selection(len(slopes[0]), statistic, kept, found / large, negligible)


def selections(subjects: Sequence[Subject], trajectories: Sequence[int]) -> Iterator[Selection]:
    """For each number of trajectories, the best statistic and cut, which are the same for all trials."""
    slopes: list[list[np.ndarray]] = [[] for _ in subjects]
    for number in trajectories:
        for trial, (subject, own) in enumerate(zip(subjects, slopes, strict=True)):
            own += [_slopes(subject, 1_000 * trial + path + 1) for path in range(len(own), number)]
        candidates = [_select(subjects, slopes, statistic, cut) for statistic in _STATISTICS for cut in _CUTS]
        yield max(candidates, key=lambda selection: selection.merit)


def _cheapest_selection(subjects: Sequence[Subject], most_trajectories: int) -> Selection:
    """The fewest trajectories that reach the power; failing that, those that come closest."""
    tried = []
    for selection in selections(subjects, [number for number in TRAJECTORIES if number <= most_trajectories]):
        if selection.power >= POWER and selection.negligible_kept <= ALLOWED_NEGLIGIBLE:
            return selection
        tried.append(selection)
    return max(tried, key=lambda selection: selection.merit)


def _gaussian_process(subject: Subject, is_kept: np.ndarray, seed: int) -> tuple[int, Mean]:
    """The runs of its Latin hypercube, in which the other factors are held, and the fitted mean."""
    count = int(is_kept.sum())
    runs = count * (POINTS_PER_FACTOR if subject.definition.deterministic else NOISY_POINTS_PER_FACTOR)
    points = np.tile(subject.factors.held, (runs, 1)).astype(float)
    points[:, is_kept] = 2 * qmc.LatinHypercube(count, rng=seed).random(runs) - 1
    points = subject.factors.snap(points)
    smooth = ConstantKernel(1, (1e-5, 1e3)) * Matern(np.full(count, 2 * np.sqrt(count)), (0.1, 1e3), nu=2.5)
    kernel = smooth + ConstantKernel(0.1) * DotProduct(1, "fixed") + WhiteKernel(0.01, (1e-8, 1))
    processes = []
    for outputs in subject.simulate(points, 10**5 * (seed + 1) + np.arange(runs)).T:
        finished = np.isfinite(outputs)
        with warnings.catch_warnings(action="ignore"):  # a length scale at its bound is no fault
            process = GaussianProcessRegressor(kernel, normalize_y=True)
            process.fit(points[finished][:, is_kept], outputs[finished])
        processes.append(process)
    return runs, lambda at: np.transpose([process.predict(at[:, is_kept]) for process in processes])


def morris_then_process(subjects: Sequence[Subject], most_trajectories: int) -> list[Trial]:
    selection = _cheapest_selection(subjects, most_trajectories)
    trials = []
    for seed, (subject, is_kept) in enumerate(zip(subjects, selection.kept, strict=True)):
        runs, predict = _gaussian_process(subject, is_kept, seed)
        batches = {"screening": [selection.trajectories * (len(is_kept) + 1)], "postscreen": [runs]}
        setting = f"{selection.trajectories}, {selection.statistic}"
        trials.append(Trial(batches, *counts(subject, is_kept), *subject.accuracy(predict), setting=setting))
    return trials
