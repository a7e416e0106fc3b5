"""Bettonvil and Kleijnen (1997): `sb` without mirrors."""

from collections.abc import Iterable

import numpy as np

from benchmarks.beds import Polynomial, screen_bed
from benchmarks.pages import in_parallel, publish, table
from benchmarks.papers.weinberg import TABLE_1
from simscreen.screening.result import ScreeningResult

WORST_CASE = [2, 12, 21, 29, 37, 44, 51, 58, 65]
BEST_CASE = [2, 12, 12, 13, 13, 15, 15, 16, 16]
MEAN_CASE = {0.0001: 3.0, 0.001: 11.4, 0.01: 70.5, 0.1: 374.2}
UPPER_BOUNDS = {11: 383.6, 13: 217.9, 17: 139.7}
BIT_REVERSED = [int(f"{i:010b}"[::-1], 2) for i in range(8)]
_TRIALS = 2_000


def search(count: int, positions: Iterable[int]) -> ScreeningResult:
    effects = np.zeros(count)
    effects[list(positions)] = 1
    model = Polynomial(effects, None)
    answer, _ = screen_bed(model, [(0, 0.5)], 1, model.signs, method="sb", mirrors=False)
    return ScreeningResult(answer)


def within_budget(runs: int) -> ScreeningResult:
    model = Polynomial(np.array(TABLE_1), None)
    answer, _ = screen_bed(model, [(None, None)], 1, model.signs, method="sb", mirrors=False, max_runs=runs)
    return ScreeningResult(answer)


def mean_runs(chance: float) -> str:
    rng = np.random.default_rng(1997)
    runs = [search(1_024, np.flatnonzero(rng.random(1_024) < chance)).runs for _ in range(_TRIALS)]
    return f"{np.mean(runs):.1f} ± {np.std(runs) / np.sqrt(_TRIALS):.1f}"


def _joined(values: Iterable[object]) -> str:
    return ", ".join(map(str, values))


def report(jobs: int) -> None:
    bounds = [f"{within_budget(runs).details['upper_bound']['y1']:.1f}" for runs in UPPER_BOUNDS]
    rows = [
        ["Figure 1: runs to find 68, 113 and 120 among 128", 16, search(128, [67, 112, 119]).runs],
        ["Figure 2: U after 11, 13 and 17 runs", _joined(UPPER_BOUNDS.values()), _joined(bounds)],
        [
            "Figure 2: factors above U after 17 runs",
            "14, 17, 18, 20, 21, 22, 23, 24",
            _joined(n[1:] for n in within_budget(17).important),
        ],
        [
            "Table 3: most runs, 0 to 8 of 1,024",
            _joined(WORST_CASE),
            _joined(search(1_024, BIT_REVERSED[:k]).runs for k in range(9)),
        ],
        ["Table 4: fewest runs", _joined(BEST_CASE), _joined(search(1_024, range(k)).runs for k in range(9))],
    ]
    means = in_parallel(mean_runs, [(chance,) for chance in MEAN_CASE], jobs)
    rows += [
        [f"Table 5: mean runs, p = {p}", paper, ours] for (p, paper), ours in zip(MEAN_CASE.items(), means, strict=True)
    ]
    publish("papers.md", "bettonvil", table(["Result", "Paper", "simscreen"], rows))
