"""One small plot per kept factor, of how a response moves with it."""

import textwrap

import numpy as np
from matplotlib.axes import Axes

from simscreen.drawing import BLUE, ORANGE
from simscreen.inputs.factors import Factors
from simscreen.report.model_figures import label_factor_axis
from simscreen.report.shapes import Shape
from simscreen.wording import short

_KNOTS = np.linspace(-1, 1, 9)
_SMOOTHING = 0.1


def shape_plot(axes: Axes, shape: Shape, factors: Factors, factor: int) -> None:
    colour = ORANGE if shape.from_metamodel else BLUE
    traces = lined_up(shape.traces)
    for trace in traces:
        axes.plot(*trace.T, color=colour, linewidth=0.9, alpha=0.6 if shape.from_metamodel else 0.25)
    if not shape.from_metamodel:
        axes.plot(*np.vstack(traces).T, ".", color=colour, markersize=6)
    source = "by the metamodel" if shape.from_metamodel else "simulated"
    words = textwrap.fill(short(shape.words, 56), 30)
    axes.set_title(f"{words}\n({source})", fontsize=8, fontweight="normal")
    label_factor_axis(axes.xaxis, factors, factor, ticks=3, longest=20)
    axes.xaxis.label.set_fontweight("bold")
    axes.set_xlim(-1.08, 1.08)
    axes.tick_params(labelsize=8)


def lined_up(traces: list[np.ndarray]) -> list[np.ndarray]:
    """Each trace shifted up or down, which takes out the level that the other factors gave it.

    The shifts c come from the least-squares fit of y = c(trace) + f(x), with f a gently smoothed broken line. No
    change along a trace is altered. Single points have no level of their own, and are only centred.
    """
    values, outputs = np.vstack(traces).T
    lengths = [len(trace) for trace in traces]
    if max(lengths) > 1:
        in_trace = np.repeat(np.eye(len(traces)), lengths, axis=0)
        near_knot = np.column_stack([np.interp(values, _KNOTS, knot) for knot in np.eye(len(_KNOTS))])
        bends = _SMOOTHING * np.diff(np.eye(len(_KNOTS)), n=2, axis=0)
        design = np.block([[in_trace, near_knot], [np.zeros((len(bends), len(traces))), bends]])
        fitted = np.linalg.lstsq(design, np.concatenate([outputs, np.zeros(len(bends))]))[0]
        outputs = outputs - in_trace @ fitted[: len(traces)]
    return np.split(np.column_stack([values, outputs - outputs.mean()]), np.cumsum(lengths)[:-1])
