"""Draws the share of the large factors that screening has found, against the runs spent."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.morris_workflow import selections
from benchmarks.pages import DOCS
from benchmarks.study_trials import run_study
from benchmarks.subjects import NOISY, ORDINARY_FUNCTIONS, SHARED_NOISE, Family, Subject
from simscreen.drawing import BLUE, GREY, ORANGE
from simscreen.study.threads import use_one_thread

PANELS = {
    "13 ordinary functions, no noise": ORDINARY_FUNCTIONS,
    "Linear, independent noise": NOISY,
    "Linear, 90% of the noise shared": SHARED_NOISE,
}
LIMITS = (30, 50, 75, 100, 150, 200, 300, 500, 750, 1_100, 1_600, 2_400, 4_000)
TRAJECTORIES = (1, 2, 3, 4, 6, 10, 15, 20, 30)
Curve = list[tuple[float, float]]


def under_limits(subjects: Sequence[Subject], method: str) -> Curve:
    """Mean runs and power under rising values of `max_runs`, until no trial is cut short."""
    large = sum(subject.large.sum() for subject in subjects)
    runs, found, has_ended = np.zeros((3, len(subjects)))
    curve = []
    for limit in LIMITS:
        for trial in np.flatnonzero(has_ended == 0):
            subject = subjects[trial]
            screening = {"method": method, "max_runs": limit}
            result, batches = run_study(
                subject, int(trial) + 1, "screen", told_signs=method == "csbx", screening=screening
            )
            runs[trial] = sum(batches["screening"])
            found[trial] = np.isin(subject.factors.names, result.important)[subject.large].sum()
            has_ended[trial] = not result.undecided
        curve.append((runs.mean(), found.sum() / large))
        if has_ended.all():
            break
    return [(spent, power) for spent, power in curve if spent]


def morris(subjects: Sequence[Subject]) -> Curve:
    curve = []
    for selection in selections(subjects, TRAJECTORIES):
        curve.append((selection.trajectories * (len(subjects[0].factors) + 1), selection.power))
        if selection.power == 1:
            break
    return curve


def _draw(axes: Axes, family: Family) -> None:
    subjects = [family.subject(trial) for trial in range(family.trials)]
    curves = {
        ("total", BLUE, "o"): under_limits(subjects, "total"),
        ("Morris, best cut in hindsight", ORANGE, "s"): morris(subjects),
    }
    if family is not ORDINARY_FUNCTIONS:  # they have no signs to tell
        curves["CSB-X, told the signs", GREY, "^"] = under_limits(subjects, "csbx")
    for (label, colour, marker), curve in curves.items():
        print(family.name, label, np.round(curve, 2).tolist(), flush=True)
        axes.plot(*np.transpose(curve), color=colour, marker=marker, markersize=4, label=label)
    axes.set(xscale="log", xlim=(20, 4_000), ylim=(-0.03, 1.05), xlabel="Runs spent on screening")
    axes.set_xticks([30, 100, 300, 1_000, 3_000], ["30", "100", "300", "1,000", "3,000"])
    axes.yaxis.set_major_formatter(lambda share, _: f"{share:.0%}")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)


def main() -> None:
    use_one_thread()
    figure = Figure((10, 3.6), layout="constrained")
    panels = figure.subplots(1, len(PANELS), sharey=True)
    for axes, (title, family) in zip(panels, PANELS.items(), strict=True):
        _draw(axes, family)
        axes.set_title(title, fontsize=11)
    panels[0].set_ylabel("Large factors found")
    figure.legend(*panels[-1].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(DOCS / "figures" / "found_by_runs.png", dpi=110)


if __name__ == "__main__":
    main()
