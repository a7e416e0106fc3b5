"""`total` beside Morris, Jansen's radial estimator, a Gaussian process and `sparse`.

The results are kept in rivals.csv. By default only `total` and what is missing there are measured.
"""

import argparse
import math
import runpy
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import rivals_methods
from benchmarks.cases import ROOT, WATER_24H
from benchmarks.pages import publish, table
from benchmarks.total_beds import (
    NEEDLES,
    ORDINARY,
    SHARE0,
    SHARE1,
    Function,
    KnownModel,
    from_folder,
    hidden,
    published,
    screen_known,
)
from simscreen.screening.findings import Status
from simscreen.study.threads import use_one_thread

RESULTS = Path(__file__).with_name("rivals.csv")
METHODS = ["total", "sparse", "Morris, 4", "Morris, 10", "radial", "Gaussian process"]
ALLOWED_NEGLIGIBLE = 0.5
SPARSE_MAX_RUNS = 5_000


@dataclass(frozen=True)
class Problem:
    """`model` makes the test model of a trial. The Gaussian process, being slow to fit, may get fewer trials."""

    name: str
    model: Callable[[int], KnownModel]
    trials: int
    process_trials: int
    base_points: int = 30


@dataclass(frozen=True)
class Score:
    problem: str
    method: str
    trials: int
    runs: float
    power: float
    negligible_kept: float


def _published_problem(name: str, functions: Sequence[Function], count: int, seeds: int, **changes: float) -> Problem:
    def model(trial: int) -> KnownModel:
        return hidden(published(functions[trial % len(functions)]), count, trial, **changes)

    return Problem(name, model, seeds * len(functions), len(functions) * math.ceil(seeds / 4))


def _water_network() -> KnownModel:
    folder = ROOT / "examples/water_network"
    simulate = runpy.run_path(str(folder / "model.py"))["one_day"]
    factors = WATER_24H.study.factors
    truth = pd.read_csv(folder / "truth_total_24h.csv", index_col="name").loc[factors.names]

    def mean(points: np.ndarray) -> np.ndarray:
        return np.array([[simulate(factors.settings(point), 1)["pressure"]] for point in points])

    variance = truth["response_variance"].to_numpy()[:1]
    return KnownModel(mean, truth[["share"]].to_numpy(), variance, share_errors=truth[["se"]].to_numpy())


def _ecoli(folder: Path, responses: Sequence[str]) -> KnownModel:
    """Its solver fails at some corners. Such a run is moved towards the centre, at no charge."""
    model = from_folder(folder, responses)

    def mean(points: np.ndarray) -> np.ndarray:
        values = model.mean(points)
        failed = np.isnan(values).any(axis=1)
        if failed.any():
            values[failed] = mean(0.9 * points[failed])
        return values

    return replace(model, mean=mean)


def problems(ecoli: Path | None) -> list[Problem]:
    found = [
        _published_problem("Ordinary, 100 factors", ORDINARY, 100, 4),
        _published_problem("Ordinary, 1,000 factors", ORDINARY, 1_000, 1),
        _published_problem("With a tail", ORDINARY, 100, 4, tail=0.1),
        _published_problem("With noise", ORDINARY, 100, 4, noise=0.2),
        _published_problem("Needles", NEEDLES, 100, 10),
        Problem("Water network, 24h", lambda trial: _water_network(), 1, 1, base_points=10),
    ]
    if ecoli:
        responses = ["pep_mean", "fdp_peak", "glucose_used"]
        found.append(Problem("E. coli, one response", lambda trial: _ecoli(ecoli, responses[:1]), 2, 1))
        found.append(Problem("E. coli, three responses", lambda trial: _ecoli(ecoli, responses), 1, 1))
    return found


def _rates(models: Sequence[KnownModel], kept: Sequence[np.ndarray]) -> tuple[float, float]:
    """The power, and the negligible factors kept per trial."""
    found = np.concatenate([is_kept[model.large] for model, is_kept in zip(models, kept, strict=True)])
    negligible = [is_kept[model.negligible].sum() for model, is_kept in zip(models, kept, strict=True)]
    return float(found.mean()), float(np.mean(negligible))


def score_ours(problem: Problem, method: str) -> Score:
    models = [problem.model(trial) for trial in range(problem.trials)]
    options = {"max_runs": SPARSE_MAX_RUNS} if method == "sparse" else {}
    answers = [
        screen_known(model, trial, as_shares=False, method=method, **options)[0] for trial, model in enumerate(models)
    ]
    kept = [answer.findings.factor_status == Status.IMPORTANT for answer in answers]
    runs = float(np.mean([answer.runs for answer in answers]))
    return Score(problem.name, method, len(models), runs, *_rates(models, kept))


def _estimated_shares(
    problem: Problem, method: str, model: KnownModel, seed: int, budget: int
) -> tuple[np.ndarray, int]:
    """Each factor's largest share over the responses, given the true variance; and the runs taken."""
    rng = np.random.default_rng([seed, 77])
    batch_sizes = []

    def run(points: np.ndarray) -> np.ndarray:
        batch_sizes.append(len(points))
        values = model.mean(points).reshape(len(points), -1)
        if model.noise is None:
            return values
        return values + model.noise(points, *rng.standard_normal((2, len(points))))[:, None]

    estimate = {
        "Morris, 4": partial(rivals_methods.morris, trajectories=4),
        "Morris, 10": partial(rivals_methods.morris, trajectories=10),
        "radial": partial(rivals_methods.radial, base_points=problem.base_points, noisy=model.noise is not None),
        "Gaussian process": partial(rivals_methods.gaussian_process, runs=budget),
    }[method]
    influences = estimate(run, len(model.shares), seed=seed)
    return (influences**2 / 3 / model.variance).max(axis=1), sum(batch_sizes)


def score_rival(problem: Problem, method: str, budget: int) -> Score:
    """At the cut between the thresholds that proves best: most power, within the allowance of negligible factors."""
    trials = problem.process_trials if method == "Gaussian process" else problem.trials
    models = [problem.model(trial) for trial in range(trials)]
    results = [_estimated_shares(problem, method, model, trial, budget) for trial, model in enumerate(models)]
    shares, runs = zip(*results, strict=True)

    def merit(rates: tuple[float, float]) -> tuple[float, float, float]:
        power, negligible = rates
        return -max(negligible, ALLOWED_NEGLIGIBLE), power, -negligible

    by_cut = [_rates(models, [share > cut for share in shares]) for cut in np.geomspace(SHARE0, SHARE1, 9)]
    return Score(problem.name, method, trials, float(np.mean(runs)), *max(by_cut, key=merit))


def _load() -> dict[tuple[str, str], Score]:
    rows = pd.read_csv(RESULTS).to_dict("records") if RESULTS.exists() else []
    return {(row["problem"], row["method"]): Score(**row) for row in rows}


def _save(scores: dict[tuple[str, str], Score]) -> None:
    rows = pd.DataFrame(map(asdict, scores.values()))
    rows.round(4).to_csv(RESULTS, index=False)


def _table(scores: dict[tuple[str, str], Score]) -> str:
    rows = []
    for name in dict.fromkeys(name for name, _ in scores):
        for method in METHODS:
            if score := scores.get((name, method)):
                label = f"**{name}**" if method == METHODS[0] else ""
                rates = [f"{score.power:.2f}", f"{score.negligible_kept:.2f}"]
                rows.append([label, method, score.trials, f"{score.runs:,.0f}", *rates])
    return table(["", "Method", "Trials", "Runs", "Power", "Negligible kept per trial"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ecoli", type=Path, help="a folder with model.py, factors.csv and truth_total.csv")
    parser.add_argument("--again", nargs="*", choices=METHODS, default=["total"], help="measure these even if kept")
    parser.add_argument("--only", default="", help="only the test models whose name contains this")
    arguments = parser.parse_args()
    use_one_thread()
    scores = _load()
    for problem in problems(arguments.ecoli):
        if arguments.only not in problem.name:
            continue
        for method in METHODS:
            stored = scores.get((problem.name, method))
            total = scores.get((problem.name, "total"))
            had_too_few_runs = method == "Gaussian process" and stored and stored.runs < total.runs
            if stored and method not in arguments.again and not had_too_few_runs:
                continue
            if method in ("total", "sparse"):
                score = score_ours(problem, method)
            else:
                score = score_rival(problem, method, budget=50 * math.ceil(1.1 * total.runs / 50))
            print(score, flush=True)
            scores[problem.name, method] = score
            _save(scores)
    publish("benchmarks.md", "rivals", _table(scores))


if __name__ == "__main__":
    main()
