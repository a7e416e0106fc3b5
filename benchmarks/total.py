"""Error rates and run counts of the method `total`. Writes the tables of docs/total.md.

Real simulators are measured if SIMSCREEN_CASES names a folder that holds them; see `from_folder`.
"""

import os
import time
import tracemalloc
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.beds import RUN_COUNT_BEDS, screen_bed
from benchmarks.pages import command_line, in_parallel, publish, table
from benchmarks.total_beds import (
    NARROW,
    NEEDLES,
    ORDINARY,
    SHAPES,
    SHARE0,
    SHARE1,
    Function,
    KnownModel,
    Noise,
    at_thresholds,
    from_folder,
    hidden,
    independent,
    published,
    screen_known,
    with_failures,
    with_noise,
)
from simscreen.screening.findings import Status

PAGE = "total.md"
FIRST_SEED = 10_000  # the method's constants were chosen on lower seeds
DELTA1 = np.sqrt(3 * SHARE1)  # in a model of variance 1


def _unequal_and_shared(points: np.ndarray, of_run: np.ndarray, of_seed: np.ndarray) -> np.ndarray:
    """Seven times as large at one end of a factor as at the other. Shared seeds cancel about half."""
    return np.asarray(DELTA1 / 4 * np.exp(points[:, -1]) * (of_run + of_seed) / np.sqrt(2))


# The noise, whether the thresholds are shares, and whether a fifth of the box fails.
CONDITIONS = {
    "No noise": (None, False, False),
    "No noise, shares": (None, True, False),
    "Noise": (independent(DELTA1 / 2), False, False),
    "Unequal noise, shares": (_unequal_and_shared, True, False),
    "Failures, shares": (None, True, True),
    "Failures and noise": (independent(DELTA1 / 2), False, True),
}
ERROR_TRIALS, _TRIALS_A_PASS = 1_000, 100


def _trials(function: Callable[..., Any], count: int, jobs: int, *arguments: Any, done: int = 0) -> np.ndarray:
    seeds = range(FIRST_SEED + done, FIRST_SEED + done + count)
    return np.array(in_parallel(function, [(*arguments, seed) for seed in seeds], jobs), dtype=float)


def _all_shapes(condition: str, seed: int) -> list[float]:
    """The runs and the batches, then whether each factor at a threshold was kept."""
    noise, as_shares, fails = CONDITIONS[condition]
    model = with_noise(at_thresholds(list(SHAPES.values()), 30, seed), noise)
    answer, simulator = screen_known(with_failures(model) if fails else model, seed, as_shares=as_shares)
    return [answer.runs, simulator.batches, *(answer.findings.factor_status[: 2 * len(SHAPES)] == Status.IMPORTANT)]


def error_rates(jobs: int) -> None:
    """The table is written after each pass, so a run that is stopped early still leaves one."""
    sums = np.zeros((len(CONDITIONS), 2 + 2 * len(SHAPES)))
    for done in range(0, ERROR_TRIALS, _TRIALS_A_PASS):
        sums += [_trials(_all_shapes, _TRIALS_A_PASS, jobs, name, done=done).sum(axis=0) for name in CONDITIONS]
        count = done + _TRIALS_A_PASS
        columns = []
        for runs, batches, *kept in sums / count:
            rates = [f"{found:.3f}, {wrong:.3f}" for found, wrong in np.reshape(kept, (-1, 2))]
            columns.append([*rates, f"{count:,}", f"{runs:,.0f}", f"{batches:.1f}"])
        labels = [*SHAPES, "*Trials*", "*Runs*", "*Batches*"]
        publish(PAGE, "error-rates", table(["", *CONDITIONS], zip(labels, *columns, strict=True)))


def _one_shape(name: str, times: float, noise: Noise | None, seed: int) -> tuple[bool, bool, int]:
    """One factor at `times` delta1 and one at delta0, with partners that do nothing else."""
    shape = (SHAPES | NARROW)[name]
    first, second = np.random.default_rng([seed, 9]).random(2)

    def mean(points: np.ndarray) -> np.ndarray:
        large = times * np.sqrt(SHARE1) * shape(points[:, 0], points[:, 2:4], first)
        return np.asarray(large + np.sqrt(SHARE0) * shape(points[:, 1], points[:, 4:6], second))

    model = KnownModel(mean, np.zeros((30, 1)), np.ones(1), noise)
    answer = screen_known(model, seed, as_shares=False)[0]
    found, wrong = answer.findings.factor_status[:2] == Status.IMPORTANT
    return found, wrong, answer.runs


def _mild(points: np.ndarray, of_run: np.ndarray, of_seed: np.ndarray) -> np.ndarray:
    return np.asarray(DELTA1 / 2 * of_run)


def _heavy(points: np.ndarray, of_run: np.ndarray, of_seed: np.ndarray) -> np.ndarray:
    return np.asarray(1.5 * DELTA1 * of_run)


def single_effects(jobs: int) -> None:
    rows = []
    for name in SHAPES | NARROW:
        found, wrong, runs = _trials(_one_shape, 250, jobs, name, 1, None).mean(axis=0)
        row = [name, f"{found:.3f}, {wrong:.3f}", f"{runs:.0f}", "", "", "", ""]
        if name in SHAPES:
            found, wrong, runs = _trials(_one_shape, 250, jobs, name, 1, _mild).mean(axis=0)
            row[3:5] = f"{found:.3f}, {wrong:.3f}", f"{runs:,.0f}"
        if name in ("U-shaped", "window of 20%", "interaction of two"):
            found, _, runs = _trials(_one_shape, 60, jobs, name, 2, _heavy).mean(axis=0)
            row[5:] = f"{found:.2f}", f"{runs:,.0f}"
        rows.append(row)
    header = ["", "No noise", "Runs", "Noise", "Runs", "Heavy noise, twice delta1", "Runs"]
    publish(PAGE, "single-effects", table(header, rows))


def _mostly_shared(points: np.ndarray, of_run: np.ndarray, of_seed: np.ndarray) -> np.ndarray:
    return np.asarray(DELTA1 * (0.4 * of_run + 4 * of_seed))


def shared_seeds(jobs: int) -> None:
    rows = []
    for name in ("straight", "U-shaped", "step", "window of 10%", "interaction of two", "interaction of three"):
        found, wrong, runs = _trials(_one_shape, 200, jobs, name, 1, _mostly_shared).mean(axis=0)
        rows.append([name, f"{found:.3f}, {wrong:.3f}", f"{runs:.0f}"])
    publish(PAGE, "shared-seeds", table(["", "Kept at delta1, at delta0", "Runs"], rows))


def _score(model: KnownModel, as_shares: bool, seed: int, **options: Any) -> list[float]:
    answer, simulator = screen_known(model, seed, as_shares=as_shares, **options)
    findings = answer.findings
    kept = findings.factor_status == Status.IMPORTANT
    truth = np.minimum(model.shares, 1)
    covered = ((findings.share_low <= truth) & (truth <= findings.share_high))[findings.status == Status.IMPORTANT]
    found = (kept & model.large).sum()
    wrong = (kept & model.negligible).sum()
    sized = (findings.status == Status.IMPORTANT) & (truth >= SHARE1)
    error = np.abs(np.log(np.maximum(findings.share[sized], SHARE0 / 10) / truth[sized]))
    decisions = [found, model.large.sum(), wrong]
    return [answer.runs, simulator.batches, *decisions, covered.sum(), covered.size, error.sum(), error.size]


def _published(
    functions: Sequence[Function], count: int, options: dict[str, float], shares: bool, seed: int
) -> list[float]:
    return _score(hidden(published(functions[seed % len(functions)]), count, seed, **options), shares, seed)


def _failing(as_shares: bool, seed: int) -> list[float]:
    return _score(with_failures(hidden(published(ORDINARY[seed % len(ORDINARY)]), 100, seed)), as_shares, seed)


def _hurried(as_shares: bool, seed: int) -> list[float]:
    return _score(hidden(published(ORDINARY[seed % len(ORDINARY)]), 100, seed), as_shares, seed, fewer_batches=True)


def _real(folder: Path, responses: list[str], as_shares: bool, seed: int) -> list[float]:
    return _score(from_folder(folder, responses), as_shares, seed)


def _run_rows(name: str, trial: Callable[..., list[float]], count: int, jobs: int) -> list[list[str]]:
    rows = []
    for as_shares in (True, False):
        scores = _trials(trial, count, jobs, as_shares)
        runs, batches, found, large, wrong, covered, intervals, error, sized = scores.mean(axis=0)
        label = [f"**{name}**", "shares"] if as_shares else ["", "delta0, delta1"]
        counts = [str(count), f"{runs:,.0f}", f"{batches:.1f} ({scores[:, 1].max():.0f})"]
        estimates = [f"{covered / intervals:.2f}", f"{np.exp(error / sized):.2f}"]
        rows.append([*label, *counts, f"{found / large:.3f}", f"{wrong:.2f}", *estimates])
    return rows


_RUN_COLUMNS = ["", "Thresholds", "Trials", "Runs", "Batches (most)", "Power", "Negligible kept", "Covered", "Off by"]


def run_counts(jobs: int) -> None:
    beds = {
        "Ordinary, 100 factors": (partial(_published, ORDINARY, 100, {}), 104),
        "Ordinary, 1,000 factors": (partial(_published, ORDINARY, 1_000, {}), 52),
        "With a tail": (partial(_published, ORDINARY, 100, {"tail": 0.1}), 52),
        "With noise": (partial(_published, ORDINARY, 100, {"noise": 0.2}), 208),
        "With failures": (_failing, 52),
        "With `fewer_batches`": (_hurried, 52),
        "Needles": (partial(_published, NEEDLES, 100, {}), 60),
        "GenzCornerPeak": (partial(_published, [("GenzCornerPeak", 5)], 100, {}), 5),
    }
    rows = [row for name, (trial, count) in beds.items() for row in _run_rows(name, trial, count, jobs)]
    publish(PAGE, "run-counts", table(_RUN_COLUMNS, rows))


def real_models(jobs: int) -> None:
    if "SIMSCREEN_CASES" not in os.environ:
        return
    folder = Path(os.environ["SIMSCREEN_CASES"])
    beds = {
        "E. coli, one response": (partial(_real, folder / "ecoli", ["pep_mean"]), 100),
        "E. coli, three": (partial(_real, folder / "ecoli", ["pep_mean", "fdp_peak", "glucose_used"]), 30),
        "Net3, 24 hours": (partial(_real, folder / "water_net3_24h", ["pressure"]), 30),
    }
    rows = [row for name, (trial, count) in beds.items() for row in _run_rows(name, trial, count, jobs)]
    publish(PAGE, "real-models", table(_RUN_COLUMNS, rows))


def _linear(place: int, method: str, seed: int) -> tuple[int, float]:
    bed = RUN_COUNT_BEDS[place]
    model = bed.draw(np.random.default_rng(seed))
    answer, _ = screen_bed(model, bed.deltas, seed, None, method=method, alpha=bed.alpha, power=bed.power)
    large = np.abs(model.effects[:, 0]) >= bed.deltas[0][1]
    return answer.runs, float(np.mean(answer.findings.factor_status[large] == Status.IMPORTANT))


def noisy_lines(jobs: int) -> None:
    rows = []
    for place, (bed, count) in enumerate(zip(RUN_COUNT_BEDS, (200, 400, 60, 60, 20, 12, 20), strict=True)):
        total, sparse = (_trials(_linear, count, jobs, place, method).mean(axis=0) for method in ("total", "sparse"))
        cells = [f"{runs:,.0f}, {power:.3f}" for runs, power in (total, sparse)]
        rows.append([bed.name, count, *cells, f"{total[0] / sparse[0]:.2f}"])
    publish(PAGE, "noisy-lines", table(["", "Trials", "`total`", "`sparse`", "Ratio of runs"], rows))


def analysis_cost(jobs: int) -> None:
    rows = []
    for name, options in (("No noise", {}), ("With a tail", {"tail": 0.1}), ("With noise", {"noise": 0.2})):
        model = hidden(published(("WingWeight",)), 10_000, FIRST_SEED, **options)
        start = time.process_time()
        answer, _ = screen_known(model, FIRST_SEED, as_shares=True)
        seconds = time.process_time() - start
        tracemalloc.start()
        screen_known(model, FIRST_SEED, as_shares=True)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append([name, f"{answer.runs:,}", f"{seconds:.1f}", f"{peak / 1e6:.0f}"])
    publish(PAGE, "analysis-cost", table(["", "Runs", "CPU seconds", "Peak MB of arrays"], rows))


PARTS = {
    part.__name__: part
    for part in (run_counts, analysis_cost, error_rates, noisy_lines, single_effects, shared_seeds, real_models)
}

if __name__ == "__main__":
    arguments = command_line(__doc__, PARTS)
    for part in arguments.only:
        PARTS[part](arguments.jobs)
