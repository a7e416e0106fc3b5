"""A model that is given as an object gets stored runs only if it is the same model."""

import subprocess
import sys

import pytest

NOTEBOOK = """
import dataclasses, datetime, enum, functools, math
from scipy import stats
import numpy as np, pandas as pd
from simscreen.models.function_fingerprint import fingerprint_of

SCALE = 2.0
WEIGHTS = np.array([1.0, 2.0])
TABLE = pd.DataFrame({"demand": [3, 4], "place": ["a", "b"]})
SETTINGS = {"horizon": 10}
calls, count, tally = [], 0, {"n": 0}

@functools.cache
def helper(x):
    return math.sin(x) + 5

class Plant:
    def __init__(self):
        self.size = 7
        self.used = 0

    def output(self, x):
        self.used += 1
        return self.size * x + 11

@dataclasses.dataclass(slots=True)
class Queue:
    room: int = 0
    rate: float = 0

    def update(self):
        self.rate = rate
        return self.room + 19

class Rule(enum.Enum):
    FIFO = 1
    LIFO = 2

plant, queue, rate = Plant(), Queue(room=23), 29
OTHERS = [[1, 12], [[3], [4, 5]], {(6, 7)}, np.tanh, stats.norm(10, 2), datetime.date(2020, 1, 1), Rule.FIFO]

def model(x, seed, offset=13, *, gain):
    global count
    count += 1
    tally["n"] += 1
    calls.append(x)  # comment
    queue.update(), OTHERS
    extra = sum(w * SCALE for w in WEIGHTS) + TABLE.demand.sum() + SETTINGS["horizon"] + (x["a"] in {"p", "q", "r"})
    return gain * helper(x["a"]) + plant.output(x["a"]) + offset + extra

simulate = functools.partial(model, gain=17)
before = fingerprint_of(simulate, False, None)
simulate({"a": 1.0}, 1)
assert fingerprint_of(simulate, False, None) == before, "running the model changed its fingerprint"
"""


def fingerprint(folder, text, name):
    path = folder / f"{name}.py"
    path.write_text(text)
    namespace = {"__name__": "__main__"}
    exec(compile(text, path, "exec"), namespace)
    return namespace["before"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("SCALE = 2.0", "SCALE = 2.5"),
        ("[1.0, 2.0]", "[1.0, 2.1]"),
        ("[3, 4]", "[3, 5]"),
        ('"horizon": 10', '"horizon": 20'),
        ("+ 5", "+ 6"),
        ("math.sin", "math.cos"),
        ("size = 7", "size = 8"),
        ("+ 11", "- 11"),
        ("offset=13", "offset=14"),
        ("gain=17", "gain=18"),
        ("+ offset", "* offset"),
        ('"place":', '"town":'),
        ("+ 19", "+ 20"),
        ("room=23", "room=24"),
        (", 29", ", 30"),
        ("[1, 12]", "[11, 2]"),
        ("[[3], [4, 5]]", "[[3, 4], [5]]"),
        ("(6, 7)", "(6, 8)"),
        ("np.tanh", "np.exp"),
        ("norm(10, 2)", "norm(10, 3)"),
        ("2020", "2021"),
        ("Rule.FIFO", "Rule.LIFO"),
    ],
)
def test_whatever_the_model_reads_counts(tmp_path, old, new):
    assert fingerprint(tmp_path, NOTEBOOK.replace(old, new), "edited") != fingerprint(tmp_path, NOTEBOOK, "first")


def test_comments_layout_and_the_process_do_not_count(tmp_path):
    edited = "\n\n" + NOTEBOOK.replace("# comment", "# another") + "print(before)"
    (tmp_path / "edited.py").write_text(edited)
    printed = subprocess.check_output([sys.executable, tmp_path / "edited.py"], text=True)
    assert printed.strip() == fingerprint(tmp_path, NOTEBOOK, "first")
