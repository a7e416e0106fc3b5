"""The launcher, with a stand-in for Snakemake. tests/test_cli.py starts the real one."""

import signal
import sys

import pytest
from helpers import write_study

from simscreen.jobs import job, launcher, messages
from simscreen.jobs.chatter import QUIET, Chatter
from simscreen.jobs.plan import Plan


@pytest.fixture
def plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(QUIET, "1")
    monkeypatch.setattr(Chatter, "current", None)
    monkeypatch.setattr(messages, "_held_locks", [])
    plan = Plan.from_files([write_study(tmp_path)])
    plan.launcher_shows_messages = True
    return plan


def launch(monkeypatch, capfd, workflow, has_options=False):
    def snakemake(*arguments, **keywords):
        print("Building DAG", file=sys.stderr)
        workflow()

    monkeypatch.setattr(launcher.runpy, "run_module", snakemake)
    return launcher.main(has_options), capfd.readouterr().err


@pytest.mark.parametrize(
    ("status", "has_options", "shown"),
    [(0, False, "Nothing to do"), (0, True, "Building DAG"), (2, False, "Building DAG")],
)
def test_without_a_job_the_user_gets_an_answer(plan, monkeypatch, capfd, status, has_options, shown):
    ended, output = launch(monkeypatch, capfd, lambda: sys.exit(status), has_options)
    assert ended == status
    assert shown in output


def test_a_job_that_dies_without_a_word_shows_the_end_of_the_log(plan, monkeypatch, capfd):
    def workflow():
        messages.begin(plan)
        print("Error in rule screen", file=sys.stderr)
        sys.exit(1)

    log = (plan.results / "logs/snakemake.log").absolute()
    status, output = launch(monkeypatch, capfd, workflow)
    assert status == 1
    assert str(log) in output
    assert "Error in rule screen" in output
    assert log.read_text() == "Building DAG\nError in rule screen\n"


def test_a_fault_of_ours_leaves_its_traceback_in_the_log(plan, monkeypatch, capfd, tmp_path):
    def workflow():
        messages.begin(plan)
        try:
            job.run_job("screening", plan, {}, "screen.log", 1)
        finally:
            messages.show(plan)

    monkeypatch.setattr(signal, "signal", lambda *arguments: None)
    monkeypatch.setattr(job, "use_one_thread", lambda: None)
    monkeypatch.setattr(job, "run_step", lambda *arguments: 1 / 0)
    status, output = launch(monkeypatch, capfd, workflow)
    assert status == 1
    assert all(part in output for part in ("ZeroDivisionError", "screen.log", "snakemake.log"))
    assert "Traceback" not in output
    assert "Building DAG" not in output
    assert "Traceback" in (tmp_path / "screen.log").read_text()
