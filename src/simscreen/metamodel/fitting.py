"""Fitting both kinds of metamodel to one response, and choosing between them by cross-validation."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from simscreen.metamodel.data import Data
from simscreen.metamodel.kriging import Kriging
from simscreen.metamodel.quadratic import Quadratic
from simscreen.metamodel.results import Accuracy, Assessment, CrossValidation, QuadraticAccuracy
from simscreen.metamodel.surface import Kind, Model, Surface
from simscreen.screening.findings import ROUNDING
from simscreen.stats.polynomial import explained_share

# Kriging must cut the quadratic's error to this share. Its kernel was tuned on the held-out points, which flatters it.
_KRIGING_MUST_REACH = 0.9
_ENOUGH_TO_TUNE_ON = 60  # space-filling points
_FOLDS = 5
_PROBE_POINTS = 200


@dataclass(frozen=True)
class Fit:
    """The quadratic is kept even where `surface` is Kriging, since its coefficients are reported."""

    surface: Surface
    quadratic: Quadratic
    cross_validation: CrossValidation
    assessment: Assessment


def fit_response(data: Data, response: int, two_level: np.ndarray, delta0: float, min_q2: float) -> Fit:
    """Choose the quadratic, unless Kriging predicts held-out points clearly better.

    The chosen metamodel predicts well if it is exact, or if its error at held-out points satisfies

        error <= max(sqrt((1 - min_q2) var(y)), delta0)

    The first term says that Q^2 reaches `min_q2`. The error at the space-filling points counts at its upper bound.

    References
    ----------
    Kleijnen (2015), on leave-one-out cross-validation; docs/methods.md, "Metamodels", for the rule of choice.
    """
    y = data.means[:, response]
    quadratic = Quadratic.fit(data.points, y, two_level)
    models: dict[Kind, Model] = {"quadratic": quadratic}
    if len(two_level):
        models["kriging"] = Kriging.fit(data.points, y, data.noise[:, response], data.space_filling)
    held_out = {kind: model.held_out_residuals(y) for kind, model in models.items()}
    quadratic_error = _cv_error(held_out["quadratic"], data)
    quadratic_is_exact = quadratic_error <= 1e-9 * np.ptp(y) + 10 * ROUNDING * np.abs(y).max()

    def kriging_wins() -> bool:
        if quadratic_is_exact or "kriging" not in models:
            return False
        return _cv_error(held_out["kriging"], data) < _KRIGING_MUST_REACH * quadratic_error

    if kriging_wins() and data.space_filling.sum() < _ENOUGH_TO_TUNE_ON:
        held_out["kriging"][data.space_filling] = _retuned_residuals(data, response)
    chosen: Kind = "kriging" if kriging_wins() else "quadratic"

    error = _cv_error(held_out[chosen], data)
    space_filling_bound = _rms(held_out[chosen][data.space_filling]) * _upper_bound_factor(data)
    tolerated_error = max(np.sqrt((1 - min_q2) * y.var()), delta0)
    accuracy = {kind: _accuracy(model, held_out[kind], y, data) for kind, model in models.items()}
    adjusted_r2 = 1 - (1 - accuracy["quadratic"].r2) * (len(y) - 1) / quadratic.degrees
    assessment = Assessment(
        chosen=chosen,
        predicts_well=bool(quadratic_is_exact or max(error, space_filling_bound) <= tolerated_error),
        cv_error=error,
        quadratic=QuadraticAccuracy(**vars(accuracy["quadratic"]), adjusted_r2=adjusted_r2),
        kriging=accuracy.get("kriging"),
    )
    widening = _widening(models[chosen], held_out[chosen], data, response)
    surface = Surface(chosen, models[chosen], float(data.shared_noise[response]), widening)
    predictions = {kind: y - residuals for kind, residuals in held_out.items()}
    return Fit(surface, quadratic, CrossValidation(y, predictions), assessment)


def _rms(values: np.ndarray) -> float:
    """The root mean square of the values that are known."""
    known = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(known**2))) if known.size else 0.0


def _cv_error(held_out: np.ndarray, data: Data) -> float:
    """The root mean square of the held-out residuals: at all points, or at the space-filling ones if that is worse.

    The composite design has three levels, so only the space-filling points can expose a wavy response.
    """
    return max(_rms(held_out), _rms(held_out[data.space_filling]))


def _upper_bound_factor(data: Data) -> float:
    """Turns the root mean square error at the n space-filling points into its upper 90% confidence bound.

        factor = sqrt(n / c)

    where a chi-squared variable with n degrees of freedom exceeds c with probability 0.9. That is the usual bound on
    the standard deviation of normal errors; the error at a few points can be small by chance.
    """
    count = data.space_filling.sum()
    return float(np.sqrt(count / chdtri(count, 0.9)))


def _retuned_residuals(data: Data, response: int) -> np.ndarray:
    """Kriging's errors at the space-filling points by k-fold cross-validation, with the kernel tuned anew per fold.

    A kernel can be tuned to fit a few points, so these are held out of the tuning too.
    """
    y = data.means[:, response]
    rows = np.flatnonzero(data.space_filling)
    residuals = np.zeros(len(y))
    for fold in np.array_split(rows, min(len(rows), _FOLDS)):
        rest = np.setdiff1d(np.arange(len(y)), fold)
        model = Kriging.fit(data.points[rest], y[rest], data.noise[rest, response], data.space_filling[rest])
        residuals[fold] = y[fold] - model.mean(data.points[fold])
    return residuals[rows]


def _widening(model: Model, held_out: np.ndarray, data: Data, response: int) -> float:
    """By what factor the model's intervals must be widened; 1 if it claims no less error than was seen.

        widening = sqrt(seen / claimed) x upper bound factor

    `seen` is the mean squared error at held-out space-filling points, less their noise. `claimed` is the model's
    mean variance at random points.
    """
    probes = np.random.default_rng(0).uniform(-1, 1, (_PROBE_POINTS, data.points.shape[1]))
    claimed = model.variance(probes).mean()
    seen = _rms(held_out[data.space_filling]) ** 2 - data.noise[data.space_filling, response].mean()
    if seen > claimed > 0:
        return float(np.sqrt(seen / claimed)) * _upper_bound_factor(data)
    return 1.0


def _accuracy(model: Model, held_out: np.ndarray, y: np.ndarray, data: Data) -> Accuracy:
    """R^2 = 1 - mean(residual^2) / var(y), and Q^2 likewise from the held-out residuals."""
    return Accuracy(
        r2=explained_share(y - model.mean(data.points), y),
        q2=explained_share(held_out, y),
        cv_rmse=_rms(held_out),
        cv_rmse_space_filling=_rms(held_out[data.space_filling]),
    )
