"""Small studies on disk, and ways to run them."""

import contextlib
import json
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import pandas as pd

from simscreen.jobs.job import run_step
from simscreen.jobs.plan import STEPS, Plan
from simscreen.runs.run_folder import all_runs
from simscreen.study.layout import OUTPUTS, ResultsFolder

ROOT = Path(__file__).parents[1]
FIXTURES = Path(__file__).with_name("fixtures")
# Each call is logged, so that tests can count what was really simulated.
MODEL = """
import os, random, time
from pathlib import Path

def simulate(inputs, seed):
    x = inputs
    with open(Path(__file__).with_name("calls.log"), "a") as log:
        log.write(f"{{os.getpid()}} {{hash((*x.values(), seed))}}\\n")
    noise = random.Random(f"{{seed}}{{sorted(x.items())}}").gauss(0, 1)
{body}
"""
LINEAR = 'return {"y": 50 + 6 * x["x3"] + 5 * x["x7"] + x["x3"] * x["x7"] + noise}'


def factor_frame(count, sign="+"):
    return pd.DataFrame({"name": [f"x{i}" for i in range(1, count + 1)], "low": -1.0, "high": 1.0, "sign": sign})


def write_study(folder, body=LINEAR, factors=None, **config):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "model.py").write_text(MODEL.format(body=textwrap.indent(textwrap.dedent(body), "    ")))
    (factor_frame(12) if factors is None else factors).to_csv(folder / "factors.csv", index=False)
    defaults = {
        "name": "s",
        "factors": "factors.csv",
        "model": {"python": "model.py:simulate"},
        "responses": {"y": {"delta0": 2, "delta1": 4}},
        "normality": {"replications": 20},
    }
    (folder / "study.yaml").write_text(json.dumps(defaults | config, indent=1))
    return folder / "study.yaml"


def edit_config(path, **sections):
    path.write_text(json.dumps(json.loads(path.read_text()) | sections, indent=1))


def calls(folder):
    log = folder / "calls.log"
    return [line.split() for line in log.read_text().splitlines()] if log.exists() else []


def run_stages(config, until="report", cores=1, folder=None):
    """The workflow's jobs in this process, which saves the seconds that each takes to start."""
    folder = folder or config.parent
    with contextlib.chdir(folder):
        plan = Plan.from_files([config])
        for step in STEPS[: STEPS.index(until) + 1]:
            run_step(step, plan, ResultsFolder(plan.results), cores)
    return folder / plan.results


def summary(results, stage):
    return json.loads((results / stage / "summary.json").read_text())


def stored(results):
    return [run for _, run in all_runs(results / "runs")]


def artifacts(results, stages=OUTPUTS):
    return {f"{stage}/{name}": (results / stage / name).read_bytes() for stage in stages for name in OUTPUTS[stage]}


def snakemake_command(config, *arguments, cores=2):
    place = ["-s", ROOT / "Snakefile", "-d", config.parent, "--configfile", config]
    return [sys.executable, "-m", "snakemake", *arguments, *place, "--cores", str(cores)]


def finish(command, cwd=None, ok=True):
    """Run to the end, and return all that was printed."""
    done = subprocess.run(command, cwd=cwd, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=600)
    assert (done.returncode == 0) == ok, done.stdout
    assert "Traceback" not in done.stdout, done.stdout
    return done.stdout


def snakemake(config, *arguments, cores=2, ok=True):
    return finish(snakemake_command(config, *arguments, cores=cores), ok=ok)


def cli(*arguments, cwd, ok=True):
    return finish([sys.executable, "-m", "simscreen", *map(str, arguments)], cwd, ok)


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)


def alive(pid):
    import psutil

    try:
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
