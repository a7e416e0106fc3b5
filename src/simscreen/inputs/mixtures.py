"""Shares that add up to a total, each within its bounds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

TOLERANCE = 1e-12  # a sum this near its total is left alone, so that balancing twice changes nothing
ROUNDING_OF_A_SUM = 0.0101  # how far from 1 the shares that a user writes may add up: 0.33 three times will do
_WEIGHT_GRID = 2.0**-32  # far above rounding noise, so that every machine draws the same points


@dataclass(frozen=True)
class Share:
    """A factor's part in a mixture of `members` factors. Their `total` is 1, less any shares that are constants."""

    members: int
    total: float = 1.0


@dataclass(frozen=True, eq=False)
class Mixture:
    """Its methods take and give values in the user's units: a row per point and a column per member."""

    positions: np.ndarray
    low: np.ndarray
    high: np.ndarray
    total: float

    @cached_property
    def _widths(self) -> np.ndarray:
        widths: np.ndarray = self.high - self.low
        return widths

    @cached_property
    def _free(self) -> float:
        """What is left to hand out when every member is at its low."""
        return self.total - float(self.low.sum())

    def balance(self, values: np.ndarray) -> np.ndarray:
        """Scale what each member has above its low by one factor, so that the sum is right. None passes its high."""
        values = np.clip(values, self.low, self.high)
        is_off = np.abs(values.sum(axis=1) - self.total) > TOLERANCE
        amounts = _hand_out(np.full(is_off.sum(), self._free), values[is_off] - self.low, self._widths)
        values[is_off] = np.minimum(self.low + amounts, self.high)
        return values

    def with_member_at(self, values: np.ndarray, member: int, target: np.ndarray) -> np.ndarray:
        """Move one member to `target`, while the others give way in proportion."""
        others = np.arange(len(self.positions)) != member
        rest = self.total - target - self.low[others].sum()
        amounts = _hand_out(rest, (values - self.low)[:, others], self._widths[others])
        moved = np.empty_like(values)
        moved[:, member] = target
        moved[:, others] = self.low[others] + amounts
        return np.clip(moved, self.low, self.high)

    def from_uniform(self, uniform: np.ndarray) -> np.ndarray:
        """Random mixtures. A larger number in one column raises that member, and the others give way.

        Where no upper bound cuts into the simplex, amount_i = free e_i / sum(e) with exponential e_i, which is
        uniform on it. Otherwise each amount is drawn within its bounds, and the excess or shortfall is spread in
        proportion to the room that each member has. That is near to uniform, and puts no mass on a bound.

        References
        ----------
        Devroye (1986), Non-Uniform Random Variate Generation, on uniform and exponential spacings.
        """
        if (self._widths >= self._free - TOLERANCE).all():
            weights = _on_grid(-np.log1p(-np.minimum(uniform, 1 - _WEIGHT_GRID)))
            amounts = _hand_out(np.full(len(uniform), self._free), weights, self._widths)
            return np.minimum(self.low + amounts, self.high)
        amounts = self._widths * _on_grid(_tilted_quantile(uniform, self._tilt * self._widths))
        excess = amounts.sum(axis=1, keepdims=True) - self._free
        room = np.where(excess > 0, amounts, self._widths - amounts)
        amounts -= excess * room / room.sum(axis=1, keepdims=True)
        return np.clip(self.low + amounts, self.low, self.high)

    @cached_property
    def _tilt(self) -> float:
        """The rate r at which independent amounts with densities exp(-r amount) have the right sum on average."""
        from scipy.optimize import brentq

        def mean_excess(rate: float) -> float:
            return float(self._widths @ _tilted_mean(rate * self._widths)) - self._free

        # At the rate r, no mean is further than 1 / |r| from its bound.
        limit = 2 * len(self._widths) / min(self._free, self._widths.sum() - self._free)
        rate = brentq(mean_excess, -limit, limit)
        return float(f"{round(rate, 6):.4g}")


def _on_grid(values: np.ndarray) -> np.ndarray:
    return np.round(values / _WEIGHT_GRID) * _WEIGHT_GRID


def _hand_out(totals: np.ndarray, weights: np.ndarray, most: np.ndarray) -> np.ndarray:
    """Divide each row's total in proportion to its weights. What a member cannot take goes to the others."""
    is_full = np.zeros(weights.shape, dtype=bool)
    while True:
        open_weights = np.where(is_full | (weights < TOLERANCE * most), 0, weights)
        has_no_weight = open_weights.sum(axis=1, keepdims=True) == 0
        open_weights = np.where(has_no_weight & ~is_full, most, open_weights)
        rest = np.maximum(totals - (is_full * most).sum(axis=1), 0)
        weight_sums = np.maximum(open_weights.sum(axis=1), np.finfo(float).tiny)
        amounts = np.where(is_full, most, open_weights / weight_sums[:, None] * rest[:, None])
        overflows = amounts > most
        if not overflows.any():
            return amounts
        is_full |= overflows


def _tilted_quantile(uniform: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Of the density exp(-r x) on 0..1: x = -log(1 - u (1 - exp(-r))) / r. A negative rate gives the mirror image."""
    size = np.maximum(np.abs(rates), 1e-9)
    tail = np.minimum(np.where(rates < 0, 1 - uniform, uniform), 1 - _WEIGHT_GRID)
    quantile = -np.log1p(tail * np.expm1(-size)) / size
    return np.where(rates < 0, 1 - quantile, quantile)


def _tilted_mean(rates: np.ndarray) -> np.ndarray:
    """Of the density exp(-r x) on 0..1: 1 / r - 1 / (exp(r) - 1)."""
    size = np.maximum(np.abs(rates), 1e-4)
    mean = 1 / size + np.exp(-size) / np.expm1(-size)
    return np.where(np.abs(rates) < 1e-4, 0.5 - rates / 12, np.where(rates < 0, 1 - mean, mean))
