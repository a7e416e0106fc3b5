"""The herd example under the defaults, against its brute-force shares."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import simscreen
from benchmarks.agents_truth import FOLDER, RESPONSES, simulator
from benchmarks.pages import command_line, in_parallel, publish, table
from benchmarks.total_beds import SHARE0, SHARE1

SEEDS = range(1, 11)


@dataclass(frozen=True)
class Trial:
    """`large` and `found` hold pairs of a factor and a response. The other sets hold factors."""

    runs: int
    large: set[tuple[str, str]]
    found: set[tuple[str, str]]
    kept: set[str]
    negligible_kept: set[str]
    undecided: set[str]

    @property
    def dropped_large(self) -> set[str]:
        return {name for name, _ in self.large} - self.kept


def trial(seed: int) -> Trial:
    """Shares within two standard errors of a threshold are not scored."""
    truth = pd.read_csv(FOLDER / "truth_total.csv", index_col=["name", "response"])
    large = set(truth.index[truth["share"] - 2 * truth["se"] >= SHARE1])
    is_negligible = (truth["share"] + 2 * truth["se"] <= SHARE0).groupby("name").all()
    result = simscreen.screen(simulator(), FOLDER / "factors.csv", RESPONSES, seed=seed)
    status = result.effects.set_index(["name", "response"])["status"]
    found = large.intersection(status.index[status == "important"])
    negligible_kept = {name for name in result.important if is_negligible[name]}
    return Trial(result.runs, large, found, set(result.important), negligible_kept, set(result.undecided))


def main() -> None:
    trials = in_parallel(trial, [(seed,) for seed in SEEDS], command_line(__doc__).jobs)
    header = ["Seed", "Runs", "Factors kept", "Large shares found", "Large factors not kept", "Negligible kept"]
    rows = [
        [
            seed,
            f"{result.runs:,}",
            len(result.kept),
            f"{len(result.found)} of {len(result.large)}",
            ", ".join(sorted(result.dropped_large)) or "none",
            len(result.negligible_kept),
            len(result.undecided),
        ]
        for seed, result in zip(SEEDS, trials, strict=True)
    ]
    mean_runs = np.mean([result.runs for result in trials])
    publish("benchmarks.md", "agents", f"{table([*header, 'Undecided'], rows)}\n\nThe mean is {mean_runs:,.0f} runs.")


if __name__ == "__main__":
    main()
