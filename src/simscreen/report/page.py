"""The HTML page."""

import base64
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from simscreen.drawing import short
from simscreen.report.assumptions import checks
from simscreen.report.content import Content
from simscreen.report.figures import RESPONSES_DRAWN, draw_figures
from simscreen.report.methods_text import methods_paragraph
from simscreen.report.terminal import config_change_text
from simscreen.screening.answer import Answer
from simscreen.screening.findings import Status
from simscreen.wording import counted, duration, listing

_FACTORS_LISTED = 500


def number(value: Any, digits: int = 3) -> str:
    if isinstance(value, str | bool | int):
        return str(value)
    if value is None or not math.isfinite(value):
        return "–"
    text = f"{value:,.0f}" if 10**digits <= abs(value) + 0.5 < 1e9 else f"{value + 0.0:.{digits}g}"
    return text.replace("-", "−")


def render(content: Content) -> tuple[str, dict[str, str]]:
    """The page, and its figures as SVG by name."""
    environment = Environment(
        loader=PackageLoader("simscreen.report"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.filters |= {
        "number": number,
        "duration": duration,
        "counted": counted,
        "short": short,
        "listing": listing,
    }
    environment.filters["base64"] = lambda text: base64.b64encode(text.encode()).decode()
    pictures, validation = draw_figures(content), content.summaries["validation"]
    notes = (*content.summaries.values(), *map(vars, content.costs.values()), {"warnings": content.notes})
    page = environment.get_template("report.html").render(
        content=content,
        answer=content.answer,
        method=content.method,
        has_influence=content.answer.findings.has_influence,
        **{stage: content.summaries.get(stage) for stage in ("screening", "validation", "postscreen")},
        rows=list(_factor_rows(content.answer)),
        pictures=pictures,
        responses_drawn=RESPONSES_DRAWN,
        checks=list(checks(content)),
        next_steps=list(_next_steps(content)),
        change=validation["config_change"] and config_change_text(validation["config_change"]),
        warnings=list(dict.fromkeys(text for own in notes for text in own.get("warnings", []))),
        methods=methods_paragraph(content),
    )
    return page, {picture.name: picture.svg for picture in pictures}


def _factor_rows(answer: Answer) -> Iterator[dict[str, Any]]:
    found, listed = answer.findings, answer.ranked[:_FACTORS_LISTED]
    magnitude = found.magnitude
    largest = np.nan_to_num(magnitude[listed]).max(axis=0, initial=1e-300)
    for i, record in zip(listed, answer.factors.take(listed).to_records(answer.responses), strict=True):
        record["effects"] = [
            {
                "response": name,
                "important": found.status[i, r] == Status.IMPORTANT,
                "effect": float(found.effect[i, r]),
                "low": float(found.ci_low[i, r]),
                "high": float(found.ci_high[i, r]),
                "influence": float(found.influence[i, r]),
                "influence_low": float(found.influence_low[i, r]),
                "influence_high": float(found.influence_high[i, r]),
                "share": float(np.nan_to_num(magnitude[i, r] / largest[r])),
            }
            for r, name in enumerate(answer.responses)
        ]
        yield record


def _next_steps(content: Content) -> Iterator[str]:
    answer, screening = content.answer, content.summaries["screening"]
    if content.summaries["validation"]["verdict"] == "reject":
        yield "Do not rely on this list yet. Make this change in the config, and run the same command again:"
        return
    if content.summaries["normality"].get("repeats") is False:
        yield "Set `deterministic: false` and run again: the model has noise."
    if screening["undecided"]:
        yield f"Raise `max_runs` and run again, to settle {counted(len(screening['undecided']), 'undecided factor')}."
    elif not screening["important"]:
        yield "If you expected an effect, widen the factors' ranges or lower the thresholds."
    elif dropped := len(answer.having(Status.UNIMPORTANT)):
        yield f"Spend your effort on the important factors, and hold the other {dropped:,} at their centre."
    if any(own["origin"] == "pilot" for own in screening["thresholds"].values()):
        yield "A pilot proposed the thresholds. Check that they match what matters to you."
    if not (postscreen := content.summaries.get("postscreen")) or screening["undecided"] or not screening["important"]:
        return
    if poor := [name for name, own in postscreen["responses"].items() if not own["predicts_well"]]:
        yield f"Allow more `postscreen.extra_runs` before you rely on predictions of {listing(poor, 3)}."
    else:
        yield "Explore other settings without the simulator: `simscreen predict`."
    if not (optimum := postscreen["optimum"]):
        yield "To get the best settings, give a response a `goal`."
    elif not optimum["feasible"]:
        yield "Relax a constraint: no settings meet them all."
    elif optimum["confirmation"]["confirmed"]:
        value = number(optimum["confirmation"]["responses"][optimum["response"]]["mean"], 4)
        yield f"Try the best settings below: fresh runs confirmed {optimum['response']} = {value}."
    else:
        yield "Treat the best settings below with care: fresh runs did not confirm the prediction."
