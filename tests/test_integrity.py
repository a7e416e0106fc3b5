"""`archive` and `export` on stores that lost runs."""

import shutil
import sqlite3
from contextlib import closing

import pytest
from helpers import factor_frame

from simscreen import SimscreenError, Study
from simscreen.cli.results import export
from simscreen.study.archive import write_archive
from simscreen.study.layout import ResultsFolder


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    study = Study(
        lambda x, seed: 6 * x["x1"], factor_frame(3), {"y": {"delta0": 1, "delta1": 2}}, 1, True, folder=folder
    )
    study.run("postscreen")
    return study.definition, folder


@pytest.fixture
def results(finished, tmp_path):
    return shutil.copytree(finished[1], tmp_path / "results")


def execute(statement):
    def damage(store):
        with closing(sqlite3.connect(store)) as database, database:
            database.execute(statement)

    return damage


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda store: store.write_bytes(store.read_bytes()[:5000]), "is damaged"),
        (execute("""UPDATE runs SET outputs = '{"y": 0.5}'"""), "does not match its checksum"),
        (execute("DELETE FROM points"), "is damaged"),
        (execute("DELETE FROM runs WHERE rowid = 1"), "lacks 1 run that screening used"),
        (lambda store: store.write_bytes(b""), "lacks .* that screening used"),
        (lambda store: store.unlink(), "lacks .* that screening used"),
    ],
)
def test_archive_refuses_a_damaged_store(finished, results, damage, message):
    damage(results / "runs/screening.sqlite")
    with pytest.raises(SimscreenError, match=message):
        write_archive(finished[0], ResultsFolder(results))
    assert not list(results.glob("*archive*"))


def test_export_says_that_a_store_is_empty(results, capsys):
    export(results, None)
    assert capsys.readouterr().err == ""
    store = results / "runs/screening.sqlite"
    store.write_bytes(b"")
    for _ in range(2):
        export(results, None)
        assert "that screening used, so a store was emptied" in capsys.readouterr().err
    with pytest.raises(SimscreenError, match="holds no runs"):
        export(store, results / "out.csv")
    assert not (results / "out.csv").exists()
