"""Checking each goal's best settings on fresh runs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simscreen.inputs.sections import ResponseConfig
from simscreen.metamodel.optimum import best_point, shortfall
from simscreen.metamodel.surface import LEVEL, Surface
from simscreen.screening.answer import Answer
from simscreen.simulation.seam import Simulator, Stream, replicated
from simscreen.stats.student import mean_and_error, t_critical
from simscreen.wording import listing

_ATTEMPTS = 3
_OVERSHOOT = 1.2  # the error changes as the settings move


def confirmed_optima(
    answer: Answer,
    responses: Mapping[str, ResponseConfig],
    surfaces: Mapping[str, Surface],
    replications: int,
    simulator: Simulator,
) -> list[dict[str, Any]]:
    """One optimum per response that has a goal. Settings that are predicted to break a bound are not run."""
    factors, rng = answer.factors.take(answer.modelled), simulator.generator(Stream.CONFIRMATION)
    delta1 = dict(zip(answer.responses, answer.delta1, strict=True))
    count = 1 if simulator.deterministic else replications

    def attempt(goal: str, bounds: Mapping[str, ResponseConfig], number: int) -> dict[str, Any]:
        point = best_point(goal, bounds, surfaces, delta1, factors, rng)[None]
        predicted = {name: _interval(own.mean(point)[0], own.margin(point)[0]) for name, own in surfaces.items()}
        unmet = [name for name, own in bounds.items() if shortfall(predicted[name]["mean"], own, delta1[name])]
        full = answer.at_centre(answer.modelled, point)
        optimum = {
            "response": goal,
            "goal": responses[goal].goal,
            "inputs": answer.factors.settings(full[0]),
            "predicted": predicted,
            "feasible": not unmet,
            "confirmation": None,
            "warnings": [_infeasible(unmet, predicted)] if unmet else [],
        }
        if not unmet:
            (outputs,) = simulator.run(replicated(full, count, Stream.CONFIRMATION, first=number * count))
            _confirm(optimum, outputs, responses, answer)
        return optimum

    optima = []
    for goal in (name for name, own in responses.items() if own.goal):
        optimum = attempt(goal, responses, 0)
        for number in range(1, _ATTEMPTS):
            tighter = _tightened(responses, optimum)
            again = attempt(goal, tighter, number) if tighter else None
            if not again or not again["feasible"]:
                break
            optimum = again
        optima.append(optimum)
    return optima


def _tightened(responses: Mapping[str, ResponseConfig], optimum: dict[str, Any]) -> dict[str, ResponseConfig] | None:
    """If the runs broke a bound: the bounds, moved inwards by what the metamodel was off."""
    simulated = optimum["confirmation"]["responses"] if optimum["feasible"] else {}
    if all(own["within_bounds"] for own in simulated.values()):
        return None
    moved = {}
    for name, own in responses.items():
        error = optimum["predicted"][name]["mean"] - simulated[name]["mean"]
        shifts = {"at_least": max(error, 0) * _OVERSHOOT, "at_most": min(error, 0) * _OVERSHOOT}
        bounds = {key: bound + shift for key, shift in shifts.items() if (bound := getattr(own, key)) is not None}
        moved[name] = own.model_copy(update=bounds)
    return moved


def _interval(mean: float, margin: float) -> dict[str, Any]:
    return {"mean": mean, "low": mean - margin, "high": mean + margin}


def _infeasible(unmet: list[str], predicted: dict[str, Any]) -> str:
    closest = listing(f"{name} = {predicted[name]['mean']:.5g}" for name in unmet)
    return (
        f"The constraints cannot be met within the important factors' ranges. The closest settings give {closest}. "
        "Relax a bound, or widen a range."
    )


def _confirm(
    optimum: dict[str, Any], outputs: np.ndarray, responses: Mapping[str, ResponseConfig], answer: Answer
) -> None:
    means, errors = mean_and_error(outputs)
    margins = errors * t_critical((1 - LEVEL) / 2, max(len(outputs) - 1, 1))
    simulated = {}
    for r, (name, bounds) in enumerate(responses.items()):
        predicted = optimum["predicted"][name]
        allowed = max(np.hypot(margins[r], predicted["high"] - predicted["mean"]), answer.delta0[r])
        own = simulated[name] = _interval(means[r], margins[r])
        own["agrees"] = bool(abs(means[r] - predicted["mean"]) <= allowed)
        own["within_bounds"] = bool(shortfall(means[r], bounds, answer.delta1[r]) <= margins[r])
        if not own["agrees"]:
            optimum["warnings"].append(
                f"At the best settings the simulator gave {name} = {means[r]:.5g}, not the predicted "
                f"{predicted['mean']:.5g}. Trust the simulator; `postscreen.extra_runs` improves the metamodel."
            )
        if not own["within_bounds"]:
            optimum["warnings"].append(
                f"At the best settings the simulator gave {name} = {means[r]:.5g}, which breaks its bound. "
                "Tighten the bound a little and run again."
            )
    optimum["confirmation"] = {"runs": len(outputs), "confirmed": not optimum["warnings"], "responses": simulated}
