"""One whole study through `Study`, scored against the truth."""

import math
import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.subjects import Subject
from simscreen.runs.table import STAGES
from simscreen.simulation.progress import Progress
from simscreen.study.result import Result
from simscreen.study.study import Study
from simscreen.study.trial import try_model

WORKERS = 32


@dataclass(frozen=True)
class Trial:
    """`batches` holds each stage's batch sizes. `found` counts the `large` factors that were kept in the end.

    `screened_right` says that screening's own list, before any repair, held every large factor.
    """

    batches: dict[str, list[int]]
    large: int
    found: int
    kept: int
    negligible_kept: int
    error: float
    q2: float
    screened_right: bool | None = None
    verdict: str | None = None
    forecast: list[int] | None = None
    setting: str = ""

    def runs(self, *stages: str) -> int:
        return sum(sum(self.batches.get(stage, [])) for stage in stages or STAGES)

    def rounds(self, *stages: str) -> int:
        """The time that the workers take, in units of one run, if all runs take equally long."""
        return sum(math.ceil(size / WORKERS) for stage in stages or STAGES for size in self.batches.get(stage, []))


@dataclass
class _BatchSizes(Progress):
    sizes: list[int]

    def start_batch(self, count: int) -> None:
        self.sizes.append(count)


def run_study(subject: Subject, seed: int, target: str, **config: Any) -> tuple[Result, dict[str, list[int]]]:
    """The result, and each stage's batch sizes."""
    batches: dict[str, list[int]] = {stage: [] for stage in STAGES}

    class RecordingStudy(Study):
        def _progress(self, stage: str) -> Progress:
            return _BatchSizes(batches[stage])

    result = RecordingStudy.of(subject.define(seed=seed, **config), None).run(target)
    assert sum(map(sum, batches.values())) == result.runs
    return result, batches


def forecast(subject: Subject, seed: int, **config: Any) -> list[int]:
    """The range of runs that `simscreen check` prints."""
    study = Study.of(subject.define(seed=seed, **config), None, quiet_seconds=None)
    first_runs = try_model(study)
    runs = study.forecaster(first_runs).forecast().runs
    return [round(runs.low), round(runs.high)]


def _predictions(subject: Subject, result: Result, points: np.ndarray) -> np.ndarray:
    settings = pd.DataFrame([subject.factors.settings(point) for point in points])
    with warnings.catch_warnings(action="ignore"):
        predicted = result.predict(settings[result.stages.postscreen.factors.names])
    return predicted[subject.definition.responses].to_numpy()


def whole_study(subject: Subject, seed: int, **config: Any) -> Trial:
    result, batches = run_study(subject, seed, "postscreen", **config)
    is_kept = np.isin(subject.factors.names, result.important)
    was_screened = np.isin(subject.factors.names, result.stages.screening.important)
    return Trial(
        batches,
        *counts(subject, is_kept),
        *subject.accuracy(partial(_predictions, subject, result)),
        screened_right=bool(was_screened[subject.large].all()),
        verdict=result.verdict,
        forecast=forecast(subject, seed, **config),
    )


def counts(subject: Subject, is_kept: np.ndarray) -> tuple[int, int, int, int]:
    """The large factors, those of them that were kept, all that were kept, and the negligible among them."""
    masks = (subject.large, subject.large & is_kept, is_kept, subject.negligible & is_kept)
    large, found, kept, negligible = (int(mask.sum()) for mask in masks)
    return large, found, kept, negligible
