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
        return {name: position for position, name in enumerate(self.names)}

    @cached_property
    def choice(self) -> np.ndarray:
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
        def renumber(by_position: Mapping[int, Any]) -> dict[int, Any]:
            return {new: by_position[old] for new, old in enumerate(positions) if old in by_position}

        rows = np.asarray(positions, dtype=int)
        return replace(
            self,
            names=[self.names[i] for i in rows],
            **{name: getattr(self, name)[rows] for name in ("low", "high", "integer", "log", "signs", "priority")},
            labels=renumber(self.labels),
            units=renumber(self.units),
            descriptions=renumber(self.descriptions),
        )

    def decode(self, points: np.ndarray) -> np.ndarray:
        """Numbers in the user's units. The ends of a range come out exactly."""
        values = np.where(points > 0, self.high, self.low)
        inside = np.abs(points) != 1
        if inside.any():
            share = (points + 1) / 2
            start, end = self._scaled(self.low), self._scaled(self.high)
            between = start * (1 - share) + end * share
            between[:, self.log] = np.exp(between[:, self.log])
            between[:, self.integer] = np.floor(between[:, self.integer] + 0.5)
            between = np.where(self.two_level, np.where(points >= 0, self.high, self.low), between)
            values = np.where(inside, between, values)
        return values

    def encode(self, values: np.ndarray) -> np.ndarray:
        start, end = self._scaled(self.low), self._scaled(self.high)
        return 2 * (self._scaled(values) - start) / (end - start) - 1

    def snap(self, points: np.ndarray) -> np.ndarray:
        """The coded points that are really run, after rounding integer and two-label factors."""
        rounded = self.integer | self.choice
        return np.where(rounded, self.encode(self.decode(points)), points) if rounded.any() else points

    def typed(self, values: np.ndarray) -> list[Value]:
        """One run's decoded numbers as the model receives them."""
        row: list[Any] = values.tolist()
        for position in self._integer_positions:
            row[position] = int(row[position])
        for position, labels in self.labels.items():
            row[position] = labels[int(row[position])]
        return row

    def settings(self, point: np.ndarray) -> dict[str, Value]:
        return dict(zip(self.names, self.typed(self.decode(point[None])[0]), strict=True))

    def to_records(self, responses: Sequence[str]) -> list[dict[str, Any]]:
        """The factor table as it was understood."""
        lows, highs = self.typed(self.low), self.typed(self.high)
        return [
            {
                "name": name,
                "low": lows[i],
                "high": highs[i],
                "type": "choice" if i in self.labels else "integer" if self.integer[i] else "real",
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
        labels = {i: (r["low"], r["high"]) for i, r in enumerate(records) if r["type"] == "choice"}
        return cls(
            names=[r["name"] for r in records],
            low=np.array([0 if i in labels else r["low"] for i, r in enumerate(records)], dtype=float),
            high=np.array([1 if i in labels else r["high"] for i, r in enumerate(records)], dtype=float),
            integer=np.array([r["type"] == "integer" for r in records], dtype=bool),
            log=np.array([r["scale"] == "log" for r in records], dtype=bool),
            signs=np.array([list(r["signs"].values()) for r in records], dtype=np.int8),
            priority=np.array([r["priority"] for r in records], dtype=float),
            labels=labels,
            units={i: r["unit"] for i, r in enumerate(records) if r["unit"]},
            descriptions={i: r["description"] for i, r in enumerate(records) if r["description"]},
        )

    @cached_property
    def _integer_positions(self) -> list[int]:
        positions: list[int] = np.flatnonzero(self.integer).tolist()
        return positions

    def _scaled(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.log, np.log(np.where(self.log, values, 1.0)), values)
