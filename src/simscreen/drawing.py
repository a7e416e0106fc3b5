"""What all figures share."""

import io
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, YELLOW, GREY, LIGHT_BLUE = ("#0072b2", "#d55e00", "#e69f00", "#8a9099", "#9ccbe8")
WIDE, HALF = 9.0, 4.4
_PANELS_IN_A_ROW = 4
_PANEL_HEIGHT = 2.1
_STYLE: Any = {
    "svg.fonttype": "none",  # the browser's fonts then draw every script
    "svg.hashsalt": "simscreen",
    "text.parse_math": False,  # a $ in a name is just a $
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}
Draw = Callable[[Axes], None]


def as_svg(draw: Draw, width: float, height: float) -> str:
    with _styled_figure(width, height) as figure:
        draw(figure.subplots())
        return _svg_text(figure)


def panels_as_svg(panels: Sequence[Draw], y_label: str) -> str:
    """Small plots in rows, on one vertical scale."""
    rows = math.ceil(len(panels) / _PANELS_IN_A_ROW)
    with _styled_figure(WIDE, rows * _PANEL_HEIGHT) as figure:
        grid = figure.subplots(rows, _PANELS_IN_A_ROW, sharey=True, squeeze=False)
        for draw, axes in zip(panels, grid.flat, strict=False):
            draw(axes)
        for axes in grid.flat[len(panels) :]:
            axes.set_axis_off()
        for axes in grid[:, 0]:
            axes.set_ylabel(y_label)
        return _svg_text(figure)


@contextmanager
def _styled_figure(width: float, height: float) -> Iterator[Figure]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore"):
        yield Figure((width, height), layout="constrained")


def _svg_text(figure: Figure) -> str:
    text = io.StringIO()
    figure.savefig(text, format="svg", metadata={"Date": None, "Creator": None})
    return text.getvalue()


def legend_below(axes: Axes, columns: int) -> None:
    axes.figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=columns)
