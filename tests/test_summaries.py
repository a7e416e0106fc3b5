"""The answer in a terminal and in a notebook."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import FIXTURES

from simscreen.report.notebook import summary_html
from simscreen.report.terminal import summary_lines
from simscreen.study.stages import normality, postscreen, screening, validation

STAGES = {"normality": normality, "screening": screening, "validation": validation, "postscreen": postscreen}


@pytest.fixture
def results():
    folder = FIXTURES / "release-1/sparse/results/stored"
    return [stage.read((folder / name).joinpath) for name, stage in STAGES.items()]


def shown(html):
    return " ".join(ElementTree.fromstring(html).itertext())


@pytest.mark.parametrize("finished", [1, 2, 3, 4])
def test_both_summaries_say_what_is_known_after_each_stage(results, finished):
    so_far = results[:finished] + [None] * (4 - finished)
    for text in ("\n".join(summary_lines(*so_far, ["A note."])), shown(summary_html(*so_far, ["A note."], 1234))):
        assert "A note." in text
        assert ("Normality:" in text) == (finished == 1)
        assert all(name in text for name in results[1].important) == (finished > 1)
        assert ("Verdict:" in text) == (finished > 2)
    assert "1,234 runs" in text
    assert ("not been validated" in text) == (finished == 2)


def test_the_notebook_shows_names_as_text_and_the_measures_that_a_method_has(results):
    answer = results[1]
    assert "Share" not in summary_html(*results, [], 1)
    names = [f"<script>{name}</script>" for name in answer.factors.names]
    findings = replace(answer.findings, share=np.full(answer.findings.status.shape, 0.375))
    results[1] = replace(answer, factors=replace(answer.factors, names=names), findings=findings)
    html = summary_html(*results, ["<img src=x>"], 1)
    assert "<script" not in html
    assert "<img" not in html
    assert all(text in shown(html) for text in (*results[1].important, "37.5%"))
