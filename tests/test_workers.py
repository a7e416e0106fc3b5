"""Worker processes that leak, and what a kill leaves behind."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import closing
from dataclasses import replace

import psutil
import pytest
from helpers import alive, calls, wait_until, write_study

from simscreen.config.definition import Definition
from simscreen.execution import scratch
from simscreen.execution.isolation import Workers
from simscreen.models.model import Chunk
from simscreen.models.outcomes import ChunkFailed
from simscreen.runs.owner import Owner

CHUNK = Chunk([[1.0] * 12], [1])
# One child has no environment and no parent, and the other has a session of its own.
SPAWNS = """
import subprocess
os.system("env -i sleep 600 & echo $! > orphan")
child = subprocess.Popen(["sleep", "600"], start_new_session=True)
Path("started").write_text(f"{os.getpid()} {child.pid} {Path('orphan').read_text()}")
time.sleep(600)
"""


def spec_of(config):
    return Definition.from_files([config]).model_files.spec


def test_a_worker_that_leaks_is_replaced_and_no_run_is_lost(tmp_path):
    body = "if seed: globals()['kept'] = b'x' * 350_000_000; time.sleep(1.1)\nreturn seed"
    with closing(Workers(spec_of(write_study(tmp_path, body)), None)) as workers:
        outcomes = [workers.run(Chunk([[1.0] * 12], [seed]))[0] for seed in (0, 1, 0)]
    assert [outcome.outputs["y"] for outcome in outcomes] == [0, 1, 0]
    first, second, third = (pid for pid, _ in calls(tmp_path))
    assert first == second != third


def test_a_timeout_ends_the_models_children_without_a_look_at_environments(tmp_path, monkeypatch):
    def refuse(process):
        raise psutil.AccessDenied

    monkeypatch.setattr(psutil.Process, "environ", refuse)
    with closing(Workers(spec_of(write_study(tmp_path, SPAWNS)), 1)) as workers:
        with pytest.raises(ChunkFailed, match="timeout"):
            workers.run(CHUNK)
        wait_until(lambda: not any(map(alive, (tmp_path / "started").read_text().split())), 10)


def test_a_killed_study_leaves_no_process_and_no_folder(tmp_path):
    write_study(tmp_path, SPAWNS)
    temporary = tmp_path / "temporary"
    temporary.mkdir()
    program = (
        "from test_workers import *; import pathlib; Workers(spec_of(pathlib.Path('study.yaml')), None).run(CHUNK)"
    )
    environment = os.environ | {"TMPDIR": str(temporary), "PYTHONPATH": os.pathsep.join(sys.path)}
    started = tmp_path / "started"
    with subprocess.Popen(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment, start_new_session=True
    ) as study:
        try:
            wait_until(lambda: started.exists() and started.read_text())
            assert list(temporary.iterdir())
        finally:
            os.killpg(study.pid, signal.SIGKILL)
    wait_until(lambda: not any(map(alive, started.read_text().split())) and not list(temporary.iterdir()), 20)


def test_the_next_study_removes_only_the_folders_of_processes_that_have_ended(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    live, abandoned, elsewhere = (scratch.new_folder() for _ in range(3))
    ended = replace(Owner.this_process(), started=0, started_after_boot=-10)
    ended.write(abandoned / ".owner")
    replace(ended, host="another").write(elsewhere / ".owner")
    replay = tmp_path / "simscreen-replay-kept"
    replay.mkdir()
    new = scratch.new_folder()
    assert set(tmp_path.iterdir()) == {live, elsewhere, replay, new}


def test_closing_leaves_no_thread_that_python_could_cut_short_at_exit(tmp_path, monkeypatch):
    monkeypatch.setattr("simscreen.execution.isolation._TIDYING_SECONDS", 10)
    before = set(threading.enumerate())
    with closing(Workers(spec_of(write_study(tmp_path)), None)) as workers:
        workers.run(CHUNK)
        daemons = {thread for thread in threading.enumerate() if thread.daemon} - before
    assert daemons and not any(thread.is_alive() for thread in daemons)
