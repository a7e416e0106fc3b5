"""From a finished procedure to `Findings`: the numbers by factor, the words, and the warnings."""

from collections.abc import Iterator

import numpy as np

from simscreen.inputs.factors import Factors
from simscreen.screening.findings import ROUNDING, Action, Findings, Status
from simscreen.screening.records import TotalDetails
from simscreen.screening.total.actions import Shapes
from simscreen.screening.total.estimates import Sizes
from simscreen.screening.total.limits import NOISE_FLOOR, reference_variance
from simscreen.screening.total.procedure import Procedure
from simscreen.screening.total.sample import Spread
from simscreen.screening.total.space import BACKGROUND
from simscreen.wording import listing

_MOST_DRAWN = 40  # moves or points in a factor's plot
_TINY_REGION = 0.9  # of the sum of squares, in a twentieth of the points
_POINTS_FOR_TAILS = 40


def findings_of(procedure: Procedure, sizes: Sizes, responses: list[str]) -> Findings:
    """A row per factor. One in the background is UNDECIDED, and has no numbers."""
    experiment = procedure.experiment
    unit_of_factor = experiment.space.unit_of_factor
    judged = (unit_of_factor != BACKGROUND)[:, None]

    def by_factor(values: np.ndarray, fill: float = np.nan) -> np.ndarray:
        return np.where(judged, values[unit_of_factor], fill)

    spread = procedure.sample.spread
    doubts = list(_doubts(procedure, responses))
    details = TotalDetails(
        batches=experiment.batches,
        standard_deviation=dict(zip(responses, (np.sqrt(spread.variance) * experiment.scale).tolist(), strict=True)),
        noise=dict(zip(responses, (np.sqrt(spread.noise) * experiment.scale).tolist(), strict=True)),
        relaxed=_named(responses, procedure.relaxed),
        at_corners=bool(procedure.lines and procedure.lines.at_corners),
    )
    return Findings(
        status=by_factor(procedure.status, Status.UNDECIDED).astype(np.int8),
        effect=by_factor(sizes.effect.value),
        ci_low=by_factor(sizes.effect.low),
        ci_high=by_factor(sizes.effect.high),
        influence=by_factor(sizes.influence.value),
        influence_low=by_factor(sizes.influence.low),
        influence_high=by_factor(sizes.influence.high),
        share=by_factor(sizes.share.value),
        share_low=by_factor(sizes.share.low),
        share_high=by_factor(sizes.share.high),
        steps=list(procedure.steps),
        warnings=[*_notes(procedure, responses), *doubts],
        doubts=doubts,
        details=details,
        coarse_responses=_named(responses, _constant(procedure) & (not experiment.simulator.deterministic)),
        reference_deviation=np.sqrt(reference_variance(spread)) * experiment.scale,
    )


def _named(responses: list[str], mask: np.ndarray) -> list[str]:
    return [responses[response] for response in np.flatnonzero(mask)]


def _constant(procedure: Procedure) -> np.ndarray:
    spread = procedure.sample.spread
    constant = (spread.variance == 0) & (spread.noise == 0) & (spread.points > 1)
    if procedure.search and procedure.search.standing:
        constant &= ~(procedure.search.standing.table.square > 0).any(axis=(0, 1))
    return np.asarray(constant)


def _notes(procedure: Procedure, responses: list[str]) -> Iterator[str]:
    spread = procedure.sample.spread
    goal = procedure.goal
    if names := _named(responses, _constant(procedure)):
        yield (
            f"{listing(names)} had the same value in every run. Check that the model uses its inputs. If it records a "
            "rare event, effects on it may have been missed: lengthen the runs."
        )
    if names := _named(responses, procedure.relaxed):
        where = ", measured at the corners of the ranges" if procedure.lines and procedure.lines.at_corners else ""
        yield (
            f"The noise in a run of {listing(names)} exceeds delta1. So alpha and power hold for main effects{where}, "
            "and bends and interactions were sought from twice delta1. `thorough: true` seeks them from delta1, "
            "with many more runs."
        )
    if names := _named(responses, goal.as_share & (spread.variance < NOISE_FLOOR * spread.effective_noise)):
        yield (
            f"{listing(names)} varies far more by noise than through the factors, so the thresholds are shares of a "
            "quarter of the noise variance. Longer runs would show smaller effects."
        )
    standing = procedure.search.standing if procedure.search else None
    if standing and (names := _named(responses, standing.crowded & ~_in_tiny_region(spread))):
        yield (
            f"Many factors act on {listing(names)}, and a few extreme runs hold much of the variance. So the shares "
            "are rough, alpha and power are not assured, and factors near delta0 were rather kept than dropped. "
            "The logarithm may be easier to screen."
        )


def _in_tiny_region(spread: Spread) -> np.ndarray:
    concentrated = (spread.concentration > _TINY_REGION) & (spread.points >= _POINTS_FOR_TAILS)
    return np.asarray(concentrated & (spread.variance > spread.noise))


def _doubts(procedure: Procedure, responses: list[str]) -> Iterator[str]:
    """The warnings after which the answer may be wrong."""
    experiment = procedure.experiment
    spread = procedure.sample.spread
    goal = procedure.goal
    if names := _named(responses, _in_tiny_region(spread)):
        yield (
            f"The variance of {listing(names)} sits in a tiny region: a twentieth of the random points hold over 90% "
            "of it. The shares are rough, and alpha and power may not hold. Screen its logarithm, or narrow the ranges."
        )
    if names := _named(responses, ~goal.as_share & (ROUNDING * experiment.largest > (goal.high - goal.low) / 10)):
        yield (
            f"The values of {listing(names)} are so large beside the thresholds that effects may be lost in rounding. "
            "Subtract a constant in the model."
        )


def actions_of(
    procedure: Procedure, sizes: Sizes, shapes: Shapes, factors: Factors, responses: list[str]
) -> list[Action]:
    """One for each kept unit and response. A series gets words, and no plot."""
    experiment = procedure.experiment
    names = [factors.names[factor] for factor in experiment.space.factor_of_unit]
    actions = []
    for unit, response in np.argwhere(procedure.status == Status.IMPORTANT).tolist():
        drawn = experiment.space.ordered[unit] and not experiment.is_series[response]
        partners = [names[partner] for partner in shapes.partners(unit, response)]
        curved = bool(shapes.curved[unit, response])
        slope = sizes.effect.value[unit, response]
        signed = sizes.effect.low[unit, response] > 0 or sizes.effect.high[unit, response] < 0
        action = Action(
            factor=names[unit],
            response=responses[response],
            straight=bool(sizes.straight[unit, response]) and not curved and not partners,
            curved=curved,
            partners=partners,
            direction=int(np.sign(slope)) if signed else 0,
            traces=_traces(procedure, shapes, unit, response) if drawn else [],
        )
        actions.append(action)
    return actions


def _traces(procedure: Procedure, shapes: Shapes, unit: int, response: int) -> list[list[tuple[float, float]]]:
    """Lines along which only this unit moved. Without any, single points, less the other units' fitted lines."""
    experiment = procedure.experiment
    factor = experiment.space.factor_of_unit[unit]
    channel = int(np.flatnonzero(experiment.response_of_channel == response)[0])
    traces = []
    if unit in shapes.profiles:
        values, means = shapes.profiles[unit]
        traces.append((values, means[:, channel]))
    for reading in procedure.search.readings.alone(unit) if procedure.search else []:
        outputs = np.array([reading.before[:, channel].mean(), reading.after[:, channel].mean()])
        traces.append((experiment.coded_ends(reading.pair)[:, factor], outputs))
    if not traces and procedure.lines:
        points = procedure.sample.points[:_MOST_DRAWN]
        coded = procedure.sample.coded(points)[:, experiment.space.factor_of_unit]
        others = np.where(np.arange(experiment.space.units) == unit, 0, procedure.lines.predictor[:, response])
        outputs = np.array([point.outputs[:, channel].mean() for point in points]) - coded @ others
        traces = list(zip(coded[:, unit, None], outputs[:, None], strict=True))
    scale = experiment.scale[response]
    finished = [(values, outputs) for values, outputs in traces if not np.isnan(outputs).any()]
    return [
        list(zip(values.tolist(), (outputs * scale).tolist(), strict=True))
        for values, outputs in finished[:_MOST_DRAWN]
    ]
