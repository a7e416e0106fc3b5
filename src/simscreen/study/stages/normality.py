"""The stage `normality`."""

import sys
from pathlib import Path

from simscreen.artifacts import write_json
from simscreen.config.definition import Definition
from simscreen.simulation.seam import Simulator


def in_folder(study: Definition, results: Path, simulator: Simulator) -> None:
    from simscreen.validation.normality import check_normality

    options = study.config.normality
    if study.config.model.manual and options.replications is None:
        options = options.model_copy(update={"replications": 0})
    summary = check_normality(study.factors, study.responses, options, simulator)
    write_json(results / "normality" / "summary.json", summary | {"runs": simulator.runs})
    for text in summary["warnings"]:  # now, while stopping still saves runs
        print(f"Warning: {text}", file=sys.stderr)
