import json
import subprocess
import sys
import threading

import pytest
from helpers import LINEAR, alive, artifacts, calls, run_stages, wait_until, write_study

from simscreen.config.definition import Definition
from simscreen.execution.dask_backend import _ModelPlugin
from simscreen.models.model import Chunk

DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
BODY = f"time.sleep(0.03)\n{LINEAR}"


@pytest.fixture
def cluster(tmp_path):
    def start(*arguments):
        processes.append(subprocess.Popen([*DASK, *arguments, *LOOPBACK], cwd=elsewhere, stderr=subprocess.DEVNULL))

    processes, elsewhere = [], tmp_path / "elsewhere"
    elsewhere.mkdir()
    try:
        file = elsewhere / "scheduler.json"
        start("scheduler", "--port", "0", "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny")
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_results_are_the_same_on_dask_even_if_a_worker_is_killed(tmp_path, cluster):
    address, workers = cluster
    local = run_stages(write_study(tmp_path / "local", BODY), "screening", cores=2)
    folder = tmp_path / "dask"

    def kill_one():
        wait_until(lambda: len(calls(folder)) > 50)
        workers[0].kill()

    killer = threading.Thread(target=kill_one)
    killer.start()
    results = run_stages(write_study(folder, BODY, execution={"scheduler": address}), "screening")
    killer.join()
    assert workers[0].wait() == -9
    assert artifacts(results, ["normality", "screening"]) == artifacts(local, ["normality", "screening"])
    wait_until(lambda: not any(alive(pid) for pid, _ in calls(folder)), 20)


def test_the_models_files_reach_a_worker_that_cannot_see_them(tmp_path):
    config = write_study(tmp_path / "study", "from parts import SIZE; return SIZE * x['x1']")
    (tmp_path / "study/parts.py").write_text("SIZE = 9")
    plugin = _ModelPlugin(Definition.from_files([config]).model_files, None)
    (tmp_path / "study").rename(tmp_path / "gone")
    plugin.setup(None)
    try:
        assert plugin.workers.run(Chunk([[1.0] * 12], [1]))[0].outputs == {"y": 9}
    finally:
        plugin.teardown(None)
