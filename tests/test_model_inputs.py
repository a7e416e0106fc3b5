"""Constants, and factors with several levels, on every way to the model and back."""

import io

import pandas as pd
import pytest
from helpers import run_stages, stored, write_study

from simscreen import SimscreenError, Study
from simscreen.execution.manual import RunsPending


def table(gravity=9.81):
    return pd.DataFrame(
        [
            {"name": "g", "nominal": gravity, "vary": "no"},
            {"name": "x", "low": 0, "high": 1},
            {"name": "soil", "values": "sand|loam|clay"},
            {"name": "step", "values": "0.1|0.25|2"},
        ]
    )


def response(x, seed=None):
    return x["g"] * x["x"] + x["step"] + 3 * (x["soil"] == "loam")


@pytest.mark.parametrize("vectorized", [False, True])
def test_the_store_holds_what_the_model_received(tmp_path, vectorized):
    Study(response, table(), ["y"], deterministic=True, vectorized=vectorized, folder=tmp_path).run("screen")
    runs = stored(tmp_path)
    assert {run.inputs["soil"] for run in runs} == {"sand", "loam", "clay"}
    assert {(run.inputs["g"], run.inputs["step"]) for run in runs} == {(9.81, 0.1), (9.81, 0.25), (9.81, 2)}
    assert all(run.outputs["y"] == response(run.inputs) for run in runs)


@pytest.mark.parametrize("vectorized", [False, True])
def test_an_array_has_constants_where_the_table_has_them(tmp_path, vectorized):
    def on_array(values):
        return values[:, 0] + 100 * values[:, 1] + values[:, 2] ** 2

    problem = {"names": ["a", "c", "b"], "bounds": [[0, 1], [7, 7], [2, 3]]}
    Study(on_array, problem, ["y"], deterministic=True, vectorized=vectorized, folder=tmp_path).run("screen")
    runs = stored(tmp_path)
    assert runs
    assert all(run.outputs["y"] == pytest.approx(run.inputs["a"] + 700 + run.inputs["b"] ** 2) for run in runs)


def test_rows_are_told_through_a_text_file_but_not_for_another_constant(tmp_path):
    def study(gravity):
        return Study(None, table(gravity), ["y"], folder=tmp_path, normality={"replications": 0})

    batch = pd.read_csv(io.StringIO(study(9.81).ask().to_csv(index=False)))
    batch["y"] = response(batch)
    with pytest.raises(SimscreenError, match=r"constant at 1\.62"):
        study(1.62).tell(batch)
    study(9.81).tell(batch)
    assert len(stored(tmp_path)) == len(batch)
    assert all(run.outputs["y"] == pytest.approx(response(run.inputs)) for run in stored(tmp_path))


def test_a_sheet_shows_constants_and_levels(tmp_path):
    config = write_study(tmp_path, factors=table(), model={"manual": True}, normality={})
    with pytest.raises(RunsPending):
        run_stages(config)
    path = tmp_path / "results/s/manual/screening.csv"
    sheet = pd.read_csv(path)[1:]
    sheet.assign(y=response(sheet)).to_csv(path, index=False)
    with pytest.raises(RunsPending):
        run_stages(config)
    runs = stored(tmp_path / "results/s")
    assert len(runs) == len(sheet)
    assert all(run.outputs["y"] == pytest.approx(response(run.inputs)) for run in runs)
