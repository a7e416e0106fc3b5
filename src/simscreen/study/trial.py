"""A study's first runs, made early to see that its model works and what it will cost."""

from dataclasses import dataclass

import numpy as np

from simscreen.screening.suitability import feature_of_runs
from simscreen.study.forecast import FEWEST_FOR_NOISE, threshold_gap
from simscreen.study.study import Study
from simscreen.validation.normality import level_zero, planned_replications

_SECONDS_FOR_NOISE = 20
_MOST_RUNS = 16  # the check of the noise makes at least these, if it makes any


@dataclass(frozen=True)
class Trial:
    """`outputs` is seed x response, `seconds` is per run, and `feature` is that of `feature_of_runs`."""

    outputs: np.ndarray
    seconds: float
    feature: str | None


def try_model(study: Study) -> Trial:
    """Two runs of the normality check, and more of them if they are quick and can be set against thresholds."""
    definition = study.definition
    with study.session("normality", shown_as="trial") as session:
        simulator = session.simulator
        count = min(2, definition.config.budget or 2)
        (outputs,) = simulator.run(level_zero(definition.factors, count))
        affordable = min(_SECONDS_FOR_NOISE * count / max(simulator.seconds, 1e-9), _runs_for_noise(study, outputs))
        if affordable >= FEWEST_FOR_NOISE:
            (outputs,) = simulator.run(level_zero(definition.factors, int(affordable)))
    return Trial(outputs, simulator.seconds / len(outputs), feature_of_runs(simulator, definition.responses))


def _runs_for_noise(study: Study, outputs: np.ndarray) -> int:
    definition = study.definition
    config = definition.config
    has_thresholds = all(map(threshold_gap, config.responses.values(), outputs.T))
    may_have_noise = not definition.deterministic and (outputs[0] != outputs[-1]).any()
    # Under a budget, the normality check may be cut short or left out.
    if config.budget or not (has_thresholds and may_have_noise) or np.isnan(outputs).any():
        return 0
    return min(planned_replications(config.normality, definition.edition.designs == "lean"), _MOST_RUNS)
