"""How often the forecast's range holds the runs of a whole study. Writes the table of docs/cost.md."""

import numpy as np
import pandas as pd

from benchmarks.agents_truth import FOLDER, RESPONSES, simulator
from benchmarks.forecast_beds import RandomStudy
from benchmarks.pages import command_line, in_parallel, publish, table
from simscreen import Study
from simscreen.study.forecast import Range
from simscreen.study.trial import try_model

SEEDS = range(1_000, 1_400)  # the rules of thumb were set on lower seeds
HERD_SEEDS = range(1, 11)
KINDS = NO_NOISE, MILD, HEAVY, HERD = "No noise", "Noise up to 0.3 delta1", "Noise of 1 or 2 delta1", "The herd example"


def measure(study: Study, kind: str) -> dict[str, object]:
    before = study.forecaster(try_model(study)).forecast().runs
    study.run("screen")
    after = study.forecaster().forecast().runs
    return {"kind": kind, "before": before, "after": after, "runs": study.run("postscreen").stages.runs}


def synthetic(seed: int) -> dict[str, object]:
    bed = RandomStudy.drawn(seed)
    return measure(bed.study(), NO_NOISE if not bed.noise else MILD if bed.noise < 1 else HEAVY)


def herd(seed: int) -> dict[str, object]:
    return measure(Study(simulator(), FOLDER / "factors.csv", RESPONSES, seed=seed), HERD)


def cells(ranges: list[Range], runs: np.ndarray) -> list[str]:
    low, high = np.array([[each.low, each.high] for each in ranges]).T
    return [f"{np.sum(runs < low)}, {np.sum(runs > high)}", f"{np.median(high / low):.1f}"]


def main() -> None:
    jobs = command_line(__doc__).jobs
    results = in_parallel(synthetic, [(seed,) for seed in SEEDS], jobs)
    results += in_parallel(herd, [(seed,) for seed in HERD_SEEDS], jobs)
    by_kind = pd.DataFrame(results).groupby("kind")
    rows = []
    for kind in KINDS:
        group = by_kind.get_group(kind)
        runs = group["runs"].to_numpy()
        rows.append([kind, len(group), *cells(list(group["before"]), runs), *cells(list(group["after"]), runs)])
    header = ["", "Studies", "Below, above", "High / low", "After screening: below, above", "High / low"]
    publish("cost.md", "forecast", table(header, rows))


if __name__ == "__main__":
    main()
