"""One response's chosen metamodel, with the uncertainty of its predictions."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from simscreen.metamodel.kriging import Kriging
from simscreen.metamodel.quadratic import Quadratic
from simscreen.stats.student import t_critical

Kind = Literal["quadratic", "kriging"]
Model = Quadratic | Kriging
CONFIDENCE = 0.95
_ROWS_AT_ONCE = 2_048


@dataclass(frozen=True, eq=False)
class Surface:
    """`widening` corrects a model that is too sure of itself. `shared_noise` is explained in `Data`."""

    kind: Kind
    model: Model
    shared_noise: float
    widening: float

    def mean(self, points: np.ndarray) -> np.ndarray:
        return np.concatenate([self.model.mean(block) for block in _blocks(points)])

    def standard_error(self, points: np.ndarray) -> np.ndarray:
        """sqrt(widening^2 x the model's variance + shared noise)"""
        variance = np.concatenate([self.model.variance(block) for block in _blocks(points)])
        return np.sqrt(self.widening**2 * variance + self.shared_noise)

    def margin(self, points: np.ndarray) -> np.ndarray:
        """Half the width of Student's interval for the simulator's mean response: t x standard error."""
        return t_critical((1 - CONFIDENCE) / 2, self.model.degrees) * self.standard_error(points)


def _blocks(points: np.ndarray) -> list[np.ndarray]:
    """A long table is predicted in parts, to bound the memory."""
    return np.array_split(points, len(points) // _ROWS_AT_ONCE + 1)
