"""One response's metamodel: fitting both kinds, choosing one, and keeping it as data."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from scipy.special import chdtri

from simscreen.inputs.factors import Factors
from simscreen.metamodel.data import Data
from simscreen.metamodel.kriging import Kriging
from simscreen.metamodel.quadratic import Quadratic
from simscreen.screening.findings import ROUNDING
from simscreen.stats.polynomial import explained_share
from simscreen.stats.student import t_critical

_KINDS: dict[str, type[Quadratic | Kriging]] = {"quadratic": Quadratic, "kriging": Kriging}
# Kriging's kernel was tuned on the held-out points too, which flatters it.
_KRIGING_MUST_REACH = 0.9
_ENOUGH_TO_TUNE_ON, _FOLDS = 60, 5
_ROWS_AT_ONCE = 2_048
LEVEL = 0.95


@dataclass(frozen=True, eq=False)
class Surface:
    kind: str
    model: Quadratic | Kriging
    shared_noise: float
    widening: float

    def mean(self, points: np.ndarray) -> np.ndarray:
        return np.concatenate([self.model.mean(part) for part in _parts(points)])

    def standard_error(self, points: np.ndarray) -> np.ndarray:
        own = np.concatenate([self.model.variance(part) for part in _parts(points)])
        return np.sqrt(self.widening**2 * own + self.shared_noise)

    def margin(self, points: np.ndarray) -> np.ndarray:
        """Half the width of the interval for the simulator's mean response."""
        return t_critical((1 - LEVEL) / 2, self.model.degrees) * self.standard_error(points)

    def record(self) -> dict[str, Any]:
        parameters = {f.name: getattr(self.model, f.name) for f in fields(self.model) if f.name != "points"}
        return {
            "kind": self.kind,
            "shared_noise": self.shared_noise,
            "widening": self.widening,
            "parameters": parameters,
        }

    @classmethod
    def from_record(cls, record: dict[str, Any], points: np.ndarray) -> Self:
        model = _KINDS[record["kind"]](points, **record["parameters"])
        return cls(record["kind"], model, record["shared_noise"], record["widening"])


def _parts(points: np.ndarray) -> list[np.ndarray]:
    return np.array_split(points, len(points) // _ROWS_AT_ONCE + 1)


@dataclass(frozen=True)
class Fit:
    """`held_out` has each kind's prediction of every point from the other points."""

    surface: Surface
    quadratic: Quadratic
    held_out: dict[str, np.ndarray]
    summary: dict[str, Any]


def fit_response(data: Data, response: int, two_level: np.ndarray, delta0: float, min_q2: float) -> Fit:
    y = data.means[:, response]
    quadratic = Quadratic.fit(data.points, y, two_level)
    models: dict[str, Quadratic | Kriging] = {"quadratic": quadratic}
    if len(two_level):
        models["kriging"] = Kriging.fit(data.points, y, data.noise[:, response], data.space_filling)
    residuals = {kind: model.held_out_residuals(y) for kind, model in models.items()}
    exact = _error(residuals["quadratic"], data) <= 1e-9 * np.ptp(y) + 10 * ROUNDING * np.abs(y).max()

    def kriging_wins() -> bool:
        bar = _KRIGING_MUST_REACH * _error(residuals["quadratic"], data)
        return not exact and "kriging" in models and _error(residuals["kriging"], data) < bar

    if kriging_wins() and data.space_filling.sum() < _ENOUGH_TO_TUNE_ON:
        residuals["kriging"][data.space_filling] = _retuned_residuals(data, response)
    kind = "kriging" if kriging_wins() else "quadratic"
    error = _error(residuals[kind], data)
    unlucky = _rms(residuals[kind][data.space_filling]) * _allowance(data)
    scores = {kind: _scores(y - models[kind].mean(data.points), own, y, data) for kind, own in residuals.items()}
    scores["quadratic"]["adjusted_r2"] = 1 - (1 - scores["quadratic"]["r2"]) * (len(y) - 1) / quadratic.degrees
    summary = {
        "chosen": kind,
        "predicts_well": bool(exact or max(error, unlucky) <= max(np.sqrt((1 - min_q2) * y.var()), delta0)),
        "cv_error": error,
        "quadratic": scores["quadratic"],
        "kriging": scores.get("kriging"),
    }
    widening = _widening(models[kind], residuals[kind], data, response)
    surface = Surface(kind, models[kind], float(data.shared_noise[response]), widening)
    return Fit(surface, quadratic, {kind: y - own for kind, own in residuals.items()}, summary)


def _rms(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(known**2))) if known.size else 0.0


def _error(held_out: np.ndarray, data: Data) -> float:
    """The composite design has three levels, so only the space-filling points can expose a wavy response."""
    return max(_rms(held_out), _rms(held_out[data.space_filling]))


def _allowance(data: Data) -> float:
    """The error at a few points can be small by luck. This factor gives its upper 90% bound."""
    count = data.space_filling.sum()
    return float(np.sqrt(count / chdtri(count, 0.9)))


def _retuned_residuals(data: Data, response: int) -> np.ndarray:
    """At the space-filling points, each held out of tuning too: a kernel can be tuned to fit a few of them."""
    y, rows = data.means[:, response], np.flatnonzero(data.space_filling)
    residuals = np.zeros(len(y))
    for fold in np.array_split(rows, min(len(rows), _FOLDS)):
        rest = np.setdiff1d(np.arange(len(y)), fold)
        model = Kriging.fit(data.points[rest], y[rest], data.noise[rest, response], data.space_filling[rest])
        residuals[fold] = y[fold] - model.mean(data.points[fold])
    return residuals[rows]


def _widening(model: Quadratic | Kriging, held_out: np.ndarray, data: Data, response: int) -> float:
    """By what factor the errors at held-out points exceed those that the model claims for new points."""
    claimed = model.variance(np.random.default_rng(0).uniform(-1, 1, (200, data.points.shape[1]))).mean()
    seen = _rms(held_out[data.space_filling]) ** 2 - data.noise[data.space_filling, response].mean()
    return float(np.sqrt(seen / claimed)) * _allowance(data) if seen > claimed > 0 else 1.0


def _scores(residuals: np.ndarray, held_out: np.ndarray, y: np.ndarray, data: Data) -> dict[str, float]:
    return {
        "r2": explained_share(residuals, y),
        "q2": explained_share(held_out, y),
        "cv_rmse": _rms(held_out),
        "cv_rmse_space_filling": _rms(held_out[data.space_filling]),
    }


def read_surfaces(stored: dict[str, Any]) -> tuple[Factors, dict[str, Surface]]:
    """The modelled factors and each response's surface, from the content of metamodels.json."""
    points = np.array(stored["points"], dtype=float)
    surfaces = {name: Surface.from_record(record, points) for name, record in stored["responses"].items()}
    return Factors.from_records(stored["factors"]), surfaces
