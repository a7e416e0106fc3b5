"""How often the forecast's range holds the runs of a whole study, on random synthetic studies.

python -m benchmarks.forecast [FIRST_SEED] [STUDIES]
"""

import sys

import numpy as np
import pandas as pd

from benchmarks.forecast_beds import RandomStudy
from simscreen.study.trial import try_model


def measure(seed: int) -> dict[str, object]:
    bed = RandomStudy.drawn(seed)
    study = bed.study()
    trial = try_model(study)
    forecaster = study.forecaster(trial)
    runs = forecaster.forecast().runs
    true = study.run("postscreen").stages.runs
    noise = "none" if not bed.noise else "not measured" if forecaster.noise is None else "measured"
    return {"noise": noise, "below": true < runs.low, "above": true > runs.high, "width": runs.high / runs.low}


def main(first: int = 1000, count: int = 100) -> None:
    rows = pd.DataFrame(map(measure, range(first, first + count)))
    print("| Noise | Studies | Below the range | Above it | Median high / low |\n|---|---|---|---|---|")
    for noise, group in rows.groupby("noise"):
        cells = len(group), group.below.sum(), group.above.sum(), f"{np.median(group.width):.1f}"
        print(f"| {noise} | {' | '.join(map(str, cells))} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
