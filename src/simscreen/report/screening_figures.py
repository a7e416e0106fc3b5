"""The pictures of the effects and the shares. Each method draws its own search."""

import numpy as np
from matplotlib.axes import Axes

from simscreen.drawing import BLUE, GREY, ORANGE, YELLOW, legend_below
from simscreen.report.factor_rows import common_scale
from simscreen.screening.answer import Answer
from simscreen.screening.findings import Findings, Status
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
    """A dot with its interval per factor: its influence where that was measured, else its effect."""
    findings = answer.findings
    measure = common_scale(answer).replace("share", "influence")
    signed = measure == "effect"
    values, low, high = (findings.effect, findings.ci_low, findings.ci_high) if signed else _sizes(findings)
    _thresholds(axes, answer.delta0[response], answer.delta1[response], signed)

    rows = effect_rows(answer, response)
    for status, colour in _STATUS_COLOURS.items():
        places = np.flatnonzero(findings.status[rows, response] == status)
        if places.size:
            shown = rows[places]
            axes.hlines(places, low[shown, response], high[shown, response], color=colour)
            axes.plot(values[shown, response], places, "o", color=colour, markersize=5, label=status.name.lower())
    axes.set_yticks(range(len(rows)), [short(answer.factors.names[factor]) for factor in rows])
    axes.set(ylim=(len(rows) - 0.4, -0.6), xlabel=f"{measure} on {short(answer.responses[response])}")
    axes.grid(axis="y", color=_PALE_GREY, linewidth=0.6)
    legend_below(axes, 4)


def shares(axes: Axes, answer: Answer, response: int) -> None:
    """A bar with its interval per factor, the largest first."""
    findings = answer.findings
    rows = share_rows(answer, response)
    values, low, high = (
        100 * np.clip(array[rows, response], 0, 1)
        for array in (findings.share, findings.share_low, findings.share_high)
    )
    for status, colour in _STATUS_COLOURS.items():
        places = np.flatnonzero(findings.status[rows, response] == status)
        if places.size:
            axes.barh(places, values[places], height=0.7, color=colour, alpha=0.6, label=status.name.lower())
    axes.hlines(range(len(rows)), low, high, color="black", linewidth=1)
    axes.set_yticks(range(len(rows)), [short(answer.factors.names[factor]) for factor in rows])
    axes.set(ylim=(len(rows) - 0.4, -0.6), xlabel=f"% of the variance of {short(answer.responses[response])}")
    legend_below(axes, 3)


def share_rows(answer: Answer, response: int) -> np.ndarray:
    """Those of `effect_rows` that have a share, ranked by it."""
    share = answer.findings.share[:, response]
    rows = effect_rows(answer, response)
    rows = rows[np.isfinite(share[rows])]
    return rows[np.argsort(-share[rows], kind="stable")]


def _sizes(findings: Findings) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The magnitudes and the ends of their intervals. That of a negative effect is mirrored."""
    falls = findings.effect < 0
    effect_low = np.maximum(np.where(falls, -findings.ci_high, findings.ci_low), 0)
    effect_high = np.where(falls, -findings.ci_low, findings.ci_high)
    has_influence = np.isfinite(findings.influence)
    low = np.where(has_influence, findings.influence_low, effect_low)
    high = np.where(has_influence, findings.influence_high, effect_high)
    return findings.magnitude, low, high


def _thresholds(axes: Axes, delta0: float, delta1: float, signed: bool) -> None:
    band_start = -delta0 if signed else 0
    axes.axvspan(band_start, delta0, color=_PALE_GREY, label=f"too small to matter (delta0 = {delta0:.3g})")
    axes.axvline(delta1, color=ORANGE, linestyle="--", linewidth=1, label=f"must be found (delta1 = {delta1:.3g})")
    if signed:
        axes.axvline(-delta1, color=ORANGE, linestyle="--", linewidth=1)
