"""One response's metamodel: fitting both kinds, choosing one, and keeping it as data."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from simscreen.designs.polynomial import explained_share
from simscreen.metamodel.data import Data
from simscreen.metamodel.kriging import Kriging
from simscreen.metamodel.quadratic import Quadratic
from simscreen.student import t_critical
from simscreen.study.factors import Factors

_KINDS: dict[str, type[Quadratic | Kriging]] = {"quadratic": Quadratic, "kriging": Kriging}
# Kriging's kernel was tuned on the held-out points too, which flatters it.
_KRIGING_MUST_REACH = 0.9
_ROWS_AT_ONCE = 2_048
LEVEL = 0.95


@dataclass(frozen=True, eq=False)
class Surface:
    kind: str
    model: Quadratic | Kriging
    shared_noise: float

    def mean(self, points: np.ndarray) -> np.ndarray:
        return np.concatenate([self.model.mean(part) for part in _parts(points)])

    def standard_error(self, points: np.ndarray) -> np.ndarray:
        return np.sqrt(np.concatenate([self.model.variance(part) for part in _parts(points)]) + self.shared_noise)

    def margin(self, points: np.ndarray) -> np.ndarray:
        """Half the width of the interval for the simulator's mean response."""
        return t_critical((1 - LEVEL) / 2, self.model.degrees) * self.standard_error(points)

    def record(self) -> dict[str, Any]:
        parameters = {f.name: getattr(self.model, f.name) for f in fields(self.model) if f.name != "points"}
        return {"kind": self.kind, "shared_noise": self.shared_noise, "parameters": parameters}

    @classmethod
    def from_record(cls, record: dict[str, Any], points: np.ndarray) -> Self:
        return cls(record["kind"], _KINDS[record["kind"]](points, **record["parameters"]), record["shared_noise"])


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
    scores = {kind: _scores(y - models[kind].mean(data.points), own, y, data) for kind, own in residuals.items()}
    # The composite design has three levels, so only the space-filling points can expose a wavy response.
    error = {kind: max(own["cv_rmse"], own["cv_rmse_space_filling"]) for kind, own in scores.items()}
    exact = error["quadratic"] <= 1e-9 * np.abs(y).max()
    kind = (
        "kriging"
        if not exact and error.get("kriging", np.inf) < _KRIGING_MUST_REACH * error["quadratic"]
        else "quadratic"
    )
    scores["quadratic"]["adjusted_r2"] = 1 - (1 - scores["quadratic"]["r2"]) * (len(y) - 1) / quadratic.degrees
    summary = {
        "chosen": kind,
        "predicts_well": bool(exact or error[kind] <= max(np.sqrt((1 - min_q2) * y.var()), delta0)),
        "cv_error": error[kind],
        "quadratic": scores["quadratic"],
        "kriging": scores.get("kriging"),
    }
    surface = Surface(kind, models[kind], float(data.shared_noise[response]))
    return Fit(surface, quadratic, {kind: y - own for kind, own in residuals.items()}, summary)


def _scores(residuals: np.ndarray, held_out: np.ndarray, y: np.ndarray, data: Data) -> dict[str, float]:
    def rms(values: np.ndarray) -> float:
        known = values[np.isfinite(values)]
        return float(np.sqrt(np.mean(known**2))) if known.size else 0.0

    return {
        "r2": explained_share(residuals, y),
        "q2": explained_share(held_out, y),
        "cv_rmse": rms(held_out),
        "cv_rmse_space_filling": rms(held_out[data.space_filling]),
    }


def read_surfaces(stored: dict[str, Any]) -> tuple[Factors, dict[str, Surface]]:
    """The modelled factors and each response's surface, from the content of metamodels.json."""
    points = np.array(stored["points"], dtype=float)
    surfaces = {name: Surface.from_record(record, points) for name, record in stored["responses"].items()}
    return Factors.from_records(stored["factors"]), surfaces
