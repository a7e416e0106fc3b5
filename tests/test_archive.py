import hashlib
import json
import zipfile

import pytest
from helpers import FIXTURES, artifacts, cli, edit_config, run_stages, write_study

import simscreen
from simscreen import SimscreenError
from simscreen.study.reproduce import reproduce


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """Its factor table lies above the config, and its model leaves a mark when it is so much as imported."""
    top = tmp_path_factory.mktemp("archived")
    config = write_study(top / "study", responses={"y": {"delta0": 2, "delta1": 4, "goal": "minimize"}})
    with (top / "study/model.py").open("a") as model:
        model.write("\nPath(__file__).with_name('imported').touch()\n")
    (top / "study/factors.csv").rename(top / "factors.csv")
    edit_config(config, factors="../factors.csv")
    return run_stages(config, "archive") / "archive.zip"


def rewritten(archive, target, change, reseal=False):
    with zipfile.ZipFile(archive) as source:
        members = {name: source.read(name) for name in source.namelist()}
    change(members)
    if reseal:
        manifest = json.loads(members["manifest.json"])
        manifest["files"] = {
            n: hashlib.sha256(raw).hexdigest() for n, raw in members.items() if not n.startswith("manifest")
        }
        members["manifest.json"] = json.dumps(manifest).encode()
        members["manifest.sha256"] = hashlib.sha256(members["manifest.json"]).hexdigest()
    with zipfile.ZipFile(target, "w") as out:
        for name, raw in members.items():
            out.writestr(name, raw)
    return target


def replacing(name, old, new):
    return lambda members: members.update({name: members[name].replace(old, new)})


def test_reproduce_rebuilds_everything_without_the_model(archive, tmp_path):
    assert "Every result matches" in cli("reproduce", archive, cwd=tmp_path)
    results = tmp_path / "reproduced/results/s"
    assert artifacts(results) == artifacts(archive.parent)
    assert (results / "report.html").read_bytes() == (archive.parent / "report.html").read_bytes()
    assert not list(tmp_path.rglob("imported"))
    assert "not empty" in cli("reproduce", archive, "--into", "reproduced", cwd=tmp_path, ok=False)


def test_a_result_that_does_not_follow_from_the_runs_is_reported(archive, tmp_path):
    forged = rewritten(
        archive, tmp_path / "a.zip", replacing("archived/screening/summary.json", b'"x7"', b'"x8"'), True
    )
    assert reproduce(forged, tmp_path / "out").differences == [
        "screening/summary.json: important[1]: was x8, is now x7"
    ]


def test_resimulating_confirms_the_runs_or_shows_that_the_model_differs(archive, tmp_path):
    assert reproduce(archive, tmp_path / "same", resimulate=5).differences == []
    other = rewritten(archive, tmp_path / "a.zip", replacing("study/study/model.py", b"50 +", b"51 +"), True)
    assert len(reproduce(other, tmp_path / "other", resimulate=5).differences) == 5


@pytest.mark.parametrize(
    ("change", "reseal", "message"),
    [
        (replacing("study/factors.csv", b"x1,", b"x0,"), False, "changed .*factors.csv"),
        (replacing("manifest.json", b'"seed": 1', b'"seed": 2'), False, "changed .*manifest.json"),
        (lambda members: members.pop("archived/runs/screening.sqlite"), False, "changed .*screening.sqlite"),
        (lambda members: members.update({"study/extra.py": b""}), False, "changed .*extra.py"),
        (lambda members: members.update({"../escaped": b""}), True, "outside the folder"),
        (replacing("manifest.json", b'"home": "study', b'"home": "../study'), True, "points outside"),
        (replacing("manifest.json", b'"format_version": 1', b'"format_version": 2'), True, "Upgrade"),
    ],
)
def test_a_changed_or_escaping_archive_is_refused_before_anything_is_written(
    archive, tmp_path, change, reseal, message
):
    with pytest.raises(SimscreenError, match=message):
        reproduce(rewritten(archive, tmp_path / "a.zip", change, reseal), tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["a.zip"]


def test_a_truncated_archive_is_refused(archive, tmp_path):
    (tmp_path / "a.zip").write_bytes(archive.read_bytes()[:-200])
    with pytest.raises(SimscreenError, match="truncated"):
        reproduce(tmp_path / "a.zip", tmp_path / "out")


def test_a_version_1_archive_opens_whole(tmp_path):
    assert reproduce(FIXTURES / "archive-v1.zip", tmp_path, resimulate=3).differences == []
    as_stored = simscreen.load(tmp_path / "archived")
    assert as_stored.important == ["speed", "rule"]
    assert as_stored.predict({"speed": 1.5, "rule": "SPT"}).y[0] == pytest.approx(22.8, abs=0.5)
