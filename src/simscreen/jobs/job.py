"""Running one stage as a job of the workflow: its log, its signals, and its last words."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from threadpoolctl import threadpool_limits

from simscreen.artifacts import read_json, write_bytes, write_json
from simscreen.config.definition import Definition
from simscreen.errors import SimscreenError
from simscreen.jobs import messages
from simscreen.jobs.plan import COST, Plan
from simscreen.study.reporting import answer_so_far
from simscreen.study.session import open_session
from simscreen.study.simulating import STAGES
from simscreen.wording import counted


def use_one_thread() -> None:
    """Sums depend on how threads share them, and results must not depend on the cores."""
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    threadpool_limits(1)


@contextmanager
def job(plan: Plan, stage: str, log: str) -> Iterator[list[str]]:
    """Yields a list for the job's closing lines. A user's mistake ends it with one message."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    _end_with(plan.launcher)
    use_one_thread()
    lines: list[str] = []
    status = 0
    try:
        for stale in Path(plan.stamp(stage)).parent.glob(f"{stage}-*"):
            stale.unlink()
        yield lines
        write_bytes(Path(plan.stamp(stage)), b"")
    except SimscreenError as error:
        lines, status = [str(error)], 1
    except OSError as error:
        lines, status = [f"{error.filename or plan.results}: {error.strerror or error}."], 1
    except KeyboardInterrupt:
        lines, status = ["Interrupted. Finished runs are stored; the same command resumes."], 130
    with suppress(OSError):
        Path(log).write_text("\n".join([*lines, ""]), encoding="utf-8")
    messages.leave(plan, "\n".join(lines))
    if status:
        sys.exit(status)


def _end_with(launcher: int) -> None:
    """Killing Snakemake would otherwise leave this job running, and holding the stores."""

    def watch(process: psutil.Process) -> None:
        with suppress(psutil.Error):
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os.kill(os.getpid(), signal.SIGTERM)

    ancestors = [process for process in psutil.Process().parents() if process.pid == launcher]
    if ancestors:
        threading.Thread(target=watch, args=ancestors, daemon=True).start()
    elif not psutil.pid_exists(launcher):
        sys.exit(130)  # it was killed while this job was starting


def current_study(plan: Plan) -> Definition:
    study = plan.study()
    if not plan.is_current(study):
        raise SimscreenError("The model or the factor table changed while the study ran. Run the same command again.")
    return study


def simulate_stage(stage: str, plan: Plan, cores: int) -> list[str]:
    study, start = current_study(plan), time.perf_counter()
    if stage == "postscreen":
        _stop_if_rejected(study, plan.results)
    with open_session(study, plan.results, stage, cores) as session:
        STAGES[stage](study, plan.results, session.simulator)
    retried = session.retried()
    cost = {
        "runs": session.simulator.runs,
        "new_runs": session.simulated(),
        "simulator_seconds": session.simulator.seconds,
        "wall_seconds": time.perf_counter() - start,
        "fingerprint": session.fingerprint,
        "digests": plan.digests,
        "warnings": session.notes
        + [f"In {stage}, {counted(retried, 'failed attempt')} at a run had to be repeated."] * bool(retried),
    }
    write_json(plan.results / stage / COST, cost)
    return answer_so_far(plan.results, stage)


def _stop_if_rejected(study: Definition, results: Path) -> None:
    if (
        study.config.validation.on_reject == "stop"
        and read_json(results / "validation/summary.json")["verdict"] == "reject"
    ):
        from simscreen.study.reporting import write_interim_report

        page = write_interim_report(study, results)
        lines = [
            *answer_so_far(results, "validation"),
            f"The study stops here, as `on_reject: stop` asks. Report: {page}",
        ]
        raise SimscreenError("\n".join(lines))
