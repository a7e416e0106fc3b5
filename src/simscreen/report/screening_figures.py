"""Pictures of the effects and of the search."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from simscreen.drawing import BLUE, GREY, LIGHT_BLUE, ORANGE, YELLOW, legend_below, short
from simscreen.screening.answer import Answer
from simscreen.screening.findings import Status

_IMPORTANT_SHOWN, _OTHERS_SHOWN = 50, 5
_STATUS_COLOURS = {Status.IMPORTANT: BLUE, Status.UNDECIDED: YELLOW, Status.UNIMPORTANT: GREY}
_DECISIONS = {
    "split": (LIGHT_BLUE, "holds something: split"),
    "drop": ("#d9dce1", "dropped"),
    "undecided": (YELLOW, "undecided"),
    "important": (BLUE, "important factor"),
}
Steps = list[dict[str, str]]


def effect_rows(answer: Answer, response: int) -> np.ndarray:
    """The important factors, and the largest of the others that were measured singly."""
    size = np.abs(answer.findings.effect[:, response])
    measured = np.flatnonzero(np.isfinite(size))
    ranked = measured[np.argsort(-size[measured], kind="stable")]
    important = answer.findings.status[ranked, response] == Status.IMPORTANT
    return ranked[np.where(important, np.cumsum(important) <= _IMPORTANT_SHOWN, np.cumsum(~important) <= _OTHERS_SHOWN)]


def effects(axes: Axes, answer: Answer, response: int) -> None:
    found, rows = answer.findings, effect_rows(answer, response)
    delta0, delta1 = answer.delta0[response], answer.delta1[response]
    axes.axvspan(-delta0, delta0, color="#eceef1", label=f"too small to matter (delta0 = {delta0:.3g})")
    axes.axvline(delta1, color=ORANGE, linestyle="--", linewidth=1, label=f"must be found (delta1 = {delta1:.3g})")
    axes.axvline(-delta1, color=ORANGE, linestyle="--", linewidth=1)
    for status, colour in _STATUS_COLOURS.items():
        if (places := np.flatnonzero(found.status[rows, response] == status)).size:
            own = rows[places]
            axes.hlines(places, found.ci_low[own, response], found.ci_high[own, response], color=colour)
            axes.plot(found.effect[own, response], places, "o", color=colour, markersize=5, label=status.name.lower())
    axes.set_yticks(range(len(rows)), [short(answer.factors.names[i]) for i in rows])
    axes.set(ylim=(len(rows) - 0.4, -0.6), xlabel=f"effect on {short(answer.responses[response])}")
    axes.grid(axis="y", color="#eceef1", linewidth=0.6)
    legend_below(axes, 4)


def tree(axes: Axes, steps: Steps, response: str) -> None:
    for decision, (colour, label) in _DECISIONS.items():
        boxes = [
            [int(step[key]) for key in ("start", "end", "depth")] for step in steps if step["decision"] == decision
        ]
        corners = [[(a, d - 0.4), (b, d - 0.4), (b, d + 0.4), (a, d + 0.4)] for a, b, d in boxes]
        if boxes:
            # Among thousands, one factor is thinner than a line; its outline keeps it visible.
            thin = decision != "drop" and max(int(step["end"]) for step in steps) > 200
            edge = colour if thin else "white"
            axes.add_collection(
                PolyCollection(corners, facecolor=colour, edgecolor=edge, linewidth=1, label=label, zorder=1 + thin)
            )
    axes.autoscale()
    axes.margins(x=0.005)
    axes.invert_yaxis()
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(title=short(response), xlabel="factors, in the order of the search", ylabel="splits")
    legend_below(axes, 4)


def shrinking_candidates(axes: Axes, steps: Steps, factors: int) -> None:
    runs = [0, *(int(step["runs"]) for step in steps)]
    for key, start, colour in (("undecided", factors, YELLOW), ("important", 0, BLUE)):
        axes.plot(runs, [start, *(int(step[key]) for step in steps)], "o-", color=colour, label=key, clip_on=False)
    searched = max(int(step["runs"]) for step in steps if step["stage"] == "search")
    if searched < runs[-1]:
        axes.axvspan(searched, runs[-1], color="#eceef1", label="confirming the last candidates")
    axes.set_yscale("symlog", linthresh=1, linscale=0.4)
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.set(xlabel="runs", ylabel="factors", ylim=(0, 1.5 * factors))
    legend_below(axes, 3)


def morris_plane(axes: Axes, steps: Steps, answer: Answer, response: int, trajectories: int) -> None:
    mu, sigma = (np.array([float(step[key]) for step in steps]) for key in ("mu", "sigma"))
    important = answer.findings.status[:, response] == Status.IMPORTANT
    reach = max(2 * sigma.max() / np.sqrt(trajectories), 1e-12)
    top = reach * np.sqrt(trajectories) / 2
    axes.plot(
        [-reach, 0, reach], [top, 0, top], "--", color=ORANGE, linewidth=1, label="outside it, the mean is not zero"
    )
    axes.plot(mu[~important], sigma[~important], ".", color=GREY, label="not important")
    axes.plot(mu[important], sigma[important], "o", color=BLUE, label="important")
    axes.set(title=short(answer.responses[response]), xlabel="mean elementary effect", ylabel="its standard deviation")
    legend_below(axes, 3)


def ranked_sizes(axes: Axes, answer: Answer, response: int) -> None:
    size = np.sort(np.abs(answer.findings.effect[:, response]))[::-1]
    axes.plot(np.arange(1, len(size) + 1), size, ".-", color=BLUE, linewidth=0.6, label="all factors")
    axes.axhline(answer.delta1[response], color=ORANGE, linestyle="--", linewidth=1, label="delta1")
    axes.axhline(answer.delta0[response], color=GREY, linestyle="--", linewidth=1, label="delta0")
    axes.set(title=short(answer.responses[response]), xlabel="rank", ylabel="size of the effect")
    legend_below(axes, 3)
