"""Studies on a real Slurm. `make slurm-test` starts one and runs this file, which `make test` does not collect."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import LINEAR, ROOT, alive, artifacts, calls, finish, run_stages, stored, wait_until, write_study
from test_job_queue import on_cluster

from simscreen import SimscreenError

RUN = [sys.executable, "-m", "simscreen", "run", "study.yaml"]
# Slow enough that each run travels alone. From the eleventh on, runs wait while the file `hold` exists.
HELD = f"""
time.sleep(0.1)
while len(open('calls.log').readlines()) > 10 and os.path.exists('hold'):
    time.sleep(0.1)
{LINEAR}"""


def queue(*options):
    return finish(["squeue", "--noheader", "--format=%A", *options]).split()


def workers(folder):
    return {pid for pid, _ in calls(folder)}


@pytest.fixture(autouse=True)
def no_job_is_left():
    assert finish(["sinfo", "--noheader", "--Node", "--format=%N"]).split()[0] == "node1", "not the test's own Slurm"
    yield
    wait_until(lambda: not queue(), 60)


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    return run_stages(write_study(tmp_path_factory.mktemp("local")))


@pytest.fixture
def profile(tmp_path, monkeypatch):
    """The shipped profile, with fewer cores and for a Slurm without accounting."""
    text = (ROOT / "profiles/slurm/config.yaml").read_text().replace("cores: 16", "cores: 3")
    text += "slurm-status-command: squeue\nslurm-init-seconds-before-status-checks: 2\n"
    (tmp_path / "profile").mkdir()
    (tmp_path / "profile/config.yaml").write_text(text)
    monkeypatch.setenv("SNAKEMAKE_PROFILE", str(tmp_path / "profile"))


def test_the_profile_gives_the_local_results_on_the_cores_that_it_asks_for(tmp_path, profile, local):
    write_study(tmp_path)
    finish(RUN, tmp_path)
    assert artifacts(tmp_path / "results/s") == artifacts(local)
    assert (tmp_path / "results/s/report.html").exists()
    assert len({pid for pid, _ in calls(tmp_path)[:20]}) == 3  # the first stage's runs


def test_all_cores_are_those_of_the_allocation(tmp_path):
    write_study(tmp_path)
    finish(["srun", "--cpus-per-task=1", "--mem=2G", *RUN, "normality", "--cores", "all"], tmp_path)
    assert len(workers(tmp_path)) == 1


def test_a_job_ends_with_its_snakemake_and_the_same_command_resumes(tmp_path, profile, local):
    write_study(tmp_path, HELD)
    (tmp_path / "hold").touch()
    with subprocess.Popen([*RUN, "normality"], cwd=tmp_path, stderr=subprocess.DEVNULL) as snakemake:
        try:
            wait_until(lambda: len(calls(tmp_path)) > 10)
        finally:
            snakemake.kill()
    wait_until(lambda: not queue() and not any(map(alive, workers(tmp_path))), 60)
    assert "Snakemake that submitted this job has ended" in (tmp_path / "results/s/logs/normality.log").read_text()
    (tmp_path / "hold").unlink()
    finish([*RUN, "normality"], tmp_path)
    assert artifacts(tmp_path / "results/s", ["normality"]) == artifacts(local, ["normality"])
    assert len(calls(tmp_path)) <= 20 + 3  # those in flight are made twice


def test_a_job_that_leaves_the_queue_after_its_snakemake_has_ended_does_nothing(tmp_path, profile, local, monkeypatch):
    write_study(tmp_path)
    blocker = finish(["sbatch", "--parsable", "--exclusive", "--output=/dev/null", "--wrap=sleep 300"]).strip()
    with subprocess.Popen([*RUN, "normality"], cwd=tmp_path, stderr=subprocess.DEVNULL) as snakemake:
        try:
            wait_until(lambda: set(queue()) - {blocker})
        finally:
            snakemake.kill()
    monkeypatch.delenv("SNAKEMAKE_PROFILE")
    finish([*RUN, "normality"], tmp_path)
    log = tmp_path / "results/s/logs/normality.log"
    written = log.stat().st_mtime_ns
    finish(["scancel", blocker])
    wait_until(lambda: not queue())
    assert log.stat().st_mtime_ns == written
    assert artifacts(tmp_path / "results/s", ["normality"]) == artifacts(local, ["normality"])


def test_dask_jobqueue_gives_the_local_results(tmp_path, local):
    results = run_stages(write_study(tmp_path, execution=on_cluster(jobs=2, cores=2)))
    assert artifacts(results) == artifacts(local)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"queue": "nowhere"}, "(?s)sbatch refused.*invalid partition"),
        ({"memory": "900GB"}, "(?s)sbatch refused.*Memory specification can not be satisfied"),
        ({"queue": "short", "walltime": "01:00:00"}, "can never start.*PartitionTimeLimit"),
        ({"python": "/no/python"}, "(?s)before its worker joined: FAILED.*/no/python: No such file"),
    ],
)
def test_jobs_that_bring_no_worker(tmp_path, options, message):
    with pytest.raises(SimscreenError, match=message):
        run_stages(write_study(tmp_path, execution=on_cluster(**options)), "normality")


def test_a_job_at_its_walltime_is_replaced_and_no_run_counts_as_failed(tmp_path, local, capsys):
    config = write_study(tmp_path, HELD, execution=on_cluster(walltime="00:01:00"), on_failure="continue")
    (tmp_path / "hold").touch()
    earlier = set(queue("--states=TIMEOUT"))

    def let_go():
        try:
            wait_until(lambda: set(queue("--states=TIMEOUT")) - earlier, 200)
        finally:
            (tmp_path / "hold").unlink()

    with ThreadPoolExecutor() as threads:
        timed_out = threads.submit(let_go)
        results = run_stages(config, "normality")
    timed_out.result()
    assert "TIMEOUT (TimeLimit). Submitting another." in capsys.readouterr().err
    assert [run.outcome.error for run in stored(results)] == [None] * 20
    assert artifacts(results, ["normality"]) == artifacts(local, ["normality"])
