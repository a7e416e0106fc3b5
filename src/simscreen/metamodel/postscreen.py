"""Everything that follows screening: metamodels, Sobol indices and the optimum."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy.stats import qmc

from simscreen.inputs.sections import PostscreenConfig, ResponseConfig
from simscreen.metamodel.confirmation import confirmed_optima
from simscreen.metamodel.data import Data, Design
from simscreen.metamodel.fitting import Fit, fit_response
from simscreen.metamodel.quadratic import Quadratic
from simscreen.metamodel.results import Assessment, Coefficient, Postscreen
from simscreen.metamodel.sobol import sobol_indices
from simscreen.screening.answer import Answer
from simscreen.screening.findings import Status
from simscreen.simulation.seam import Request, Simulator, Stream
from simscreen.validation.results import Designs
from simscreen.wording import counted, listing

_EXTRA_REPLICATIONS = 4
_MOST_POINTS = 3_000  # Kriging's time is cubic in the points


def postscreen(
    answer: Answer,
    designs: Designs,
    responses: Mapping[str, ResponseConfig],
    options: PostscreenConfig,
    simulator: Simulator,
) -> Postscreen:
    """Fit metamodels to validation's runs, and take from them the Sobol indices and the best settings."""
    factors = answer.factors.take(answer.modelled)
    data, fits = _fit_until_good(answer, designs, options, simulator)
    extra_runs = simulator.runs
    surfaces = {name: fit.surface for name, fit in fits.items()}

    assessments = {name: fit.assessment for name, fit in fits.items()}
    for name in _responses_with_effects(answer):  # any other metamodel describes only noise and small effects
        is_constant = not np.isfinite(assessments[name].quadratic.r2)
        if not is_constant:
            indices = sobol_indices(surfaces[name].mean, factors, simulator.generator(Stream.EXTRA))
            assessments[name] = replace(assessments[name], sobol=indices)

    optima = confirmed_optima(answer, responses, surfaces, options.confirmation_runs, simulator) if len(factors) else []
    warnings = list(_warnings(answer, assessments, responses, options))
    for optimum in optima:
        warnings += optimum.warnings
    return Postscreen(
        factors=factors,
        points=data.points,
        runs=simulator.runs,
        extra_runs=extra_runs,
        responses=assessments,
        optima=optima,
        warnings=warnings,
        surfaces=surfaces,
        cross_validation={name: fit.cross_validation for name, fit in fits.items()},
        coefficients=[row for name, fit in fits.items() for row in _coefficients(name, fit.quadratic, factors.names)],
    )


def _fit_until_good(
    answer: Answer, validated: Designs, options: PostscreenConfig, simulator: Simulator
) -> tuple[Data, dict[str, Fit]]:
    """Add space-filling points while some response is predicted badly and `extra_runs` allows.

    The points continue one Halton sequence, so a raised budget uses the runs of the smaller one.
    """
    factors = answer.factors.take(answer.modelled)
    designs = [
        Design(validated.ccd.points, validated.ccd.outputs, space_filling=False),
        Design(validated.lhs.points, validated.lhs.outputs + validated.centre_offset, space_filling=True),
    ]
    sequence = qmc.Halton(max(len(factors), 1), rng=simulator.generator(Stream.EXTRA))
    replications = 1 if simulator.deterministic else _EXTRA_REPLICATIONS
    added = 0
    while True:
        data = Data.of(designs)
        fits = {
            name: fit_response(data, r, factors.two_level, answer.delta0[r], options.min_q2)
            for r, name in enumerate(answer.responses)
        }
        wanted = max(10, 5 * len(factors), added // 2)
        affordable = options.extra_runs // replications - added
        count = min(wanted, affordable, _MOST_POINTS - len(data.points))
        if count <= 0 or not len(factors) or all(fit.assessment.predicts_well for fit in fits.values()):
            return data, fits
        points = factors.snap(2 * sequence.random(count) - 1)
        unused_seeds = replications * added + np.arange(count * replications).reshape(count, replications)
        outputs = simulator.run(Request(answer.at_centre(answer.modelled, points), unused_seeds, Stream.EXTRA))
        designs.append(Design(points, outputs, space_filling=True))
        added += count


def _responses_with_effects(answer: Answer) -> list[str]:
    has_important_factor = (answer.findings.status == Status.IMPORTANT).any(axis=0)
    return [answer.responses[r] for r in np.flatnonzero(has_important_factor)]


def _coefficients(response: str, quadratic: Quadratic, names: list[str]) -> Iterator[Coefficient]:
    for term, value, error in zip(quadratic.terms, quadratic.coefficients, quadratic.standard_errors, strict=True):
        factor = names[term[0]] if len(term) > 0 else ""
        times = names[term[1]] if len(term) > 1 else ""
        yield Coefficient(response, factor, times, value, error)


def _warnings(
    answer: Answer,
    assessments: Mapping[str, Assessment],
    responses: Mapping[str, ResponseConfig],
    options: PostscreenConfig,
) -> Iterator[str]:
    for name, assessment in assessments.items():
        if len(answer.modelled) and not assessment.predicts_well:
            yield (
                f"Neither metamodel predicts {name} well: the better one misses held-out points by about "
                f"{assessment.cv_error:.3g}. Take its predictions, Sobol indices and optimum as rough, or "
                f"{'raise' if options.extra_runs else 'set'} `postscreen.extra_runs`."
            )
    with_effects = _responses_with_effects(answer)
    if undecided := len(answer.having(Status.UNDECIDED)):
        yield (
            f"The metamodels and any best settings leave out {counted(undecided, 'undecided factor')}, "
            "which may matter more."
        )
    elif idle := [name for name, response in responses.items() if response.goal and name not in with_effects]:
        yield f"No factor is important for {listing(idle)}, so no setting is much better than another."
