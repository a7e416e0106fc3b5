"""Test 1 of Shi and Kleijnen: does a quadratic in the important factors predict runs that vary all factors?"""

from dataclasses import replace

import numpy as np

from simscreen.designs.composite import central_composite
from simscreen.designs.pydoe import latin_hypercube
from simscreen.inputs.sections import ValidationConfig
from simscreen.screening.answer import Answer
from simscreen.screening.findings import ROUNDING, Status
from simscreen.simulation.seam import Request, Simulator, Stream, replicated
from simscreen.stats.polynomial import explained_share, held_out_residuals, model_matrix, second_order_terms
from simscreen.stats.student import mean_and_error
from simscreen.validation.results import (
    CheckPoint,
    Comparison,
    PolynomialFit,
    PredictionTest,
    ResponsePredictions,
    SignTest,
    WrongSign,
)
from simscreen.validation.studentised import exceeds

_CCD_RUNS = 800
_FEWEST_REPLICATIONS = 4
_MOST_REPLICATIONS = 10


def ccd_replications(points: int, options: ValidationConfig) -> int:
    """Unless the user says otherwise, a larger composite design is replicated less."""
    return options.ccd_replications or min(max(_CCD_RUNS // points, _FEWEST_REPLICATIONS), _MOST_REPLICATIONS)


def prediction_requests(answer: Answer, options: ValidationConfig, simulator: Simulator) -> list[Request]:
    """A central composite design (CCD) to fit the quadratic, then a Latin hypercube sample (LHS) to check it.

    The CCD varies the important factors alone. The LHS varies the dropped ones too.
    """
    factors = answer.factors
    composite = central_composite(factors.two_level[answer.modelled])
    ccd = factors.snap(answer.at_centre(answer.modelled, composite))
    lhs = factors.snap(latin_hypercube(options.lhs_points, len(factors), simulator.generator(Stream.LHS)))
    undecided = answer.having(Status.UNDECIDED)
    lhs[:, undecided] = factors.centre[undecided]
    if simulator.deterministic:
        return [replicated(ccd, 1, Stream.CCD), replicated(lhs, 1, Stream.LHS)]
    return [
        replicated(ccd, ccd_replications(len(ccd), options), Stream.CCD),
        replicated(lhs, options.replications, Stream.LHS),
    ]


def prediction_error(
    difference: float, error: float, delta1: float, tail: float, degrees: int, rounding: float = 0.0
) -> Comparison:
    """Test one point's `difference`, simulated less predicted. Only the part beyond delta1 counts.

        t = max(|difference| - delta1, 0) / error

    References
    ----------
    Shi and Kleijnen (2017), equation (7).
    """
    test = exceeds(abs(difference), error, delta1, tail, degrees, rounding)
    return test if test.t is None else replace(test, t=max(test.t, 0.0))


def check_predictions(
    answer: Answer, alpha: float, requests: list[Request], outputs: list[np.ndarray]
) -> PredictionTest:
    """Fit a quadratic to the CCD, and compare its predictions with the runs of the LHS.

    Each replication r gets its own least-squares fit, b_r = (X'X)^-1 X' w_r, so the standard errors stay right under
    common random numbers. At each LHS point, the difference between the mean output and the mean prediction has

        error = sqrt(s^2(mean output) + s^2(mean prediction))

    Every point and response is tested at alpha / (points x responses), and one rejection rejects. The degrees of
    freedom are the smaller of the two numbers of replications, less 1.

    References
    ----------
    Shi and Kleijnen (2017), section 3.1, equations (3) to (8).
    """
    terms = second_order_terms(answer.factors.two_level[answer.modelled])
    ccd_matrix, lhs_matrix = (model_matrix(request.points[:, answer.modelled], terms) for request in requests)
    ccd_outputs, lhs_outputs = outputs
    coefficients = np.tensordot(np.linalg.pinv(ccd_matrix), ccd_outputs, axes=1)  # term x replication x response
    predicted, predicted_error = mean_and_error(np.tensordot(lhs_matrix, coefficients, axes=1), axis=1)
    simulated, simulated_error = mean_and_error(lhs_outputs, axis=1)
    differences = simulated - predicted
    errors = np.hypot(predicted_error, simulated_error)
    degrees = min(ccd_outputs.shape[1], lhs_outputs.shape[1]) - 1
    tail = alpha / simulated.size
    rounding = 100 * ROUNDING * np.abs(ccd_outputs).max(axis=(0, 1))
    first_order_terms = 1 + len(answer.modelled)  # the intercept, and then the main effects

    responses = {}
    for r, name in enumerate(answer.responses):
        tests = [
            prediction_error(difference, error, answer.delta1[r], tail, degrees, rounding[r])
            for difference, error in zip(differences[:, r], errors[:, r], strict=True)
        ]
        worst = max(tests, key=lambda test: (test.rejected, test.t or 0, test.estimate))
        ccd_means = ccd_outputs[:, :, r].mean(axis=1)
        responses[name] = ResponsePredictions(
            **vars(worst),
            points=[
                CheckPoint(simulated[i, r], predicted[i, r], test.t, test.rejected) for i, test in enumerate(tests)
            ],
            first_order=_goodness_of_fit(ccd_matrix[:, :first_order_terms], ccd_means),
            second_order=_goodness_of_fit(ccd_matrix, ccd_means),
        )
    return PredictionTest(
        rejected=any(response.rejected for response in responses.values()),
        ccd_points=len(ccd_outputs),
        ccd_replications=ccd_outputs.shape[1],
        lhs_points=len(lhs_outputs),
        responses=responses,
        signs=_check_signs(answer, alpha, coefficients[1:first_order_terms], rounding),
    )


def _goodness_of_fit(matrix: np.ndarray, means: np.ndarray) -> PolynomialFit:
    """How well least squares on the q columns of `matrix` explains n means.

        R^2 = 1 - mean(residual^2) / var(means)
        adjusted R^2 = 1 - (1 - R^2) (n - 1) / (n - q)

    Q^2 is R^2 with each residual taken from a fit that leaves its point out.

    References
    ----------
    Kleijnen, J. P. C. (2015). Design and Analysis of Simulation Experiments, 2nd edition. Springer.
    """
    points, terms = matrix.shape
    coefficients = np.linalg.lstsq(matrix, means)[0]
    r2 = explained_share(means - matrix @ coefficients, means)
    adjusted_r2 = 1 - (1 - r2) * (points - 1) / (points - terms) if points > terms else np.nan
    q2 = explained_share(held_out_residuals(matrix, means), means)
    return PolynomialFit(r2, adjusted_r2, q2)


def _check_signs(answer: Answer, alpha: float, effects: np.ndarray, rounding: np.ndarray) -> SignTest:
    """Test each stated sign against the fitted `effects`, which are factor x replication x response.

        t = -sign x mean effect / its standard error

    A large t contradicts the sign. Each is tested at alpha / (number of stated signs). Any one contradiction rejects,
    where the paper's equation (11) asks for one on every response.

    References
    ----------
    Shi and Kleijnen (2017), equations (9) and (10).
    """
    signs = answer.factors.signs[answer.modelled]
    stated = int(np.count_nonzero(signs))
    degrees = effects.shape[1] - 1
    mean, error = mean_and_error(effects, axis=1)
    contradicted = []
    for i, r in zip(*np.nonzero(signs), strict=True):
        opposed = -mean[i, r] * signs[i, r]
        # Without noise, any size would be significant; below delta0 a sign does not matter.
        threshold = answer.delta0[r] if error[i, r] <= rounding[r] else 0.0
        test = exceeds(opposed, error[i, r], threshold, alpha / stated, degrees, rounding[r])
        if test.rejected:
            wrong = WrongSign(
                name=answer.factors.names[answer.modelled[i]],
                response=answer.responses[r],
                effect=mean[i, r],
                t=None if test.t is None else -test.t,
                above_delta0=bool(opposed > answer.delta0[r]),
            )
            contradicted.append(wrong)
    return SignTest(rejected=bool(contradicted), tested=stated, contradicted=contradicted)
