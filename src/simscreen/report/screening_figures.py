"""The picture of the effects. Each method draws its own search."""

import numpy as np
from matplotlib.axes import Axes

from simscreen.drawing import BLUE, GREY, ORANGE, YELLOW, legend_below
from simscreen.screening.answer import Answer
from simscreen.screening.findings import Status
from simscreen.wording import short

_IMPORTANT_SHOWN, _OTHERS_SHOWN = 50, 5
_STATUS_COLOURS = {Status.IMPORTANT: BLUE, Status.UNDECIDED: YELLOW, Status.UNIMPORTANT: GREY}


def effect_rows(answer: Answer, response: int) -> np.ndarray:
    """The important factors, and the largest of the others that were measured singly."""
    size = answer.findings.magnitude[:, response]
    measured = np.flatnonzero(np.isfinite(size))
    ranked = measured[np.argsort(-size[measured], kind="stable")]
    important = answer.findings.status[ranked, response] == Status.IMPORTANT
    return ranked[np.where(important, np.cumsum(important) <= _IMPORTANT_SHOWN, np.cumsum(~important) <= _OTHERS_SHOWN)]


def effects(axes: Axes, answer: Answer, response: int) -> None:
    found, rows = answer.findings, effect_rows(answer, response)
    delta0, delta1 = answer.delta0[response], answer.delta1[response]
    if found.has_influence:
        measure, values, low, high = "influence", found.magnitude, found.influence_low, found.influence_high
    else:
        measure, values, low, high = "effect", found.effect, found.ci_low, found.ci_high
    band_start = 0 if found.has_influence else -delta0
    axes.axvspan(band_start, delta0, color="#eceef1", label=f"too small to matter (delta0 = {delta0:.3g})")
    axes.axvline(delta1, color=ORANGE, linestyle="--", linewidth=1, label=f"must be found (delta1 = {delta1:.3g})")
    if not found.has_influence:
        axes.axvline(-delta1, color=ORANGE, linestyle="--", linewidth=1)
    for status, colour in _STATUS_COLOURS.items():
        if (places := np.flatnonzero(found.status[rows, response] == status)).size:
            shown = rows[places]
            axes.hlines(places, low[shown, response], high[shown, response], color=colour)
            axes.plot(values[shown, response], places, "o", color=colour, markersize=5, label=status.name.lower())
    axes.set_yticks(range(len(rows)), [short(answer.factors.names[i]) for i in rows])
    axes.set(ylim=(len(rows) - 0.4, -0.6), xlabel=f"{measure} on {short(answer.responses[response])}")
    axes.grid(axis="y", color="#eceef1", linewidth=0.6)
    legend_below(axes, 4)
