"""Pictures of the noise and of the metamodels."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from simscreen.drawing import BLUE, GREY, LIGHT_BLUE, ORANGE, legend_below
from simscreen.inputs.factors import Factors
from simscreen.metamodel.surface import Surface
from simscreen.wording import short

SOBOL_SHOWN = 15
_GRID = 31


def quantiles(axes: Axes, response: str, test: dict[str, Any]) -> None:
    values = np.sort(test["values"])
    expected = test["mean"] + test["sd"] * ndtri((np.arange(len(values)) + 0.625) / (len(values) + 0.25))
    axes.plot(expected[[0, -1]], expected[[0, -1]], color=GREY, linewidth=1)
    axes.plot(expected, values, ".", color=ORANGE if test["rejected"] else BLUE)
    axes.set(title=short(response), xlabel="if the noise were normal", ylabel="simulated")
    axes.xaxis.set_major_locator(MaxNLocator(5))


def predicted_against_simulated(axes: Axes, response: str, stored: dict[str, Any]) -> None:
    simulated = np.array(stored["simulated"])
    axes.plot(*[[simulated.min(), simulated.max()]] * 2, color=GREY, linewidth=1)
    for kind, predicted in stored["held_out"].items():
        style: dict[str, Any] = (
            {"color": BLUE, "zorder": 3} if kind == stored["kind"] else {"color": ORANGE, "marker": "x"}
        )
        label = kind.capitalize() + " (chosen)" * (kind == stored["kind"])
        axes.scatter(simulated, np.array(predicted, dtype=float), s=12, linewidths=0.7, label=label, **style)
    axes.set(title=short(response), xlabel="simulated", ylabel="predicted from the other points")
    axes.xaxis.set_major_locator(MaxNLocator(5))
    legend_below(axes, 2)


def sobol(axes: Axes, response: str, indices: dict[str, dict[str, float]]) -> None:
    names = sorted(indices, key=lambda name: -indices[name]["total"])[:SOBOL_SHOWN]
    for key, colour, label in (("total", LIGHT_BLUE, "with its interactions"), ("first_order", BLUE, "alone")):
        axes.barh(range(len(names)), [100 * indices[name][key] for name in names], color=colour, label=label)
    axes.set_yticks(range(len(names)), [short(name, 26) for name in names])
    axes.set(title=short(response, 26), xlabel="% of the variance", ylim=(len(names) - 0.4, -0.6))
    legend_below(axes, 2)


def surface(axes: Axes, response: str, model: Surface, factors: Factors, shown: list[int]) -> None:
    """Over the one or two factors in `shown`, with the others at their centre."""
    shown = sorted(shown, key=lambda i: factors.two_level[i])
    levels = [_levels(factors, i) for i in shown]
    points = np.tile(factors.centre, (int(np.prod([len(own) for own in levels])), 1))
    points[:, shown] = np.column_stack([grid.ravel() for grid in np.meshgrid(*levels)])
    means = model.mean(points).reshape(-1, len(levels[0]))
    _label(axes.xaxis, factors, shown[0])
    axes.set_title(short(response))
    if len(shown) == 2 and not factors.two_level[shown[1]]:
        axes.figure.colorbar(axes.contourf(*levels, means, levels=10, cmap="viridis"))
        _label(axes.yaxis, factors, shown[1])
        return
    margins = model.margin(points).reshape(means.shape)
    for row, (mean, margin, colour) in enumerate(zip(means, margins, (BLUE, ORANGE), strict=False)):
        label = f"{short(factors.names[shown[-1]], 16)} = {_value(factors, shown[-1], 2 * row - 1)}"
        if factors.two_level[shown[0]]:
            axes.errorbar(levels[0], mean, margin, fmt="o", capsize=3, color=colour, label=label)
        else:
            axes.plot(levels[0], mean, color=colour, label=label)
            axes.fill_between(levels[0], mean - margin, mean + margin, color=colour, alpha=0.15, linewidth=0)
    axes.set_ylabel("predicted")
    if len(shown) == 2:
        legend_below(axes, 2)


def _levels(factors: Factors, factor: int, count: int = _GRID) -> np.ndarray:
    return np.unique(factors.take([factor]).snap(np.linspace(-1, 1, count)[:, None]))


def _value(factors: Factors, factor: int, coded: float) -> str:
    (value,) = factors.take([factor]).settings(np.array([coded], dtype=float)).values()
    return f"{value:.4g}" if isinstance(value, float) else short(str(value), 14)


def _label(axis: Axis, factors: Factors, factor: int) -> None:
    ticks, unit = _levels(factors, factor, 5), factors.units.get(factor)
    axis.set_ticks(ticks, [_value(factors, factor, tick) for tick in ticks])
    axis.set_label_text(short(factors.names[factor], 32) + (f" ({short(unit, 10)})" if unit else ""))
