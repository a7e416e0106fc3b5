"""The models on which whole studies are measured, each with the truth that scores a study."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.beds import Polynomial, scattered
from benchmarks.cases import AMPLIFIER, LINE, ROOT, SUPPLY_CHAIN, WATER_3H, WATER_24H, Case
from benchmarks.total_beds import ORDINARY, SHARE0, SHARE1, Mean, from_folder, hidden, published
from simscreen.config.definition import Definition
from simscreen.inputs.factors import Factors
from simscreen.simulation.seam import Request, Stream

# From coded points and a seed for each, to outputs as run x response.
Simulate = Callable[[np.ndarray, np.ndarray], np.ndarray]
ECOLI_NAME = "E. coli, three responses"
ECOLI_RESPONSES = ["pep_mean", "fdp_peak", "glucose_used"]


@dataclass(frozen=True)
class Subject:
    """`define` makes a study from keys of the config. `deltas` is response x (delta0, delta1).

    `large` marks the factors that must be found, and `negligible` those that should be dropped.
    """

    define: Callable[..., Definition]
    simulate: Simulate
    deltas: np.ndarray
    large: np.ndarray
    negligible: np.ndarray
    mean: Mean | None = None
    test_points: int = 1_000
    morris_levels: int = 4

    @cached_property
    def definition(self) -> Definition:
        return self.define()

    @property
    def factors(self) -> Factors:
        return self.definition.factors

    @cached_property
    def test_set(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Random points in all factors, and two independent, unbiased readings of the mean response at each."""
        uniform = np.random.default_rng(99).random((self.test_points, len(self.factors)))
        points = self.factors.from_uniform(uniform)
        seeds = 10**6 + np.arange(self.test_points)
        first = self.mean(points).reshape(len(points), -1) if self.mean else self.simulate(points, seeds)
        is_exact = self.mean or self.definition.deterministic
        return points, first, first if is_exact else self.simulate(points, seeds + self.test_points)

    def accuracy(self, predict: Callable[[np.ndarray], np.ndarray]) -> tuple[float, float]:
        """The root mean squared error in units of delta0, and Q^2, each for its worst response.

        With two readings y1 and y2 of the mean m, E[(p - y1)(p - y2)] = (p - m)^2, whatever the noise.
        """
        if not self.test_points:
            return np.nan, np.nan
        points, first, second = self.test_set
        predicted = predict(points)
        squared_error = np.maximum(np.nanmean((predicted - first) * (predicted - second), axis=0), 0)
        variance = np.nanmean((first - np.nanmean(first, axis=0)) * (second - np.nanmean(second, axis=0)), axis=0)
        return float((np.sqrt(squared_error) / self.deltas[:, 0]).max()), float((1 - squared_error / variance).min())


@dataclass(frozen=True)
class Family:
    """`subject` makes the model of a trial. `most_trajectories` keeps Morris affordable on a real simulator."""

    name: str
    subject: Callable[[int], Subject]
    trials: int
    most_trajectories: int = 40


def _with_noise(mean: Mean, deviation: float, shared: float) -> Simulate:
    """Normal noise, of whose variance the part `shared` depends on the seed alone, as common random numbers make it."""

    def simulate(points: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        values = mean(points).reshape(len(points), -1)
        if not deviation:
            return values
        of_seed = [np.random.default_rng(seed).standard_normal() for seed in seeds]
        of_run = [
            np.random.default_rng([seed, zlib.crc32(point.tobytes())]).standard_normal()
            for point, seed in zip(points, seeds, strict=True)
        ]
        noise = np.sqrt(shared) * np.array(of_seed) + np.sqrt(1 - shared) * np.array(of_run)
        return values + deviation * noise[:, None]

    return simulate


def _coded_study(
    simulate: Simulate,
    signs: np.ndarray,
    responses: dict[str, Any],
    deterministic: bool,
    *,
    told_signs: bool = False,
    **config: Any,
) -> Definition:
    factors = pd.DataFrame({"name": [f"x{i}" for i in range(len(signs))], "low": -1.0, "high": 1.0})
    if told_signs:
        factors["sign"] = np.where(signs < 0, "-", "+")

    def model(runs: pd.DataFrame, seeds: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip(responses, simulate(runs.to_numpy(float), seeds).T, strict=True))

    return Definition.from_python(model, factors, {"responses": responses, **config}, deterministic, True, "", None)


def linear(count: int, sizes: Sequence[float], deviation: float, shared: float, trial: int) -> Subject:
    model = Polynomial(scattered(np.random.default_rng([count, trial]), count, sizes), None)
    simulate = _with_noise(model.mean, deviation, shared)
    effects = model.effects[:, 0]
    define = partial(_coded_study, simulate, effects, {"y": {"delta0": 2, "delta1": 4}}, not deviation)
    # Two levels give Morris its longest steps, which is best on a straight line.
    return Subject(define, simulate, np.array([[2.0, 4.0]]), effects != 0, effects == 0, model.mean, morris_levels=2)


def _influences_of_shares(variance: np.ndarray) -> np.ndarray:
    return np.sqrt(3 * np.outer(variance, [SHARE0, SHARE1]))


def ordinary(trial: int) -> Subject:
    """The study is given no thresholds."""
    model = hidden(published(ORDINARY[trial % len(ORDINARY)]), 100, trial)
    simulate = _with_noise(model.mean, 0, 0)
    define = partial(_coded_study, simulate, np.zeros(100), {"y": None}, True)
    return Subject(define, simulate, _influences_of_shares(model.variance), model.large, model.negligible)


@cache
def ecoli(folder: Path) -> Subject:
    """The study is given no thresholds. The solver fails at some corners, so the study is told to go on."""
    model = from_folder(folder, ECOLI_RESPONSES)
    simulate = _with_noise(model.mean, 0, 0)
    signs = np.zeros(len(model.shares))
    define = partial(_coded_study, simulate, signs, dict.fromkeys(ECOLI_RESPONSES), True, on_failure="continue")
    return Subject(define, simulate, _influences_of_shares(model.variance), model.large, model.negligible)


@cache
def example(case: Case, test_points: int) -> Subject:
    """With its own config, and scored by its brute-force main effects."""
    study = case.study

    def define(*, told_signs: bool = True, **keys: Any) -> Definition:
        definition = Definition.from_files([ROOT / case.config], keys)
        if told_signs:
            return definition
        unsigned = study.factors.with_signs(np.zeros_like(study.factors.signs))
        return replace(definition, read_table=lambda plain: (unsigned, []))

    def simulate(points: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        return case.simulator(0).run(Request(points, seeds, Stream.EXTRA))

    deltas = np.array([[response.delta0, response.delta1] for response in study.config.responses.values()])
    large, small = (np.isin(study.factors.names, list(names)) for names in case.large_and_small())
    return Subject(define, simulate, deltas, large, small, test_points=test_points)


NOISY = Family("100 factors, 5 important, sd 5", partial(linear, 100, [4] * 5, 5, 0), 10)
SHARED_NOISE = Family("The same, 90% of the noise shared", partial(linear, 100, [4] * 5, 5, 0.9), 10)
MANY_FACTORS = Family("1,000 factors, 10 important, sd 5", partial(linear, 1_000, [4] * 10, 5, 0), 4)
MANY_IMPORTANT = Family("100 factors, 29 important, no noise", partial(linear, 100, np.linspace(4, 8, 29), 0, 0), 3)
ORDINARY_FUNCTIONS = Family("13 ordinary functions, 100 factors", ordinary, len(ORDINARY))
DEFAULT_STUDY = Family("The default study", lambda trial: example(SUPPLY_CHAIN, 100), 10, 20)
CIRCUIT = Family("Amplifier", lambda trial: example(AMPLIFIER, 100), 5, 10)
SHORT_WATER = Family("Water network, 3h", lambda trial: example(WATER_3H, 60), 5, 4)
LONG_WATER = Family("Water network, 24h", lambda trial: example(WATER_24H, 60), 5, 4)
# Its runs are too slow and too noisy for a test set that would tell metamodels apart.
PRODUCTION_LINE = Family("Production line", lambda trial: example(LINE, 0), 3, 4)


def ecoli_family(folder: Path) -> Family:
    return Family(ECOLI_NAME, lambda trial: ecoli(folder), 10, 20)
