"""Is the noise normal, and is the model as noisy as it was declared?"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simscreen.inputs.factors import Factors
from simscreen.inputs.sections import NormalityConfig
from simscreen.screening.bifurcation.levels import orientation_of
from simscreen.screening.findings import ROUNDING
from simscreen.simulation.seam import Request, Simulator, Stream, replicated
from simscreen.wording import listing

DEFAULT_REPLICATIONS = 100
_FIRST_LOOK = 16  # a model that ignores its seed should not be run a hundred times


def level_zero(factors: Factors, replications: int) -> Request:
    """Each factor at the end that lowers the first response."""
    return replicated(-orientation_of(factors.signs)[None], replications, Stream.NORMALITY)


def check_normality(
    factors: Factors, responses: Sequence[str], options: NormalityConfig, simulator: Simulator
) -> dict[str, Any]:
    """Shapiro-Wilk per response, at level 0."""
    count = DEFAULT_REPLICATIONS if options.replications is None else options.replications

    def sample(replications: int) -> np.ndarray:
        return simulator.run(level_zero(factors, replications))[0]

    skipped: dict[str, Any] = {"skipped": True, "responses": {}, "warnings": []}
    if count == 0:
        return skipped | {"reason": "It was not asked for."}
    if simulator.deterministic:
        warnings = not_repeated(responses, sample(2))
        return skipped | {"reason": "The model is deterministic.", "repeats": not warnings, "warnings": warnings}
    outputs = sample(min(count, _FIRST_LOOK))
    if _varies(outputs).any():
        outputs = sample(count)
    level = options.alpha / len(responses)
    tests = {name: _shapiro_wilk(values, level) for name, values in zip(responses, outputs.T, strict=True)}
    return {
        "skipped": False,
        "replications": len(outputs),
        "alpha_per_response": level,
        "responses": tests,
        "warnings": _warnings(tests, len(outputs)),
    }


def _varies(outputs: np.ndarray) -> np.ndarray:
    return np.ptp(outputs, axis=0) > ROUNDING * np.abs(outputs).max(axis=0)


def not_repeated(responses: Sequence[str], outputs: np.ndarray) -> list[str]:
    return [
        f"The model is declared deterministic, but does not repeat itself: {responses[r]} was {outputs[0, r]:.10g} "
        f"and then {outputs[1, r]:.10g} at the same inputs. Unless that is far below delta0, set "
        "`deterministic: false`; noise would otherwise be taken for effects."
        for r in np.flatnonzero(_varies(outputs)).tolist()
    ]


def _shapiro_wilk(values: np.ndarray, level: float) -> dict[str, Any]:
    from scipy import stats

    test: dict[str, Any] = {"W": None, "p": None, "rejected": False, "constant": not _varies(values)}
    if not test["constant"]:
        scaled = (values - values.mean()) / values.std()
        statistic, p = stats.shapiro(scaled)
        test |= {"W": statistic, "p": p, "rejected": bool(p < level), "skewness": stats.skew(scaled)}
    return test | {"mean": values.mean(), "sd": values.std(ddof=1), "values": values}


def _warnings(tests: dict[str, dict[str, Any]], count: int) -> list[str]:
    constant = [name for name, test in tests.items() if test["constant"]]
    warnings = [
        f"The noise of {name} is not normal (Shapiro-Wilk p = {test['p']:.2g}), so the error rates are approximate. "
        "To tighten them, lengthen the run or average several in one, return a logarithm if it is skewed, or raise "
        "`screening.n0`."
        for name, test in tests.items()
        if test["rejected"]
    ]
    if constant:
        advice = (
            "If it has no noise, set `deterministic: true`, which saves most runs; else check that it uses its seed. "
            "If it records a rare event, lengthen the runs."
            if len(constant) == len(tests)
            else "That is harmless if no noise reaches it."
        )
        warnings.append(
            f"The model is declared stochastic, but {listing(constant)} stayed constant over {count} seeds. {advice}"
        )
    return warnings
