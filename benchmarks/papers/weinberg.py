"""Weinberg (2019): every method on the report's models, whose coefficients serve as effects."""

import resource
import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

import simscreen
from benchmarks.beds import Polynomial, screen_bed
from benchmarks.pages import in_parallel, publish, table

TABLE_1 = [5.7, 0.6, 4.5, 19.3, 9.1, 28.4, 51.0, 34.6, 23.3, 39.7, 45.4, 93, 73.7, 144.6, 130.4, 42.5]
TABLE_1 += [313.0, 166.2, 76.6, 345.4, 195.7, 188.8, 148.0, 206.4]
_SMALL, _MOVED = [0.5, 10, 4.6, 25, 20, 3.5, 2, 10], [313.0, 188.8, 148.0, 206.4]
CASES = {
    "Case 1": TABLE_1 + [0] * 8,
    "Case 2": TABLE_1 + _SMALL,
    "Case 3": _MOVED + [effect for effect in TABLE_1 if effect not in _MOVED] + [0] * 8,
    "Case 4": [0] * 7 + [100] + TABLE_1,
}
METHODS = ("sb", "cheng", "mchx", "csb", "csbx", "msb", "fractional", "morris", "sparse")
DELTA0, DELTA1 = 150.0, 170.0
MILLION = {40: 100, 41: 10, 45: 15, 60: 20, 200: 100}
_REPORTED = {
    "Case 1": "Cheng: 17, 22–24; CSB I: 15, 18–24; CSB II: 15, 16, 18–24",
    "Case 2": "Cheng: 17, 22–24; CSB I: 17, 20–28; CSB II: 10–12, 14–24",
    "Case 3": "Cheng: 1–4, 21; CSB I: 1–4, 19, 22–24; CSB II: 1–4, 19, 20, 22–24",
    "Case 4": "Cheng: 28; CSB I and II: none",
    "1,024 factors": "Cheng: 1, 18, 20, 21, 23, 24; CSB I and II: 1, 18–24",
    "(42), weak": "11, 12, 14–24",
    "(42), strong": "17, 20–24",
    "(43)": "11, 12, 14–24",
    "(44)": "15, 16, 18–24",
    "(45)": "11, 12, 14–24",
}


def _noise(rng: np.random.Generator, points: np.ndarray, means: np.ndarray) -> np.ndarray:
    return np.sqrt(rng.uniform(1, 5, means.shape)) * rng.standard_normal(means.shape)


def _interactions(numbers: Iterable[int], pair: Callable[[int], float], square: Callable[[int], float]) -> list[Any]:
    return [term for i in numbers for term in (((i - 2, i - 1), pair(i)), ((i - 1, i - 1), square(i)))]


def model(name: str, *, noisy: bool) -> Polynomial:
    rng, everywhere = np.random.default_rng(2019), range(2, 33)
    effects = {
        **CASES,
        "1,024 factors": [125.7, *CASES["Case 2"][1:], *rng.uniform(1, 20, 96), *rng.uniform(0, 1, 896)],
    }
    terms = {
        "(42), weak": _interactions(everywhere, lambda i: 3, lambda i: 5),
        "(42), strong": _interactions(everywhere, lambda i: 100, lambda i: 200),
        "(43)": _interactions(everywhere, lambda i: 10 + i, lambda i: 5 + i),
        "(44)": _interactions(everywhere, lambda i: 100 + i, lambda i: 50 + i),
        "(45)": _interactions(range(21, 25), lambda i: 100 + i, lambda i: 50 + i),
    }
    return Polynomial(np.array(effects.get(name, CASES["Case 1"])), _noise if noisy else None, terms.get(name, []))


def found(name: str, method: str) -> tuple[list[int], int]:
    own = model(name, noisy=method != "sb")
    result = screen_bed(own, [(DELTA0, DELTA1)], 1, own.signs, method=method)[0]
    return [int(factor[1:]) for factor in result.important], result.runs


def million_factors() -> tuple[list[str], int, float, float]:
    """Through the public function, with a vectorised model: the factors, runs, seconds and peak gigabytes."""
    start = time.perf_counter()
    factors = pd.DataFrame({"name": [f"x{i}" for i in range(1, 2**20 + 1)], "low": -1.0, "high": 1.0, "sign": "+"})

    def simulate(runs: pd.DataFrame, seeds: np.ndarray) -> np.ndarray:
        return runs.iloc[:, [number - 1 for number in MILLION]].to_numpy() @ list(MILLION.values())

    result = simscreen.screen(
        simulate, factors, {"y": {"delta0": 1}}, method="sb", mirrors=False, deterministic=True, vectorized=True
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return result.important, result.runs, time.perf_counter() - start, peak


def report(jobs: int) -> None:
    tasks = [(name, method) for name in _REPORTED for method in METHODS]
    results = dict(zip(tasks, in_parallel(found, tasks, jobs), strict=True))
    rows = []
    for name, reported in _REPORTED.items():
        truth = (np.flatnonzero(model(name, noisy=False).effects > DELTA0) + 1).tolist()
        others = [f"`{m}`: {', '.join(map(str, own))}" for m in METHODS if (own := results[name, m][0]) != truth]
        ours = "the same, by every method" if not others else "the same, except " + "; ".join(others)
        rows.append([name, reported, ", ".join(map(str, truth)), ours])
    text = table(["Model", "The report found", f"Coefficients above {DELTA0:g}", "simscreen found"], rows)
    runs = ([name, *(f"{results[name, method][1]:,}" for method in METHODS)] for name in _REPORTED)
    publish("papers.md", "weinberg", f"{text}\n\n{table(['Runs', *METHODS], runs)}")
    ((names, count, seconds, peak),) = in_parallel(_call, [(million_factors,)], 1)
    ours = f"{', '.join(name[1:] for name in names)} in {count} runs; {seconds:.1f} s and {peak:.2f} GB"
    rows = [["2²⁰ factors, threshold 1", "40, 41, 45, 60, 200 in 38 runs", ours]]
    publish("papers.md", "million", table(["Model", "The report", "simscreen"], rows))


def _call(function: Callable[[], Any]) -> Any:
    return function()
