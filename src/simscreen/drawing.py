"""What all figures share."""

import io
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, YELLOW, GREY, LIGHT_BLUE = ("#0072b2", "#d55e00", "#e69f00", "#8a9099", "#9ccbe8")
WIDE, HALF = 9.0, 4.4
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
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore"):
        figure = Figure((width, height), layout="constrained")
        draw(figure.subplots())
        text = io.StringIO()
        figure.savefig(text, format="svg", metadata={"Date": None, "Creator": None})
    return text.getvalue()


def legend_below(axes: Axes, columns: int) -> None:
    axes.figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=columns)
