"""Keeping the trials of whole studies, and the tables that are made from them."""

import json
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np

from benchmarks.pages import publish, table
from benchmarks.study_trials import WORKERS, Trial
from simscreen.runs.table import STAGES

RESULTS = Path(__file__).with_name("whole_study.jsonl")
# By the name of the model and of the method.
Trials = dict[tuple[str, str], list[Trial]]


def load() -> Trials:
    trials: Trials = {}
    for line in RESULTS.read_text().splitlines() if RESULTS.exists() else []:
        record = json.loads(line)
        trials.setdefault((record.pop("family"), record.pop("method")), []).append(Trial(**record))
    return trials


def save(trials: Trials) -> None:
    records = (
        {"family": family, "method": method, **asdict(trial)}
        for (family, method), own in trials.items()
        for trial in own
    )
    RESULTS.write_text("".join(json.dumps(record, separators=(",", ":")) + "\n" for record in records))


def _mean_runs(trials: Sequence[Trial], *stages: str) -> str:
    return f"{np.mean([trial.runs(*stages) for trial in trials]):,.0f}"


def _power(trials: Sequence[Trial]) -> str:
    return f"{sum(trial.found for trial in trials) / sum(trial.large for trial in trials):.2f}"


def _median(values: Sequence[float]) -> str:
    return "–" if np.isnan(values).any() else f"{np.median(values):.2f}"


def _workers_used(trials: Sequence[Trial]) -> str:
    rounds = np.mean([trial.rounds() for trial in trials])
    runs = np.mean([trial.runs() for trial in trials])
    return f"{rounds:.0f} ({runs / rounds / WORKERS:.0%})"


def _comparison(trials: Sequence[Trial]) -> list[str]:
    return [
        str(len(trials)),
        _mean_runs(trials),
        _mean_runs(trials, "screening"),
        _power(trials),
        f"{np.mean([trial.negligible_kept for trial in trials]):.1f}",
        _median([trial.error for trial in trials]),
        _median([trial.q2 for trial in trials]),
    ]


def _stages(trials: Sequence[Trial]) -> list[str]:
    right = [trial.verdict for trial in trials if trial.screened_right]
    wrong = [trial.verdict for trial in trials if not trial.screened_right]
    return [
        *(_mean_runs(trials, stage) for stage in STAGES),
        f"{right.count('pass')} of {len(right)}" if right else "–",
        f"{wrong.count('reject')} of {len(wrong)}" if wrong else "–",
    ]


def _forecast(trials: Sequence[Trial]) -> list[str]:
    runs = np.array([trial.runs() for trial in trials])
    low, high = np.array([trial.forecast for trial in trials]).T
    return [
        f"{np.median(low):,.0f} to {np.median(high):,.0f}",
        f"{np.median(high / low):.1f}",
        f"{((low <= runs) & (runs <= high)).sum()} of {len(trials)}",
    ]


def _rows(trials: Trials, methods: Sequence[str], cells: Callable[[Sequence[Trial]], list[str]]) -> list[list[str]]:
    rows = []
    for family in dict.fromkeys(family for family, _ in trials):
        present = [method for method in methods if (family, method) in trials]
        for method in present:
            own = trials[family, method]
            label = f"{method} ({own[0].setting})" if own[0].setting else method
            rows.append([f"**{family}**" if method == present[0] else "", label, *cells(own)])
    return rows


def publish_tables(trials: Trials, ours: Sequence[str], rivals: Sequence[str], side_by_side: Sequence[str]) -> None:
    """`side_by_side` are the methods whose use of the workers is compared."""
    header = ["", "Method", "Trials", "Runs", "Of them screening", "Power", "Negligible kept", "Error", "Q²"]
    publish("benchmarks.md", "whole-study", table(header, _rows(trials, [*ours, *rivals], _comparison)))
    header = ["", "Method", *(stage.capitalize() for stage in STAGES), "`pass` when right", "`reject` when wrong"]
    publish("benchmarks.md", "stages", table(header, _rows(trials, ours, _stages)))
    header = ["", "Method", "Range", "High / low", "Studies inside"]
    publish("benchmarks.md", "forecast", table(header, _rows(trials, ours, _forecast)))
    rows = [
        [family, *(_workers_used(trials[family, m]) if (family, m) in trials else "–" for m in side_by_side)]
        for family in dict.fromkeys(family for family, _ in trials)
    ]
    publish("benchmarks.md", "workers", table(["", *side_by_side], rows))


def publish_headline(trials: Trials, names: dict[str, str], ours: str, rival: str) -> None:
    def cells(own: Sequence[Trial]) -> list[str]:
        return [f"{_mean_runs(own)} ({_mean_runs(own, 'screening')})", _power(own)]

    rows = [
        [name, *cells(trials[family, ours]), *cells(trials[family, rival])]
        for family, name in names.items()
        if (family, ours) in trials and (family, rival) in trials
    ]
    publish("../README.md", "headline", table(["Model", "simscreen", "Found", rival, "Found"], rows))
