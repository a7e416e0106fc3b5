"""The picture of the effects. Each method draws its own search."""

import numpy as np
from matplotlib.axes import Axes

from simscreen.drawing import BLUE, GREY, ORANGE, YELLOW, legend_below
from simscreen.screening.answer import Answer
from simscreen.screening.findings import Status
from simscreen.wording import short

_IMPORTANT_SHOWN = 50
_OTHERS_SHOWN = 5
_PALE_GREY = "#eceef1"
_STATUS_COLOURS = {Status.IMPORTANT: BLUE, Status.UNDECIDED: YELLOW, Status.UNIMPORTANT: GREY}


def effect_rows(answer: Answer, response: int) -> np.ndarray:
    """The important factors, and the largest of the others that were measured singly."""
    size = answer.findings.magnitude[:, response]
    measured = np.flatnonzero(np.isfinite(size))
    ranked = measured[np.argsort(-size[measured], kind="stable")]
    important = answer.findings.status[ranked, response] == Status.IMPORTANT
    among_first_important = important & (np.cumsum(important) <= _IMPORTANT_SHOWN)
    among_first_others = ~important & (np.cumsum(~important) <= _OTHERS_SHOWN)
    return ranked[among_first_important | among_first_others]


def effects(axes: Axes, answer: Answer, response: int) -> None:
    """A dot with its interval per factor: its influence if the method measures that, else its signed effect."""
    findings = answer.findings
    signed = not findings.has_influence
    values = findings.effect if signed else findings.magnitude
    low = findings.ci_low if signed else findings.influence_low
    high = findings.ci_high if signed else findings.influence_high
    _thresholds(axes, answer.delta0[response], answer.delta1[response], signed)

    rows = effect_rows(answer, response)
    for status, colour in _STATUS_COLOURS.items():
        places = np.flatnonzero(findings.status[rows, response] == status)
        if places.size:
            shown = rows[places]
            axes.hlines(places, low[shown, response], high[shown, response], color=colour)
            axes.plot(values[shown, response], places, "o", color=colour, markersize=5, label=status.name.lower())
    measure = "effect" if signed else "influence"
    axes.set_yticks(range(len(rows)), [short(answer.factors.names[factor]) for factor in rows])
    axes.set(ylim=(len(rows) - 0.4, -0.6), xlabel=f"{measure} on {short(answer.responses[response])}")
    axes.grid(axis="y", color=_PALE_GREY, linewidth=0.6)
    legend_below(axes, 4)


def _thresholds(axes: Axes, delta0: float, delta1: float, signed: bool) -> None:
    band_start = -delta0 if signed else 0
    axes.axvspan(band_start, delta0, color=_PALE_GREY, label=f"too small to matter (delta0 = {delta0:.3g})")
    axes.axvline(delta1, color=ORANGE, linestyle="--", linewidth=1, label=f"must be found (delta1 = {delta1:.3g})")
    if signed:
        axes.axvline(-delta1, color=ORANGE, linestyle="--", linewidth=1)
