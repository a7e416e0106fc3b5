"""Total shares of the herd example's mean responses, by brute force. Rewrites its truth_total.csv."""

import runpy
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.pages import command_line, in_parallel
from simscreen.config.definition import Definition

FOLDER = Path(__file__).parents[1] / "examples/herd_mesa"
BASE_POINTS = 1_000
RESPONSES = ["herd_size", "harvest"]


@cache
def study() -> Definition:
    return Definition.from_files([FOLDER / "config.yaml"])


@cache
def simulator() -> Callable[..., dict[str, float]]:
    return runpy.run_path(str(FOLDER / "model.py"))["simulate"]


def run(point: np.ndarray, seed: int) -> list[float]:
    outputs = simulator()(study().factors.settings(point), seed)
    return [outputs[response] for response in RESPONSES]


def star(number: int) -> np.ndarray:
    """A random point, then that point with each factor in turn drawn again: point x seed (two) x response."""
    factors = study().factors
    start, end = factors.from_uniform(np.random.default_rng([2718, number]).random((2, len(factors))))
    points = [start, *np.where(np.eye(len(factors), dtype=bool), end, start)]
    return np.array([[run(point, 2 * number + replication) for replication in (0, 1)] for point in points])


def total_shares(stars: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The shares and their standard errors (factor x response), and the variance of each mean response.

        share_i = E[D_i D'_i] / (2 Cov(y, y'))

    D_i is the change when factor i is drawn again. A prime marks the second seed, whose noise is independent of the
    first's, so that noise drops out of both products. The errors are those of a ratio of means, by the delta method.

    References
    ----------
    .. [1] Jansen (1999), Computer Physics Communications 117, 35-43.
    """
    changes = stars[:, 1:] - stars[:, :1]
    totals = changes.prod(axis=2) / 2
    centred = stars - stars.mean(axis=(0, 1, 2))
    covariances = centred.prod(axis=2).mean(axis=1, keepdims=True)  # every point of a star is a random point
    variance = covariances.mean(axis=(0, 1))
    shares = totals.mean(axis=0) / variance
    errors = (totals - shares * covariances).std(axis=0, ddof=1) / np.sqrt(len(stars)) / variance
    return shares, errors, variance


def main() -> None:
    jobs = command_line(__doc__).jobs
    stars = np.array(in_parallel(star, [(number,) for number in range(BASE_POINTS)], jobs))
    shares, errors, variance = total_shares(stars)
    noise_variance = stars.var(axis=2, ddof=1).mean(axis=(0, 1))
    rows = [
        (name, response, shares[row, column], errors[row, column], variance[column], noise_variance[column])
        for column, response in enumerate(RESPONSES)
        for row, name in enumerate(study().factors.names)
    ]
    truth = pd.DataFrame(rows, columns=["name", "response", "share", "se", "response_variance", "noise_variance"])
    truth.round(5).to_csv(FOLDER / "truth_total.csv", index=False)
    print(f"The herd was extinct for its last three years in {np.mean(stars[..., 0] == 0):.0%} of the runs.")


if __name__ == "__main__":
    main()
