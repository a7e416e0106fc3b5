"""Total shares of the battery example's responses, and of failure, by brute force. Rewrites its truth_total.csv."""

import contextlib
import io
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.pages import command_line, in_parallel
from simscreen.config.definition import Definition
from simscreen.models.command import Command
from simscreen.models.outcomes import RunFailed

FOLDER = Path(__file__).parents[1] / "examples/battery_ngspice"
BASE_POINTS = 300
SERIES_LENGTH = 121


@cache
def study() -> Definition:
    return Definition.from_files([FOLDER / "config.yaml"])


def run(ngspice: Command, point: np.ndarray) -> np.ndarray:
    """The lowest voltage and then the series, or NaN."""
    try:
        with contextlib.redirect_stderr(io.StringIO()):
            outputs = ngspice(study().factors.settings(point), 1)
    except RunFailed:
        return np.full(1 + SERIES_LENGTH, np.nan)
    return np.array([outputs["lowest_voltage"], *outputs["voltage"]])


def star(number: int) -> np.ndarray:
    """A random point, then that point with each factor in turn drawn again: point x output."""
    factors = study().factors
    start, end = factors.from_uniform(np.random.default_rng([2718, number]).random((2, len(factors))))
    points = [start, *np.where(np.eye(len(factors), dtype=bool), end, start)]
    with tempfile.TemporaryDirectory() as scratch:
        ngspice = Command(study().model_spec, Path(scratch))
        return np.array([run(ngspice, point) for point in points])


def total_shares(stars: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each factor's share, and its standard error by the delta method.

        share_i = E[D_i^2] / (2 Var y)

    D_i is the change when factor i is drawn again. Both parts are summed over the values of a series, and taken
    over the runs that finished.

    References
    ----------
    .. [1] Jansen (1999), Computer Physics Communications 117, 35-43.
    """
    stars = stars[~np.isnan(stars[:, 0, 0])]
    halved_squares = ((stars[:, 1:] - stars[:, :1]) ** 2).sum(axis=2) / 2
    deviations = ((stars[:, :1] - stars[:, 0].mean(axis=0)) ** 2).sum(axis=2)
    shares = np.nanmean(halved_squares, axis=0) / deviations.mean()
    pairs = (~np.isnan(halved_squares)).sum(axis=0)
    errors = np.nanstd(halved_squares - shares * deviations, axis=0, ddof=1) / np.sqrt(pairs) / deviations.mean()
    return shares, errors


def main() -> None:
    jobs = command_line(__doc__).jobs
    stars = np.array(in_parallel(star, [(number,) for number in range(BASE_POINTS)], jobs))
    failed = np.isnan(stars[..., :1])
    responses = {"voltage": stars[..., 1:], "lowest_voltage": stars[..., :1], "failure": failed.astype(float)}
    rows = [
        (name, response, share, error)
        for response, outputs in responses.items()
        for name, share, error in zip(study().factors.names, *total_shares(outputs), strict=True)
    ]
    truth = pd.DataFrame(rows, columns=["name", "response", "share", "se"])
    truth.round(5).to_csv(FOLDER / "truth_total.csv", index=False)
    print(f"{failed.mean():.0%} of {failed.size:,} runs failed.")


if __name__ == "__main__":
    main()
