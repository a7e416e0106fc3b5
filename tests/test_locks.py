"""Who may run a study, with and without flock, and what its jobs make of that."""

import errno
import fcntl
import os
import signal
import subprocess
from dataclasses import replace

import psutil
import pytest
from helpers import write_study
from test_job_queue import stand_in

from simscreen import SimscreenError
from simscreen.jobs import lifeline, messages
from simscreen.jobs.lifeline import Lifeline
from simscreen.jobs.plan import Plan
from simscreen.runs.owner import Owner
from simscreen.runs.run_folder import acquire_lock


def refuse_flock(monkeypatch, number=errno.ENOSYS):
    def flock(*arguments):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.fixture
def other():
    """A process, and the record that it would leave as an owner."""
    with subprocess.Popen(["sleep", "600"]) as process:
        started = psutil.Process(process.pid).create_time()
        times = {"started": started, "started_after_boot": started - psutil.boot_time()}
        yield process, replace(Owner.this_process(), pid=process.pid, slurm_job=None, **times)
        process.kill()


@pytest.mark.parametrize("number", [None, errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_lock_has_one_owner_at_a_time(tmp_path, monkeypatch, number):
    if number:
        refuse_flock(monkeypatch, number)
    first = acquire_lock(tmp_path, "study", 0)
    with pytest.raises(SimscreenError, match=rf"already running this study \(.*process {os.getpid()} on"):
        acquire_lock(tmp_path, "study", 0)
    first.release()
    acquire_lock(tmp_path, "study", 0).release()
    assert [path.name for path in tmp_path.iterdir()] == ["study.lock"]


def test_without_flock_a_suspended_owner_keeps_the_lock_and_a_killed_one_loses_it(tmp_path, monkeypatch, other):
    refuse_flock(monkeypatch)
    process, owner = other
    claim = acquire_lock(tmp_path, "study", 0).claim
    owner.write(claim)
    os.utime(claim, (0, 0))
    process.send_signal(signal.SIGSTOP)
    with pytest.raises(SimscreenError, match=f"process {process.pid} on"):
        acquire_lock(tmp_path, "study", 0)
    process.kill()
    process.wait()
    acquire_lock(tmp_path, "study", 0).release()
    assert not claim.exists()


@pytest.mark.parametrize(
    ("has_flock", "cluster", "squeue", "refusal"),
    [
        (False, None, "", "cannot be seen from here.*delete .*study-1"),
        (False, "ours", "echo '7|RUNNING|None'", "Slurm job 7.*scancel 7"),
        (False, "ours", "echo 'Unable to contact slurm controller' >&2; exit 1", "Slurm job 7"),
        (False, "theirs", "echo '7|FAILED|None'", "Slurm job 7"),
        (False, "ours", "echo '7|TIMEOUT|TimeLimit'", None),
        (True, None, "", None),
        (True, "ours", "echo '7|RUNNING|None'", "Slurm job 7"),
    ],
)
def test_a_claim_from_another_host_clears_only_on_proof(tmp_path, monkeypatch, has_flock, cluster, squeue, refusal):
    stand_in(tmp_path, monkeypatch, squeue=squeue, scontrol="echo 'ClusterName   = ours'")
    if not has_flock:
        refuse_flock(monkeypatch)
    owner = Owner("another", "", 2**22 + 1, 0, 0, cluster, cluster and "7")
    claim = tmp_path / f".study-1.{'flock' if has_flock else 'plain'}"
    owner.write(claim)
    if refusal:
        with pytest.raises(SimscreenError, match=refusal):
            acquire_lock(tmp_path, "study", 0)
    else:
        acquire_lock(tmp_path, "study", 0).release()
    assert claim.exists() == bool(refusal)


def test_a_job_sees_that_its_snakemake_has_ended(tmp_path, monkeypatch, other):
    process, owner = other
    lock = acquire_lock(tmp_path, "study", 0)
    owner.write(lock.claim)
    monkeypatch.setenv(lifeline.CLAIM, str(lock.claim))
    assert Lifeline.inherited(tmp_path / "another study") is None
    line = Lifeline.inherited(tmp_path)
    assert not line.is_cut()
    process.kill()
    process.wait()
    assert line.is_cut()

    replace(owner, host="another").write(lock.claim)
    assert not line.is_cut()
    line._heard -= 400
    assert line.is_cut()
    os.utime(lock.claim, (1, 1))
    assert not line.is_cut()
    lock.release()
    assert line.is_cut()


def test_nothing_is_submitted_while_an_earlier_job_holds_the_stores(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(messages, "_EARLIER_JOB_SECONDS", 0)
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    monkeypatch.setenv("SLURMD_NODENAME", "node")
    plan = Plan.from_files([write_study(tmp_path)])
    earlier = acquire_lock(plan.results / "runs", "stores", 0)
    with pytest.raises(SystemExit):
        messages.begin(plan)
    earlier.release()
    assert "stop it with `scancel 7`" in capfd.readouterr().err
