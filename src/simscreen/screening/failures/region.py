"""Where runs fail, in coded units. It needs no factor table, and survives JSON."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Condition:
    """What one factor must be for a run to fail: strictly between `above` and `below`, or one of `levels`.

    Attributes
    ----------
    held
        The factor's value where a caller gives none.
    above, below
        The nearest values at which a run finished. None where failures reach the end of the range.
    levels
        For a factor with labels, those that fail.
    weight
        The factor's part in its zone's slanted edge.
    """

    factor: str
    held: float
    above: float | None = None
    below: float | None = None
    levels: list[float] | None = None
    weight: float = 0.0

    @property
    def deepest(self) -> float:
        """The value that does most to make a run fail."""
        if self.levels:
            return self.levels[0]
        if self.above is not None and self.below is not None:
            return (self.above + self.below) / 2
        return 1.0 if self.above is not None or self.weight > 0 else -1.0

    def is_met(self, values: np.ndarray) -> np.ndarray:
        if self.levels is not None:
            return np.asarray((np.abs(values[..., np.newaxis] - self.levels) < _TOLERANCE).any(axis=-1))
        above = -np.inf if self.above is None else self.above + _TOLERANCE
        below = np.inf if self.below is None else self.below - _TOLERANCE
        return (values > above) & (values < below)


@dataclass(frozen=True)
class Zone:
    """The points that meet every condition and, if there is a `slant`, have sum(weight * value) > slant.

    `responses` are those that fail there.
    """

    conditions: list[Condition]
    responses: list[str]
    slant: float | None = None

    @property
    def factors(self) -> list[str]:
        return [condition.factor for condition in self.conditions]

    def contains(self, settings: Mapping[str, np.ndarray]) -> np.ndarray:
        inside = np.ones(_shape_of(settings), dtype=bool)
        weighted_sum = np.zeros(inside.shape)
        for condition in self.conditions:
            values = np.asarray(settings.get(condition.factor, condition.held))
            inside &= condition.is_met(values)
            weighted_sum += condition.weight * values
        return inside if self.slant is None else inside & (weighted_sum > self.slant + _TOLERANCE)


@dataclass(frozen=True)
class FailingRegion:
    """A union of zones. Their edges lie at runs that finished, so a doubtful point counts as failing."""

    zones: list[Zone] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.zones)

    @property
    def factors(self) -> list[str]:
        return list(dict.fromkeys(name for zone in self.zones for name in zone.factors))

    def contains(self, settings: Mapping[str, np.ndarray]) -> np.ndarray:
        """Which points fail, from coded values by factor name. A factor that is left out is at its held value."""
        inside = np.zeros(_shape_of(settings), dtype=bool)
        for zone in self.zones:
            inside |= zone.contains(settings)
        return inside


def _shape_of(settings: Mapping[str, np.ndarray]) -> tuple[int, ...]:
    return np.broadcast_shapes(*{np.shape(values) for values in settings.values()})
