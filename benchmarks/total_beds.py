"""Test models with known total shares, simulated directly on coded points.

The published functions come from the package UQTestFuns (Wicaksono and Hecht 2023).
"""

import csv
import runpy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.beds import coded_factors
from simscreen.inputs.sections import ResponseConfig
from simscreen.screening.answer import Answer
from simscreen.screening.options import ScreeningConfig
from simscreen.screening.run import run_screening
from simscreen.simulation.seam import Ahead, BudgetExhausted, Request, Simulator

SHARE0, SHARE1 = 0.01, 0.05
Mean = Callable[[np.ndarray], np.ndarray]
# From the points, a standard normal number per run, and one per seed.
Noise = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
Function = tuple[str] | tuple[str, int]

ORDINARY: list[Function] = [
    *[("Borehole",), ("BratleyA", 5), ("BratleyB", 5), ("DampedOscillator",), ("Flood",), ("Friedman10D",)],
    *[("Ishigami",), ("MorrisM", 30), ("Piston20D",), ("RobotArm",), ("SobolG", 8), ("Welch20D",), ("WingWeight",)],
]
NEEDLES: list[Function] = [("GenzGaussian", 5), ("SobolLevitan", 20)]


@dataclass(frozen=True)
class KnownModel:
    """`mean` maps coded points to the mean responses. `shares` is factor x response, and `variance` per response.

    `share_errors` are the standard errors of shares that were themselves simulated.
    """

    mean: Mean
    shares: np.ndarray
    variance: np.ndarray
    noise: Noise | None = None
    share_errors: np.ndarray | float = 0.0

    @property
    def large(self) -> np.ndarray:
        """The factors that must be found, leaving out those within two standard errors of the threshold."""
        return np.asarray((self.shares - 2 * self.share_errors >= SHARE1 * (1 - 1e-9)).any(axis=1))

    @property
    def negligible(self) -> np.ndarray:
        return np.asarray((self.shares + 2 * self.share_errors <= SHARE0 * (1 + 1e-9)).all(axis=1))


class KnownSimulator(Simulator):
    """A run that is asked for again is not counted again."""

    def __init__(self, model: KnownModel, seed: int) -> None:
        super().__init__(seed, model.noise is None)
        self.batches = 0
        self.outputs: dict[tuple[float, int, int], np.ndarray] = {}
        self._model = model
        self._rng = np.random.default_rng([seed, 12345])
        self._weights = self._rng.random(len(model.shares))
        self._noise_of_seed: dict[tuple[int, int], float] = {}

    def run_all(self, requests: Sequence[Request], ahead: Ahead | None = None) -> list[np.ndarray]:
        keys = []
        new = {}
        for request in requests:
            hashes = (request.points * self._weights).sum(axis=1).tolist()
            numbers = request.replications.reshape(len(hashes), -1).tolist() if hashes else []
            for point, point_hash, row in zip(request.points, hashes, numbers, strict=True):
                for number in row:
                    key = (point_hash, 0, 0) if self.deterministic else (point_hash, int(request.stream), number)
                    keys.append(key)
                    if key not in self.outputs:
                        new[key] = point
        if len(new) > self.remaining:
            raise BudgetExhausted
        if new:
            self.outputs.update(zip(new, self._simulate(np.array(list(new.values())), list(new)), strict=True))
            self.runs = len(self.outputs)
            self.batches += 1
        responses = len(self._model.variance)
        outputs = np.array([self.outputs[key] for key in keys]).reshape(-1, responses)
        parts = np.split(outputs, np.cumsum([request.replications.size for request in requests])[:-1])
        return [
            part.reshape(*request.replications.shape, responses) for part, request in zip(parts, requests, strict=True)
        ]

    def _simulate(self, points: np.ndarray, keys: list[tuple[float, int, int]]) -> np.ndarray:
        values = self._model.mean(points).reshape(len(points), -1)
        if self._model.noise is None:
            return values
        of_run, candidates = self._rng.standard_normal((2, len(points)))
        of_seed = [self._noise_of_seed.setdefault(key[1:], value) for key, value in zip(keys, candidates, strict=True)]
        return np.asarray(values + self._model.noise(points, of_run, np.array(of_seed))[:, None])


def screen_known(model: KnownModel, seed: int, *, as_shares: bool, **options: Any) -> tuple[Answer, KnownSimulator]:
    """With the default thresholds, which are shares; or else with the true influences of those shares."""
    responses = {
        f"y{number}": ResponseConfig()
        if as_shares
        else ResponseConfig(delta0=np.sqrt(3 * SHARE0 * variance), delta1=np.sqrt(3 * SHARE1 * variance))
        for number, variance in enumerate(model.variance, start=1)
    }
    simulator = KnownSimulator(model, seed)
    factors = coded_factors(np.zeros(model.shares.shape, dtype=np.int8))
    return run_screening(factors, responses, ScreeningConfig(**{"method": "total"} | options), simulator), simulator


def independent(deviation: float) -> Noise:
    return lambda points, of_run, of_seed: deviation * of_run


@cache
def published(function: Function) -> KnownModel:
    """An input that is not uniform becomes so between its 2.5% and 97.5% points. The truth is Jansen's estimator."""
    import uqtestfuns

    test_function = getattr(uqtestfuns, function[0])(*function[1:])
    low, high = np.array(
        [
            (marginal.lower, marginal.upper)
            if marginal.distribution == "uniform"
            else marginal.icdf(np.array([0.025, 0.975]))
            for marginal in test_function.prob_input.marginals
        ]
    ).T

    def mean(points: np.ndarray) -> np.ndarray:
        return np.asarray(test_function(low + (points + 1) / 2 * (high - low)))

    starts, ends = np.random.default_rng(0).uniform(-1, 1, (2, 8192, len(low)))
    outputs = mean(starts)
    totals = [
        np.mean((mean(np.where(moved, ends, starts)) - outputs) ** 2) / 2 for moved in np.eye(len(low), dtype=bool)
    ]
    variance = np.var([outputs, mean(ends)])
    return KnownModel(mean, np.array(totals)[:, None] / variance, np.array([variance]))


def hidden(model: KnownModel, count: int, seed: int, *, tail: float = 0, noise: float = 0) -> KnownModel:
    """The model at random places among `count` factors.

    With a `tail`, the other factors get linear effects in proportion to 1 / sqrt(10 + rank), which add that part of
    the variance. `noise` is independent and normal, and is that part of the response's standard deviation.
    """
    rng = np.random.default_rng([seed, 5])
    places, others = np.split(rng.permutation(count), [len(model.shares)])
    sizes = 1 / np.sqrt(10 + np.arange(1, len(others) + 1))
    effects = np.zeros(count)
    effects[others] = sizes * np.sqrt(3 * tail * model.variance[0] / (sizes @ sizes)) * rng.choice([-1, 1], len(others))
    variance = model.variance * (1 + tail)
    shares = effects[:, None] ** 2 / 3 / variance
    shares[places] = model.shares / (1 + tail)
    noisy = independent(noise * np.sqrt(variance[0])) if noise else None
    return KnownModel(lambda points: model.mean(points[:, places]) + points @ effects, shares, variance, noisy)


# A shape has a total variance of 1 in x. It may use two partners, and a random number that places its feature.
Shape = Callable[[np.ndarray, np.ndarray, float], np.ndarray]


def _window(width: float) -> Shape:
    def shape(x: np.ndarray, partners: np.ndarray, place: float) -> np.ndarray:
        start = place * (1 - width)
        inside = (start < (x + 1) / 2) & ((x + 1) / 2 < start + width)
        return np.asarray(inside / np.sqrt(width * (1 - width)))

    return shape


def _step(x: np.ndarray, partners: np.ndarray, place: float) -> np.ndarray:
    below = 0.1 + 0.8 * place
    return np.asarray(((x + 1) / 2 > below) / np.sqrt(below * (1 - below)))


SHAPES: dict[str, Shape] = {
    "straight": lambda x, partners, place: np.sqrt(3) * x,
    "U-shaped": lambda x, partners, place: np.sqrt(45 / 4) * x**2,
    "step": _step,
    "wave": lambda x, partners, place: np.sqrt(2) * np.sin(3 * np.pi * x + 2 * np.pi * place),
    "window of 20%": _window(0.2),
    "window of 10%": _window(0.1),
    "interaction of two": lambda x, partners, place: 3 * x * partners[:, 0],
    "interaction of three": lambda x, partners, place: np.sqrt(27) * x * partners[:, 0] * partners[:, 1],
}
NARROW = {f"window of {width:.0%}": _window(width) for width in (0.1, 0.07, 0.05, 0.02)}


def at_thresholds(shapes: Sequence[Shape], count: int, seed: int, *, tail: float = 0, times: float = 1) -> KnownModel:
    """A variance of 1. For each shape in turn, a factor with a share of 5% and one with 1%; then two straight partners.

    `times` multiplies the first factor's influence. The other factors have no effect, or a `tail` as in `hidden`.
    """
    places = np.random.default_rng([seed, 9]).random(2 * len(shapes))
    sizes = np.tile([SHARE1 * times**2, SHARE0], len(shapes))
    used = len(sizes)
    variances = np.zeros(count)
    variances[used + 2 :] = 1 / (10 + np.arange(1, count - used - 1))
    variances *= tail / variances.sum()
    variances[used : used + 2] = (1 - tail - sizes.sum()) / 2

    def mean(points: np.ndarray) -> np.ndarray:
        values = points @ np.sqrt(3 * variances)
        for factor, (size, place) in enumerate(zip(sizes, places, strict=True)):
            values += np.sqrt(size) * shapes[factor // 2](points[:, factor], points[:, used : used + 2], place)
        return np.asarray(values)

    shares = variances.copy()  # those of the partners leave out their interactions
    shares[:used] = sizes
    return KnownModel(mean, shares[:, None], np.ones(1))


def with_noise(model: KnownModel, noise: Noise | None) -> KnownModel:
    return replace(model, noise=noise)


def with_failures(model: KnownModel) -> KnownModel:
    """Runs fail in a fifth of the box: where the two factors of least share are both high. The shares stay valid."""
    deciding = np.argsort(model.shares.max(axis=1), kind="stable")[:2]

    def mean(points: np.ndarray) -> np.ndarray:
        fails = (points[:, deciding] > 1 - 2 * np.sqrt(0.2)).all(axis=1)
        return np.where(fails, np.nan, model.mean(points))

    return replace(model, mean=mean)


def from_folder(folder: Path, responses: Sequence[str]) -> KnownModel:
    """A deterministic simulator with real factors: `model.py`, `factors.csv`, and its shares in `truth_total.csv`."""
    simulate = runpy.run_path(str(folder / "model.py"))["simulate"]
    with (folder / "factors.csv").open() as factors_file, (folder / "truth_total.csv").open() as truth_file:
        factors = list(csv.DictReader(factors_file))
        truth = {(row["name"], row["response"]): row for row in csv.DictReader(truth_file)}
    names = [row["name"] for row in factors]
    low, high = (np.array([float(row[key]) for row in factors]) for key in ("low", "high"))
    log = np.array([row.get("scale") == "log" for row in factors])

    def column(key: str) -> np.ndarray:
        return np.array([[float(truth[name, response][key]) for response in responses] for name in names])

    def run(point: np.ndarray) -> list[float]:
        part = (point + 1) / 2
        values = low + part * (high - low)
        values[log] = low[log] * (high[log] / low[log]) ** part[log]
        try:
            outputs = simulate(dict(zip(names, values.tolist(), strict=True)), 1)
        except RuntimeError:
            return [np.nan] * len(responses)
        return [outputs[response] for response in responses]

    def mean(points: np.ndarray) -> np.ndarray:
        return np.array([run(point) for point in points])

    return KnownModel(mean, column("share"), column("response_variance")[0], share_errors=column("se"))
