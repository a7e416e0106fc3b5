"""The factors of a study, and the map between coded points (-1..+1) and the user's units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

Value = float | int | str | bool


@dataclass(frozen=True, eq=False)
class Factors:
    """Held by column, so that a million factors stay cheap.

    A two-label factor has low 0 and high 1, and its labels in `labels`. `signs` has a row per factor and a
    column per response, with 0 for unknown.
    """

    names: list[str]
    low: np.ndarray
    high: np.ndarray
    integer: np.ndarray
    log: np.ndarray
    signs: np.ndarray
    priority: np.ndarray
    labels: Mapping[int, tuple[Value, Value]] = field(default_factory=dict)
    units: Mapping[int, str] = field(default_factory=dict)
    descriptions: Mapping[int, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def index(self) -> dict[str, int]:
        """The position of each name."""
        return {name: position for position, name in enumerate(self.names)}

    @cached_property
    def choice(self) -> np.ndarray:
        """Which factors have labels in place of numbers."""
        mask = np.zeros(len(self), dtype=bool)
        mask[list(self.labels)] = True
        return mask

    @property
    def unsigned(self) -> np.ndarray:
        """The positions of the factors that lack a sign for some response."""
        return np.flatnonzero((self.signs == 0).any(axis=1))

    @cached_property
    def two_level(self) -> np.ndarray:
        """Factors with nothing between low and high."""
        return self.choice | (self.integer & (np.abs(self.high - self.low) == 1))

    @cached_property
    def centre(self) -> np.ndarray:
        """The middle of the ranges; a two-level factor is at its high."""
        return self.snap(np.zeros((1, len(self))))[0]

    def with_signs(self, signs: np.ndarray) -> Self:
        return replace(self, signs=signs)

    def take(self, positions: Sequence[int] | np.ndarray) -> Self:
        """The factors at these positions, in this order."""

        def renumber(by_position: Mapping[int, Any]) -> dict[int, Any]:
            return {new: by_position[old] for new, old in enumerate(positions) if old in by_position}

        rows = np.asarray(positions, dtype=int)
        return replace(
            self,
            names=[self.names[row] for row in rows],
            low=self.low[rows],
            high=self.high[rows],
            integer=self.integer[rows],
            log=self.log[rows],
            signs=self.signs[rows],
            priority=self.priority[rows],
            labels=renumber(self.labels),
            units=renumber(self.units),
            descriptions=renumber(self.descriptions),
        )

    def decode(self, points: np.ndarray) -> np.ndarray:
        """From coded points, a row each, to numbers in the user's units.

        A coded x becomes low (1 - s) + high s, with s = (x + 1) / 2. On a log scale that holds for the
        logarithms. Integers are rounded half up, and the ends of a range come out exactly.
        """
        ends = np.where(points > 0, self.high, self.low)
        inside = np.abs(points) != 1
        if not inside.any():
            return ends
        share = (points + 1) / 2
        between = self._on_scale(self.low) * (1 - share) + self._on_scale(self.high) * share
        between[:, self.log] = np.exp(between[:, self.log])
        between[:, self.integer] = np.floor(between[:, self.integer] + 0.5)
        nearer_end = np.where(points >= 0, self.high, self.low)
        between = np.where(self.two_level, nearer_end, between)
        return np.where(inside, between, ends)

    def encode(self, values: np.ndarray) -> np.ndarray:
        """From the user's units to coded points: x = 2 (value - low) / (high - low) - 1, on each factor's scale."""
        low = self._on_scale(self.low)
        high = self._on_scale(self.high)
        return 2 * (self._on_scale(values) - low) / (high - low) - 1

    def snap(self, points: np.ndarray) -> np.ndarray:
        """The coded points that are really run, after rounding integer and two-label factors."""
        is_rounded = self.integer | self.choice
        if not is_rounded.any():
            return points
        return np.where(is_rounded, self.encode(self.decode(points)), points)

    def from_uniform(self, uniform: np.ndarray) -> np.ndarray:
        """Random coded points, as they are really run, from rows of uniform numbers in [0, 1).

        A real factor is uniform on its own scale. Each label, and each integer on a linear scale, is equally likely.
        """
        counted, levels = self._levels
        coded = 2 * uniform - 1
        coded[:, counted] = 2 * np.minimum(np.floor(uniform[:, counted] * levels), levels - 1) / (levels - 1) - 1
        return self.snap(coded)

    @cached_property
    def coded_variance(self) -> np.ndarray:
        """Of each factor under `from_uniform`: 1/3 for a real one, and (n + 1) / (3 (n - 1)) for n equal steps."""
        counted, levels = self._levels
        variance = np.full(len(self), 1 / 3)
        variance[counted] = (levels + 1) / (levels - 1) / 3
        return variance

    @cached_property
    def _levels(self) -> tuple[np.ndarray, np.ndarray]:
        """The factors that take equally spaced values, and how many each takes."""
        counted = self.two_level | (self.integer & ~self.log)
        return counted, np.abs(self.high - self.low)[counted] + 1

    def typed(self, values: np.ndarray) -> list[Value]:
        """One run's decoded numbers as the model receives them."""
        row: list[Any] = values.tolist()
        for position in self._integer_positions:
            row[position] = int(row[position])
        for position, labels in self.labels.items():
            row[position] = labels[int(row[position])]
        return row

    def settings(self, point: np.ndarray) -> dict[str, Value]:
        """One coded point as the model receives it, by name."""
        values = self.decode(point[np.newaxis])[0]
        return dict(zip(self.names, self.typed(values), strict=True))

    def to_records(self, responses: Sequence[str]) -> list[dict[str, Any]]:
        """The factor table as it was understood, ready for JSON."""
        lows = self.typed(self.low)
        highs = self.typed(self.high)
        return [
            {
                "name": name,
                "low": lows[i],
                "high": highs[i],
                "type": self._type_name(i),
                "scale": "log" if self.log[i] else "linear",
                "priority": float(self.priority[i]),
                "unit": self.units.get(i, ""),
                "description": self.descriptions.get(i, ""),
                "signs": dict(zip(responses, self.signs[i].tolist(), strict=True)),
            }
            for i, name in enumerate(self.names)
        ]

    @classmethod
    def from_records(cls, records: Sequence[Mapping[str, Any]]) -> Self:
        """The inverse of `to_records`."""

        def column(key: str) -> list[Any]:
            return [record[key] for record in records]

        def filled(key: str) -> dict[int, str]:
            return {position: text for position, text in enumerate(column(key)) if text}

        lows = column("low")
        highs = column("high")
        labels = {}
        for position, type_name in enumerate(column("type")):
            if type_name == "choice":
                labels[position] = (lows[position], highs[position])
                lows[position] = 0
                highs[position] = 1
        return cls(
            names=column("name"),
            low=np.array(lows, dtype=float),
            high=np.array(highs, dtype=float),
            integer=np.array([type_name == "integer" for type_name in column("type")], dtype=bool),
            log=np.array([scale == "log" for scale in column("scale")], dtype=bool),
            signs=np.array([list(signs.values()) for signs in column("signs")], dtype=np.int8),
            priority=np.array(column("priority"), dtype=float),
            labels=labels,
            units=filled("unit"),
            descriptions=filled("description"),
        )

    def _type_name(self, position: int) -> str:
        if position in self.labels:
            return "choice"
        return "integer" if self.integer[position] else "real"

    @cached_property
    def _integer_positions(self) -> list[int]:
        positions: list[int] = np.flatnonzero(self.integer).tolist()
        return positions

    def _on_scale(self, values: np.ndarray) -> np.ndarray:
        """The logarithm for factors on a log scale, and the value itself for the others."""
        positive = np.where(self.log, values, 1.0)  # the others may be negative
        return np.where(self.log, np.log(positive), values)
