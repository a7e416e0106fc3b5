"""Yaesoubi, Roberts and Klein (2010): efficiency, accuracy and cost-effectiveness of three methods."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.beds import screen_bed, yaesoubi_model
from benchmarks.pages import DOCS, in_parallel, publish, table

TRIALS = {"fractional": 40, "mchx": 40, "csbx": 10}
# Each row of the figure: its label, its axis, and (factors, sigma, unequal variance) along that axis.
SCENARIOS = [
    ("equal variance", "sigma", [(100, sigma, False) for sigma in (0.25, 0.5, 0.75, 1)]),
    ("unequal variance", "sigma", [(100, sigma, True) for sigma in (0.05, 0.1, 0.15, 0.2)]),
    ("sigma 0.25", "factors", [(count, 0.25, False) for count in (50, 100, 150, 200)]),
    ("sigma 0.75", "factors", [(count, 0.75, False) for count in (50, 100, 150, 200)]),
]


def measure(method: str, count: int, sigma: float, unequal: bool) -> tuple[float, float]:
    """Mean runs, the sign pilot's included, and the share of the important factors found."""

    def noise(rng: np.random.Generator, points: np.ndarray, means: np.ndarray) -> np.ndarray:
        return (sigma + unequal * 0.2 * (sigma + 0.1) * np.abs(means)) * rng.standard_normal(means.shape)

    first = round(sigma * (200 if unequal else 40))
    settings: dict[str, dict[str, Any]] = {
        "fractional": {"replications": first, "box_cox": unequal},
        "mchx": {"n0": first, "tau": 0.6, "sign_pilot": "plackett-burman"},
        "csbx": {"alpha": 0.1, "power": 0.9, "power_scope": "step", "sign_pilot": "plackett-burman"},
    }
    runs, found = [], []
    for trial in range(TRIALS[method]):
        model = yaesoubi_model(np.random.default_rng([count, trial]), count, noise, interactions=True)
        result = screen_bed(model, [(0.5, 0.6)], trial, None, method=method, **settings[method])[0]
        runs.append(result.runs)
        found += [f"x{i + 1}" in result.important for i in np.flatnonzero(np.abs(model.effects) > 0.6)]
    return float(np.mean(runs)), float(np.mean(found))


def report(jobs: int) -> None:
    tasks = list(dict.fromkeys((method, *point) for *_, points in SCENARIOS for point in points for method in TRIALS))
    results = dict(zip(tasks, in_parallel(measure, tasks, jobs), strict=True))
    figure, rows = Figure((10, 10), layout="constrained"), []
    for panels, (label, axis, points) in zip(figure.subplots(4, 3), SCENARIOS, strict=True):
        x = [point[axis == "sigma"] for point in points]
        for method, marker in zip(TRIALS, "os^", strict=True):
            runs, accuracy = np.array([results[method, *point] for point in points]).T
            for panel, values in zip(panels, (runs, accuracy, runs / accuracy), strict=True):
                panel.plot(x, values, marker=marker, label=method)
        for panel, measured in zip(panels, ("runs", "share found", "runs / share found"), strict=True):
            limits = (0.6, 1.02) if measured == "share found" else (0, None)
            panel.set(title=label, xlabel=axis, xticks=x, ylabel=measured, ylim=limits)
        last = [results[method, *points[-1]] for method in TRIALS]
        rows.append([f"{label}, {axis} {x[-1]}", *(f"{runs:,.0f} runs, {accuracy:.2f}" for runs, accuracy in last)])
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(DOCS / "figures" / "yaesoubi.png", dpi=80, metadata={"Software": None})
    publish("papers.md", "yaesoubi", table(["Right end of each row", *TRIALS], rows))
