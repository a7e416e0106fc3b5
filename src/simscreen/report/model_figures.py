"""Pictures of the noise and of the metamodels."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from simscreen.drawing import BLUE, GREY, LIGHT_BLUE, ORANGE, legend_below
from simscreen.inputs.factors import Factors
from simscreen.metamodel.results import CrossValidation, SobolIndices
from simscreen.metamodel.surface import Kind, Surface
from simscreen.validation.results import ShapiroWilk
from simscreen.wording import short

SOBOL_SHOWN = 15
_GRID_LEVELS = 31
_TICKS = 5


def quantiles(axes: Axes, response: str, test: ShapiroWilk) -> None:
    """A Q-Q plot: the i-th smallest of n outputs against mean + sd x z((i - 3/8) / (n + 1/4)).

    z is the quantile function of the standard normal distribution.

    References
    ----------
    Blom, G. (1958). Statistical Estimates and Transformed Beta-Variables. Wiley.
    """
    values = np.sort(test.values)
    ranks = np.arange(1, len(values) + 1)
    expected = test.mean + test.sd * ndtri((ranks - 3 / 8) / (len(values) + 1 / 4))
    ends = expected[[0, -1]]
    axes.plot(ends, ends, color=GREY, linewidth=1)
    axes.plot(expected, values, ".", color=ORANGE if test.rejected else BLUE)
    axes.set(title=short(response), xlabel="if the noise were normal", ylabel="simulated")
    axes.xaxis.set_major_locator(MaxNLocator(_TICKS))


def predicted_against_simulated(axes: Axes, response: str, points: CrossValidation, chosen: Kind) -> None:
    ends = [points.simulated.min(), points.simulated.max()]
    axes.plot(ends, ends, color=GREY, linewidth=1)
    for kind, predicted in points.held_out.items():
        label = kind.capitalize()
        if kind == chosen:
            label += " (chosen)"
            axes.scatter(points.simulated, predicted, s=12, linewidths=0.7, label=label, color=BLUE, zorder=3)
        else:
            axes.scatter(points.simulated, predicted, s=12, linewidths=0.7, label=label, color=ORANGE, marker="x")
    axes.set(title=short(response), xlabel="simulated", ylabel="predicted from the other points")
    axes.xaxis.set_major_locator(MaxNLocator(_TICKS))
    legend_below(axes, 2)


def by_total_index(indices: dict[str, SobolIndices]) -> list[str]:
    """The factors' names, the most influential first."""
    return sorted(indices, key=lambda name: -indices[name].total)


def sobol(axes: Axes, response: str, indices: dict[str, SobolIndices]) -> None:
    names = by_total_index(indices)[:SOBOL_SHOWN]
    places = range(len(names))
    axes.barh(places, [100 * indices[name].total for name in names], color=LIGHT_BLUE, label="with its interactions")
    axes.barh(places, [100 * indices[name].first_order for name in names], color=BLUE, label="alone")
    axes.set_yticks(places, [short(name, 26) for name in names])
    axes.set(title=short(response, 26), xlabel="% of the variance", ylim=(len(names) - 0.4, -0.6))
    legend_below(axes, 2)


def surface(axes: Axes, response: str, model: Surface, factors: Factors, shown: list[int]) -> None:
    """Over the one or two factors in `shown`, with the others at their centre.

    Two factors with values between their ends get contours. Otherwise, a curve is drawn over the first factor for
    each level of the second.
    """
    shown = sorted(shown, key=lambda factor: factors.two_level[factor])
    across = shown[0]
    second = shown[1] if len(shown) == 2 else None
    levels = [_levels(factors, factor, _GRID_LEVELS) for factor in shown]
    points = np.tile(factors.centre, (math.prod(map(len, levels)), 1))
    points[:, shown] = np.column_stack([grid.ravel() for grid in np.meshgrid(*levels)])
    means = model.mean(points).reshape(-1, len(levels[0]))  # a row per level of the second factor
    label_factor_axis(axes.xaxis, factors, across)
    axes.set_title(short(response))
    if second is not None and not factors.two_level[second]:
        axes.figure.colorbar(axes.contourf(*levels, means, levels=10, cmap="viridis"))
        label_factor_axis(axes.yaxis, factors, second)
        return

    margins = model.margin(points).reshape(means.shape)
    for mean, margin, coded, colour in zip(means, margins, (-1, 1), (BLUE, ORANGE), strict=False):
        label = None if second is None else f"{short(factors.names[second], 16)} = {_value(factors, second, coded)}"
        if factors.two_level[across]:
            axes.errorbar(levels[0], mean, margin, fmt="o", capsize=3, color=colour, label=label)
        else:
            axes.plot(levels[0], mean, color=colour, label=label)
            axes.fill_between(levels[0], mean - margin, mean + margin, color=colour, alpha=0.15, linewidth=0)
    axes.set_ylabel("predicted")
    if second is not None:
        legend_below(axes, 2)


def _levels(factors: Factors, factor: int, most: int) -> np.ndarray:
    """Evenly spaced coded values that the factor can really take."""
    return np.unique(factors.take([factor]).snap(np.linspace(-1, 1, most)[:, None]))


def _value(factors: Factors, factor: int, coded: float) -> str:
    """A coded value in the user's units."""
    (value,) = factors.take([factor]).settings(np.array([coded], dtype=float)).values()
    return f"{value:.4g}" if isinstance(value, float) else short(str(value), 14)


def label_factor_axis(axis: Axis, factors: Factors, factor: int, ticks: int = _TICKS, longest: int = 32) -> None:
    """Ticks in the user's units, on an axis of coded values."""
    levels = _levels(factors, factor, ticks)
    axis.set_ticks(levels, [_value(factors, factor, level) for level in levels])
    name = short(factors.names[factor], longest)
    unit = factors.units.get(factor)
    axis.set_label_text(f"{name} ({short(unit, 10)})" if unit else name)
