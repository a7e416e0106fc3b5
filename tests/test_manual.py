import contextlib

import pandas as pd
import pytest
from helpers import artifacts, factor_frame, run_stages, snakemake, stored, summary, write_study

import simscreen
from simscreen import SimscreenError
from simscreen.execution.manual import RunsPending
from simscreen.jobs.plan import Plan

MANUAL = {"manual": True, "deterministic": True}


def by_hand(config, save, rounds=30):
    """Play the person. Returns the results and the number of sheets."""
    for count in range(rounds):
        try:
            return run_stages(config, "postscreen"), count
        except RunsPending as pending:
            sheet = config.parent / str(pending).split("see ")[1].split(".csv")[0]
            table = pd.read_csv(sheet.with_suffix(".csv"))
            save(table.assign(y=50.5 + 6 * table.x3 + 5 * table.x7), sheet)
    pytest.fail("the study never ended")


@pytest.mark.parametrize(
    "save",
    [
        lambda table, sheet: table.to_csv(sheet.with_suffix(".csv"), index=False),
        lambda table, sheet: table[::-1].to_csv(sheet.with_suffix(".csv"), sep=";", decimal=",", encoding="utf-16"),
        lambda table, sheet: table.to_excel(sheet.with_suffix(".xlsx"), index=False),
    ],
    ids=["plain", "german", "xlsx"],
)
def test_a_person_gets_the_same_answer_in_few_rounds(tmp_path, save):
    results, rounds = by_hand(
        write_study(tmp_path / "hand", factors=factor_frame(12, ""), model=MANUAL, normality={}, edition=1), save
    )
    body, model = 'return 50.5 + 6 * x["x3"] + 5 * x["x7"]', {"python": "model.py:simulate", "deterministic": True}
    automatic = run_stages(
        write_study(tmp_path / "auto", body, factor_frame(12, ""), model=model, edition=1), "screening"
    )
    assert artifacts(results, ["screening"]) == artifacts(automatic, ["screening"])
    assert summary(results, "validation")["verdict"] == "pass"
    assert rounds <= 2


def test_a_person_makes_the_same_runs_at_inner_points_though_the_sheet_rounds_them(tmp_path):
    def save(table, sheet):
        table.to_csv(sheet.with_suffix(".csv"), index=False, float_format="%.6g")

    config = write_study(tmp_path, factors=factor_frame(12, ""), model=MANUAL, normality={})
    result = simscreen.load(by_hand(config, save)[0])
    assert (result.important, result.verdict) == (["x3", "x7"], "pass")
    assert result.runs == len(stored(tmp_path / "results/s"))


def test_some_rows_now_and_mistakes_lose_nothing(tmp_path):
    config = write_study(tmp_path, factors=factor_frame(12, ""), model=MANUAL, normality={})
    assert "runs to do by hand" in snakemake(config, ok=False)
    sheet = tmp_path / "results/s/manual/screening.csv"
    table = pd.read_csv(sheet).astype({"y": object})
    table.loc[:4, "y"] = 1.0
    table.to_csv(sheet, index=False)
    with pytest.raises(RunsPending, match=f"{len(table) - 5} runs to do"):
        run_stages(config)
    table.loc[5, "y"], table.loc[6, "x1"] = "crashed", 0.5
    table.to_csv(sheet, index=False)
    before = sheet.read_bytes()
    with pytest.raises(SimscreenError, match=r"(?s)line 7.*not a plain number.*line 8.*x1 was"):
        run_stages(config)
    assert sheet.read_bytes() == before
    assert len(stored(tmp_path / "results/s")) == 5


def test_a_typo_is_pointed_out_and_can_be_corrected_later(tmp_path):
    config = write_study(
        tmp_path, factors=factor_frame(12, ""), model=MANUAL, normality={}, screening={"method": "sparse"}
    )
    sheet = tmp_path / "results/s/manual/screening.csv"
    with pytest.raises(RunsPending):
        run_stages(config, "screening")
    table = pd.read_csv(sheet).eval("y = 50.5 + 6 * x3")
    table.assign(y=table.y.mask(table.index == 4, 10 * table.y)).to_csv(sheet, index=False)
    with pytest.raises(RunsPending, match=f"check run {table.run[4]}"):
        run_stages(config, "screening")
    with contextlib.chdir(tmp_path):
        before = Plan.from_files([config]).digests["screening"]
        table.to_csv(sheet.parent / "done/screening-1.csv", index=False)
        assert Plan.from_files([config]).digests["screening"] != before
    result = summary(run_stages(config, "screening"), "screening")
    assert (result["important"], result["runs"]) == (["x3"], len(table))
