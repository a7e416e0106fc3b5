"""Whole studies, through `postscreen`, beside Morris with a Gaussian process and beside bifurcation.

Every trial is kept in whole_study.jsonl. What does not change with simscreen is measured only if it is missing there.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from benchmarks import subjects
from benchmarks.morris_workflow import morris_then_process
from benchmarks.study_tables import load, publish_headline, publish_tables, save
from benchmarks.study_trials import Trial, forecast, whole_study
from benchmarks.subjects import Family
from simscreen.study.threads import use_one_thread

DEFAULT, NO_SIGNS, FEWER_BATCHES = "defaults", "no signs", "`fewer_batches`"
SPARSE, CSBX, MORRIS, EDITION_1 = "`sparse`", "CSB-X", "Morris + GP", "edition 1"
CSBX_ONE_VARIANCE = "CSB-X, `n0: 5`"
CONFIGS: dict[str, dict[str, Any]] = {
    DEFAULT: {},
    NO_SIGNS: {"told_signs": False, "screening": {"method": "total"}},
    FEWER_BATCHES: {"screening": {"fewer_batches": True}},
    SPARSE: {"screening": {"method": "sparse"}},
    CSBX: {"told_signs": True, "screening": {"method": "csbx", "power_scope": "factor"}},
    CSBX_ONE_VARIANCE: {"told_signs": True, "screening": {"method": "csbx", "power_scope": "factor", "n0": 5}},
    EDITION_1: {"edition": 1},
}
UNCHANGING = {MORRIS, EDITION_1}
# The README's rows, with the names that it gives them.
HEADLINE = {
    subjects.ORDINARY_FUNCTIONS.name: "13 published test functions, each among 100 factors",
    subjects.MANY_FACTORS.name: "1,000 factors, 10 important, linear and noisy",
    subjects.NOISY.name: "100 factors, 5 important, linear and noisy",
    subjects.SHARED_NOISE.name: "The same, where a shared seed cancels 90% of the noise",
    subjects.DEFAULT_STUDY.name: "The default study's supply chain, 28 factors",
    subjects.LONG_WATER.name: "A water network over a day, 176 factors",
    subjects.ECOLI_NAME: "E. coli's metabolism, 108 factors, strong interactions",
}


def plan(ecoli: Path) -> dict[Family, list[str]]:
    """The examples' tables give signs, so their default is bifurcation."""
    return {
        subjects.ORDINARY_FUNCTIONS: [DEFAULT, FEWER_BATCHES, MORRIS],
        subjects.NOISY: [DEFAULT, FEWER_BATCHES, MORRIS, CSBX, EDITION_1],
        subjects.SHARED_NOISE: [DEFAULT, FEWER_BATCHES, SPARSE, MORRIS, CSBX, CSBX_ONE_VARIANCE, EDITION_1],
        subjects.MANY_FACTORS: [DEFAULT, FEWER_BATCHES, MORRIS, CSBX, EDITION_1],
        subjects.MANY_IMPORTANT: [DEFAULT, FEWER_BATCHES, MORRIS, CSBX],
        subjects.DEFAULT_STUDY: [DEFAULT, MORRIS, EDITION_1],
        subjects.CIRCUIT: [DEFAULT, NO_SIGNS, MORRIS],
        subjects.SHORT_WATER: [DEFAULT, NO_SIGNS, MORRIS],
        subjects.LONG_WATER: [DEFAULT, NO_SIGNS, MORRIS],
        subjects.PRODUCTION_LINE: [DEFAULT, MORRIS],
        subjects.ecoli_family(ecoli): [DEFAULT, MORRIS],
    }


def measure(family: Family, method: str, most_trials: int) -> list[Trial]:
    models = [family.subject(trial) for trial in range(min(family.trials, most_trials))]
    if method == MORRIS:
        return morris_then_process(models, family.most_trajectories)
    return [whole_study(model, seed, **CONFIGS[method]) for seed, model in enumerate(models, start=1)]


def forecast_again(family: Family, method: str, trials: list[Trial]) -> list[Trial]:
    return [
        replace(trial, forecast=forecast(family.subject(number), number + 1, **CONFIGS[method]))
        for number, trial in enumerate(trials)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ecoli", type=Path, help="a folder with model.py, factors.csv and truth_total.csv")
    parser.add_argument("--methods", nargs="*", choices=[*CONFIGS, MORRIS], help="measure these, even if kept")
    parser.add_argument("--only", nargs="+", default=[""], help="only the models whose name contains one of these")
    parser.add_argument("--trials", type=int, default=100, help="at most this many for a model")
    parser.add_argument("--forecasts", action="store_true", help="only forecast the kept trials again")
    arguments = parser.parse_args()
    use_one_thread()
    pairs = [(family, method) for family, methods in plan(arguments.ecoli).items() for method in methods]
    for family, method in pairs:
        is_due = method not in UNCHANGING or (family.name, method) not in load()
        is_wanted = is_due if arguments.methods is None else method in arguments.methods
        is_available = arguments.ecoli or family.name != subjects.ECOLI_NAME
        if not (is_wanted and is_available and any(part in family.name for part in arguments.only)):
            continue
        start = time.perf_counter()
        if arguments.forecasts:
            trials = forecast_again(family, method, load()[family.name, method])
        else:
            trials = measure(family, method, arguments.trials)
        print(f"{family.name}, {method}: {time.perf_counter() - start:.0f} s", flush=True)
        save(load() | {(family.name, method): trials})
    kept = load()
    in_order = {
        (family.name, method): kept[family.name, method] for family, method in pairs if (family.name, method) in kept
    }
    rivals = [SPARSE, MORRIS, CSBX, CSBX_ONE_VARIANCE, EDITION_1]
    publish_tables(in_order, [DEFAULT, NO_SIGNS], rivals, [DEFAULT, FEWER_BATCHES, NO_SIGNS, MORRIS])
    publish_headline(in_order, HEADLINE, DEFAULT, MORRIS)


if __name__ == "__main__":
    main()
