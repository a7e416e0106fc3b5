"""Checking each goal's best settings on fresh runs."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from simscreen.inputs.sections import ResponseConfig
from simscreen.metamodel.optimum import best_point, shortfall
from simscreen.metamodel.results import Confirmation, Interval, Optimum, SimulatedResponse
from simscreen.metamodel.surface import CONFIDENCE, Surface
from simscreen.screening.answer import Answer
from simscreen.simulation.seam import Simulator, Stream, replicated
from simscreen.stats.student import mean_and_error, t_critical
from simscreen.wording import listing

_ATTEMPTS = 3
_OVERSHOOT = 1.2  # the metamodel's error changes as the settings move

Responses = Mapping[str, ResponseConfig]


def confirmed_optima(
    answer: Answer, responses: Responses, surfaces: Mapping[str, Surface], replications: int, simulator: Simulator
) -> list[Optimum]:
    """One optimum per response that has a goal. If its runs break a bound, search again within tighter bounds."""
    factors = answer.factors.take(answer.modelled)
    rng = simulator.generator(Stream.CONFIRMATION)
    delta1 = dict(zip(answer.responses, answer.delta1, strict=True))
    runs = 1 if simulator.deterministic else replications

    def search_and_run(goal: str, bounds: Responses, attempt: int) -> Optimum:
        point = best_point(goal, bounds, surfaces, delta1, factors, rng)[None]
        full_point = answer.at_centre(answer.modelled, point)
        predicted = {name: _predicted(surface, point) for name, surface in surfaces.items()}
        unmet = [name for name in bounds if shortfall(predicted[name].mean, bounds[name], delta1[name])]
        optimum = Optimum(
            response=goal,
            goal=responses[goal].goal,
            inputs=answer.factors.settings(full_point[0]),
            predicted=predicted,
            feasible=not unmet,
            confirmation=None,
            warnings=[],
        )
        if unmet:  # not worth any runs
            return replace(optimum, warnings=[_infeasible(unmet, predicted)])
        (outputs,) = simulator.run(replicated(full_point, runs, Stream.CONFIRMATION, first=attempt * runs))
        simulated = _compare(outputs, predicted, responses, answer)
        warnings = list(_disagreements(simulated, predicted))
        confirmation = Confirmation(runs=len(outputs), confirmed=not warnings, responses=simulated)
        return replace(optimum, confirmation=confirmation, warnings=warnings)

    optima = []
    for goal in (name for name, response in responses.items() if response.goal):
        optimum = search_and_run(goal, responses, attempt=0)
        for attempt in range(1, _ATTEMPTS):
            tighter = _tightened(responses, optimum)
            if tighter is None:
                break
            retry = search_and_run(goal, tighter, attempt)
            if not retry.feasible:
                break
            optimum = retry
        optima.append(optimum)
    return optima


def _predicted(surface: Surface, point: np.ndarray) -> Interval:
    mean = surface.mean(point)[0]
    margin = surface.margin(point)[0]
    return Interval(mean, mean - margin, mean + margin)


def _compare(
    outputs: np.ndarray, predicted: Mapping[str, Interval], responses: Responses, answer: Answer
) -> dict[str, SimulatedResponse]:
    """Student's interval for each response from m fresh runs, with margin = t x s / sqrt(m). It agrees if

        |simulated - predicted| <= max(sqrt(margin^2 + the prediction's margin^2), delta0)

    It is within its bounds unless it breaks one by more than its margin.
    """
    means, errors = mean_and_error(outputs)
    margins = errors * t_critical((1 - CONFIDENCE) / 2, max(len(outputs) - 1, 1))
    simulated = {}
    for r, (name, bounds) in enumerate(responses.items()):
        prediction = predicted[name]
        tolerated = max(np.hypot(margins[r], prediction.high - prediction.mean), answer.delta0[r])
        simulated[name] = SimulatedResponse(
            mean=means[r],
            low=means[r] - margins[r],
            high=means[r] + margins[r],
            agrees=bool(abs(means[r] - prediction.mean) <= tolerated),
            within_bounds=bool(shortfall(means[r], bounds, answer.delta1[r]) <= margins[r]),
        )
    return simulated


def _tightened(responses: Responses, optimum: Optimum) -> Responses | None:
    """If the runs broke a bound: the bounds, moved inwards by a little more than the metamodel was off."""
    if optimum.confirmation is None:
        return None
    simulated = optimum.confirmation.responses
    if all(response.within_bounds for response in simulated.values()):
        return None
    tightened = {}
    for name, bounds in responses.items():
        overestimate = optimum.predicted[name].mean - simulated[name].mean
        moved = {}
        if bounds.at_least is not None:
            moved["at_least"] = bounds.at_least + max(overestimate, 0) * _OVERSHOOT
        if bounds.at_most is not None:
            moved["at_most"] = bounds.at_most + min(overestimate, 0) * _OVERSHOOT
        tightened[name] = bounds.model_copy(update=moved)
    return tightened


def _infeasible(unmet: list[str], predicted: Mapping[str, Interval]) -> str:
    closest = listing(f"{name} = {predicted[name].mean:.5g}" for name in unmet)
    return (
        f"The constraints cannot be met within the important factors' ranges. The closest settings give {closest}. "
        "Relax a bound, or widen a range."
    )


def _disagreements(simulated: Mapping[str, SimulatedResponse], predicted: Mapping[str, Interval]) -> Iterator[str]:
    for name, response in simulated.items():
        finding = f"At the best settings the simulator gave {name} = {response.mean:.5g}"
        if not response.agrees:
            yield (
                f"{finding}, not the predicted {predicted[name].mean:.5g}. "
                "Trust the simulator; `postscreen.extra_runs` improves the metamodel."
            )
        if not response.within_bounds:
            yield f"{finding}, which breaks its bound. Tighten the bound a little and run again."
