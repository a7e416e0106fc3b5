"""Which figures a study gets."""

import re
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from simscreen.drawing import HALF, WIDE, Draw, as_svg
from simscreen.report import model_figures, screening_figures
from simscreen.report.content import Content

RESPONSES_DRAWN = 12


class Picture(NamedTuple):
    kind: str
    name: str
    description: str
    svg: str


class _Sketch(NamedTuple):
    kind: str
    description: str
    draw: Draw
    width: float = HALF
    height: float = 3.4


def draw_figures(content: Content) -> list[Picture]:
    answer, sketches = content.answer, []
    if overview := content.method.overview(answer):
        sketches.append(("", _Sketch("search", overview.description, overview.draw, WIDE, overview.height)))
    for r, name in enumerate(answer.responses[:RESPONSES_DRAWN]):
        suffix = f"-{r + 1}-{re.sub(r'[^A-Za-z0-9_]+', '_', name)[:40]}"
        sketches += [(suffix, sketch) for sketch in (*_of_screening(content, r, name), *_of_models(content, name))]
    return [
        Picture(s.kind, s.kind + suffix, s.description, as_svg(s.draw, s.width, s.height)) for suffix, s in sketches
    ]


def _of_screening(content: Content, r: int, name: str) -> Iterator[_Sketch]:
    answer, draw = content.answer, screening_figures
    rows = len(draw.effect_rows(answer, r))
    if rows:
        picture = partial(draw.effects, answer=answer, response=r)
        yield _Sketch("effects", f"Effects on {name}, against the thresholds", picture, WIDE, 1.1 + 0.19 * max(rows, 3))
    if search := content.method.picture(answer, r):
        yield _Sketch("search", search.description, search.draw, WIDE, search.height)


def _of_models(content: Content, name: str) -> Iterator[_Sketch]:
    draw = model_figures
    test = content.summaries["normality"]["responses"].get(name)
    if test and not test["constant"]:
        yield _Sketch("qq", f"Q-Q plot of the noise of {name}", partial(draw.quantiles, response=name, test=test))
    if (
        not content.postscreen
        or not content.metamodels
        or not (indices := content.summaries["postscreen"]["responses"][name]["sobol"])
    ):
        return
    factors, surfaces = content.postscreen.factors, content.postscreen.surfaces
    picture = partial(draw.predicted_against_simulated, response=name, stored=content.metamodels["responses"][name])
    yield _Sketch("predicted", f"Predicted against simulated {name}", picture)
    shown = [factors.index[own] for own in sorted(indices, key=lambda own: -indices[own]["total"])[:2]]
    picture = partial(draw.surface, response=name, model=surfaces[name], factors=factors, shown=shown)
    yield _Sketch("surface", f"Response surface of {name}", picture)
    height = 1.3 + 0.2 * min(max(len(indices), 3), draw.SOBOL_SHOWN)
    yield _Sketch(
        "sobol", f"Sobol indices of {name}", partial(draw.sobol, response=name, indices=indices), HALF, height
    )
