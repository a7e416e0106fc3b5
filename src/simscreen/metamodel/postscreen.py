"""Everything that follows screening: metamodels, Sobol indices and the optimum."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import qmc

from simscreen.inputs.sections import PostscreenConfig, ResponseConfig
from simscreen.metamodel.confirmation import confirmed_optima
from simscreen.metamodel.data import Data, Design
from simscreen.metamodel.sobol import sobol_indices
from simscreen.metamodel.surface import Fit, fit_response
from simscreen.screening.answer import Answer
from simscreen.screening.findings import Status
from simscreen.simulation.seam import Request, Simulator, Stream
from simscreen.wording import counted, listing

_EXTRA_REPLICATIONS = 4
_MOST_POINTS = 3_000  # Kriging's time is cubic in the points


class Postscreen(NamedTuple):
    summary: dict[str, Any]
    data: Data
    fits: dict[str, Fit]


def postscreen(
    answer: Answer,
    designs: Sequence[Design],
    responses: Mapping[str, ResponseConfig],
    options: PostscreenConfig,
    simulator: Simulator,
) -> Postscreen:
    factors = answer.factors.take(answer.modelled)
    data, fits = _fit_until_good(answer, list(designs), options, simulator)
    extra_runs = simulator.runs
    # The metamodel of any other response describes only noise and small effects.
    moved = dict(zip(answer.responses, (answer.findings.status == Status.IMPORTANT).any(axis=0), strict=True))
    for name, fit in fits.items():
        varies = moved[name] and np.isfinite(fit.summary["quadratic"]["r2"])
        rng = simulator.generator(Stream.EXTRA)
        fit.summary["sobol"] = sobol_indices(fit.surface.mean, factors, rng) if varies else {}
    surfaces = {name: fit.surface for name, fit in fits.items()}
    optima = confirmed_optima(answer, responses, surfaces, options.confirmation_runs, simulator) if len(factors) else []
    warnings = [
        _poor(name, fit, options) for name, fit in fits.items() if len(factors) and not fit.summary["predicts_well"]
    ]
    if undecided := len(answer.having(Status.UNDECIDED)):
        warnings.append(
            f"The metamodels and any best settings leave out {counted(undecided, 'undecided factor')}, "
            "which may matter more."
        )
    elif idle := [name for name, own in responses.items() if own.goal and not moved[name]]:
        warnings.append(f"No factor is important for {listing(idle)}, so no setting is much better than another.")
    summary = {
        "factors": factors.names,
        "points": len(data.points),
        "runs": simulator.runs,
        "extra_runs": extra_runs,
        "responses": {name: fit.summary for name, fit in fits.items()},
        "optimum": optima[0] if optima else None,
        "other_optima": optima[1:],
        "warnings": warnings + [text for optimum in optima for text in optimum["warnings"]],
    }
    return Postscreen(summary, data, fits)


def _fit_until_good(
    answer: Answer, designs: list[Design], options: PostscreenConfig, simulator: Simulator
) -> tuple[Data, dict[str, Fit]]:
    """Extra points continue one Halton sequence, so a raised budget uses the runs of the smaller one."""
    factors = answer.factors.take(answer.modelled)
    sequence = qmc.Halton(max(len(factors), 1), rng=simulator.generator(Stream.EXTRA))
    replications, added = 1 if simulator.deterministic else _EXTRA_REPLICATIONS, 0
    while True:
        data = Data.of(designs)
        fits = {
            name: fit_response(data, r, factors.two_level, answer.delta0[r], options.min_q2)
            for r, name in enumerate(answer.responses)
        }
        wanted = max(10, 5 * len(factors), added // 2)
        count = min(wanted, options.extra_runs // replications - added, _MOST_POINTS - len(data.points))
        if count <= 0 or not len(factors) or all(fit.summary["predicts_well"] for fit in fits.values()):
            return data, fits
        points = factors.snap(2 * sequence.random(count) - 1)
        seeds = replications * added + np.arange(count * replications).reshape(count, replications)
        outputs = simulator.run(Request(answer.at_centre(answer.modelled, points), seeds, Stream.EXTRA))
        designs.append(Design(points, outputs, space_filling=True))
        added += count


def _poor(name: str, fit: Fit, options: PostscreenConfig) -> str:
    return (
        f"Neither metamodel predicts {name} well: the better one misses held-out points by about "
        f"{fit.summary['cv_error']:.3g}. Take its predictions, Sobol indices and optimum as rough, or "
        f"{'raise' if options.extra_runs else 'set'} `postscreen.extra_runs`."
    )
