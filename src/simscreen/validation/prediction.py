"""Test 1 of Shi and Kleijnen: does a quadratic in the important factors predict runs that vary all factors?"""

from dataclasses import replace
from typing import Any

import numpy as np

from simscreen.designs.composite import central_composite
from simscreen.designs.pydoe import latin_hypercube
from simscreen.inputs.sections import ValidationConfig
from simscreen.screening.answer import Answer
from simscreen.screening.findings import ROUNDING, Status
from simscreen.simulation.seam import Request, Simulator, Stream, replicated
from simscreen.stats.polynomial import explained_share, held_out_residuals, model_matrix, second_order_terms
from simscreen.stats.student import mean_and_error
from simscreen.validation.studentised import Comparison, exceeds

_CCD_RUNS, _FEWEST_REPLICATIONS, _MOST_REPLICATIONS = 800, 4, 10


def ccd_replications(points: int, options: ValidationConfig) -> int:
    return options.ccd_replications or min(max(_CCD_RUNS // points, _FEWEST_REPLICATIONS), _MOST_REPLICATIONS)


def prediction_requests(answer: Answer, options: ValidationConfig, simulator: Simulator) -> list[Request]:
    """The composite design, then the space-filling points."""
    factors, undecided = answer.factors, answer.having(Status.UNDECIDED)
    ccd = factors.snap(answer.at_centre(answer.modelled, central_composite(factors.two_level[answer.modelled])))
    lhs = factors.snap(latin_hypercube(options.lhs_points, len(factors), simulator.generator(Stream.LHS)))
    lhs[:, undecided] = factors.centre[undecided]
    counts = (1, 1) if simulator.deterministic else (ccd_replications(len(ccd), options), options.replications)
    return [replicated(ccd, counts[0], Stream.CCD), replicated(lhs, counts[1], Stream.LHS)]


def prediction_error(
    difference: float, error: float, delta1: float, tail: float, degrees: int, rounding: float = 0.0
) -> Comparison:
    """Their equation (7): only the part of an error beyond delta1 counts."""
    test = exceeds(abs(difference), error, delta1, tail, degrees, rounding)
    return test if test.t is None else replace(test, t=max(test.t, 0.0))


def check_predictions(
    answer: Answer, alpha: float, requests: list[Request], outputs: list[np.ndarray]
) -> dict[str, Any]:
    terms = second_order_terms(answer.factors.two_level[answer.modelled])
    design, targets = (model_matrix(request.points[:, answer.modelled], terms) for request in requests)
    ccd, lhs = outputs
    # Term x replication x response: a fit per replication allows for common random numbers.
    coefficients = np.tensordot(np.linalg.pinv(design), ccd, axes=1)
    predicted, predicted_error = mean_and_error(np.tensordot(targets, coefficients, axes=1), axis=1)
    simulated, simulated_error = mean_and_error(lhs, axis=1)
    errors, degrees = np.hypot(predicted_error, simulated_error), min(ccd.shape[1], lhs.shape[1]) - 1
    rounding = 100 * ROUNDING * np.abs(ccd).max(axis=(0, 1))
    responses = {}
    for r, name in enumerate(answer.responses):
        tests = [
            prediction_error(difference, error, answer.delta1[r], alpha / simulated.size, degrees, rounding[r])
            for difference, error in zip(simulated[:, r] - predicted[:, r], errors[:, r], strict=True)
        ]
        means = ccd[:, :, r].mean(axis=1)
        responses[name] = {
            **max(tests, key=lambda test: (test.rejected, test.t or 0, test.estimate)).record(),
            "points": [
                {"simulated": simulated[i, r], "predicted": predicted[i, r], "t": test.t, "rejected": test.rejected}
                for i, test in enumerate(tests)
            ],
            "first_order": _fit(design[:, : 1 + len(answer.modelled)], means),
            "second_order": _fit(design, means),
        }
    return {
        "rejected": any(own["rejected"] for own in responses.values()),
        "ccd_points": len(ccd),
        "ccd_replications": ccd.shape[1],
        "lhs_points": len(lhs),
        "responses": responses,
        "signs": _check_signs(answer, alpha, coefficients[1 : 1 + len(answer.modelled)], rounding),
    }


def _fit(design: np.ndarray, means: np.ndarray) -> dict[str, float]:
    rows, columns = design.shape
    r2 = explained_share(means - design @ np.linalg.lstsq(design, means)[0], means)
    return {
        "r2": r2,
        "adjusted_r2": 1 - (1 - r2) * (rows - 1) / (rows - columns) if rows > columns else np.nan,
        "q2": explained_share(held_out_residuals(design, means), means),
    }


def _check_signs(answer: Answer, alpha: float, effects: np.ndarray, rounding: np.ndarray) -> dict[str, Any]:
    signs = answer.factors.signs[answer.modelled]
    mean, error = mean_and_error(effects, axis=1)
    contradicted = []
    for i, r in zip(*np.nonzero(signs), strict=True):
        opposed = -mean[i, r] * signs[i, r]
        # Without noise, any size would be significant; below delta0 a sign does not matter.
        threshold = answer.delta0[r] if error[i, r] <= rounding[r] else 0.0
        test = exceeds(
            opposed, error[i, r], threshold, alpha / np.count_nonzero(signs), effects.shape[1] - 1, rounding[r]
        )
        if test.rejected:
            contradicted.append(
                {
                    "name": answer.factors.names[answer.modelled[i]],
                    "response": answer.responses[r],
                    "effect": mean[i, r],
                    "t": test.t and -test.t,
                    "above_delta0": bool(opposed > answer.delta0[r]),
                }
            )
    return {"rejected": bool(contradicted), "tested": np.count_nonzero(signs), "contradicted": contradicted}
