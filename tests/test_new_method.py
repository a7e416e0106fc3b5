"""A method defined here alone works from the config through to the report."""

import json
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
import pandas as pd
import pytest
from helpers import factor_frame, run_stages, summary, write_study
from pydantic import Field

from simscreen import SimscreenError
from simscreen.config.config import Config
from simscreen.config.config_file import read_config
from simscreen.screening.findings import Details, Findings, Status, Step
from simscreen.screening.method import Method, MethodOptions, Sketch
from simscreen.screening.registry import METHODS, register
from simscreen.simulation.seam import Stream, half_differences, mirror_pairs


class NudgeOptions(MethodOptions):
    reach: Annotated[float, Field(gt=0, le=1)] = 1.0
    """How far each factor is moved from the centre."""


@dataclass(frozen=True)
class NudgeStep(Step):
    name: str
    slope: float


@dataclass(frozen=True)
class NudgeDetails(Details):
    reach: float | None = None


class Nudge(Method):
    name = "nudge"
    options_type = NudgeOptions
    step_type = NudgeStep
    details_type = NudgeDetails
    description = "nudging (Nobody 2000)"
    references: ClassVar = {"Nobody 2000": "Nobody, N. (2000). On nudges."}
    search_sentence = "Each factor was nudged both ways."

    def screen(self, problem, simulator):
        count, reach = len(problem.factors), self.options.reach
        outputs = simulator.run(mirror_pairs(reach * np.eye(count), np.arange(count), Stream.SCREENING))
        slopes = half_differences(outputs) / reach
        status = np.where(np.abs(slopes) > problem.midpoint, Status.IMPORTANT, Status.UNIMPORTANT)
        steps = [NudgeStep(name, slope) for name, slope in zip(problem.factors.names, slopes[:, 0], strict=True)]
        return Findings(status, effect=slopes, steps=steps, details=NudgeDetails(reach))

    def picture(self, answer, response):
        slopes = [step.slope + answer.findings.details.reach for step in answer.findings.steps]
        return Sketch("The nudges", lambda axes: axes.plot(slopes))


class Bare(Method):
    name = "bare"

    def screen(self, problem, simulator):
        return Findings(np.full((len(problem.factors), 1), Status.IMPORTANT))


@pytest.fixture(autouse=True)
def registered():
    register(Nudge)
    register(Bare)
    yield
    del METHODS["nudge"], METHODS["bare"]


def test_a_new_method_works_from_the_config_to_the_report(tmp_path):
    results = run_stages(write_study(tmp_path, screening={"method": "nudge", "reach": 0.9, "n0": 7}))
    screening = summary(results, "screening")
    assert (screening["method"], screening["important"], screening["runs"]) == ("nudge", ["x3", "x7"], 24)
    assert screening["details"]["reach"] == 0.9
    assert screening["warnings"] == ["`nudge` does not use `n0`."]
    assert list(pd.read_csv(results / "screening/steps.csv")) == ["name", "slope"]
    assert json.loads((results / "manifest.json").read_text())["config"]["screening"]["reach"] == 0.9
    page = (results / "report.html").read_text()
    for text in ("by nudging (Nobody 2000)", "On nudges.", "Each factor was nudged both ways.", 'alt="The nudges"'):
        assert text in page


def test_a_name_and_a_search_are_enough(tmp_path):
    model = {"python": "model.py:simulate", "deterministic": True}
    config = write_study(tmp_path, 'return 6 * x["x1"]', factor_frame(1), model=model, screening={"method": "bare"})
    assert "by the method “bare”" in (run_stages(config) / "report.html").read_text()


@pytest.mark.parametrize(
    ("screening", "message"),
    [
        ({"method": "nudge", "reach": 2}, r"line \d+: screening.reach: must be less than or equal to 1"),
        ({"method": "nudge", "raech": 1}, "Did you mean 'reach'"),
        ({"method": "nugde"}, "Did you mean 'nudge'"),
    ],
)
def test_its_keys_are_checked_like_any_other(tmp_path, screening, message):
    with pytest.raises(SimscreenError, match=message):
        read_config([write_study(tmp_path, screening=screening)])


def test_the_schema_lists_it():
    keys = Config.model_json_schema()["$defs"]["ScreeningConfig"]["properties"]
    assert keys["reach"]["description"].startswith("How far")
    assert "nudge" in keys["method"]["anyOf"][0]["enum"]


def test_a_name_or_a_key_cannot_get_a_second_meaning():
    class OtherOptions(MethodOptions):
        trajectories: str = "many"

    class Other(Bare):
        name = "other"
        options_type = OtherOptions

    with pytest.raises(SimscreenError, match="`trajectories` differently"):
        register(Other)
    with pytest.raises(SimscreenError, match="registered already"):
        register(Bare)
