"""How many archives reproduce on another kind of CPU, or under other versions of the libraries.

python -m benchmarks.reproducing FOLDER [--studies N] [--python OTHER_PYTHON]

Small studies of every method and kind are archived with this machine's NumPy routines and OpenBLAS's Haswell kernels,
and reproduced with the oldest of both. It needs an x86 CPU with AVX2. Archives that FOLDER holds already are kept.
"""

import argparse
import contextlib
import io
import itertools
import os
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

import simscreen
from simscreen.study.reproduce import reproduce

FACTORS = 12
MANY_FACTORS = 150
SIGNED_METHODS = ("total", "sparse", "msb", "sb", "csb", "csbx", "cheng", "mchx", "fractional", "morris")
KINDS_FOR_TOTAL = ("labels", "distributions", "shares", "series", "failures", "groups")
SHAPES = ("straight", "bent", "wavy")


@dataclass(frozen=True)
class Case:
    seed: int
    edition: int
    method: str
    kind: str
    shape: str
    noisy: bool

    @property
    def name(self) -> str:
        noise = "noisy" if self.noisy else "exact"
        return f"{self.seed:03}-edition{self.edition}-{self.method}-{self.kind}-{self.shape}-{noise}"


def cases(count: int) -> list[Case]:
    plain = itertools.cycle(("plain", "log", "integer", "log"))
    setups = [(2, method, next(plain)) for method in SIGNED_METHODS]
    setups += [(2, "total", kind) for kind in KINDS_FOR_TOTAL]
    setups += [(1, method, next(plain)) for method in ("sparse", "msb", "morris", "fractional", "cheng", "csb", "sb")]
    setups += [
        (2, "sparse", "many"),
        (2, "total", "many"),
        (2, "msb", "many"),
        (1, "sparse", "many"),
        (1, "msb", "many"),
    ]
    setups += [(2, "total", "log")]  # 29 in all, so that the next turn gives each another shape and noise
    chosen = []
    for seed in range(count):
        edition, method, kind = setups[seed % len(setups)]
        noisy = method != "sb" and (method in ("cheng", "mchx") or seed % 2 == 1)
        chosen.append(Case(seed, edition, method, kind, SHAPES[seed % len(SHAPES)], noisy))
    # Without signs, validation takes those of the estimates, which for an idle factor are rounding noise.
    unsigned = itertools.product((2, 1), ("sparse", "fractional", "morris", "csb"))
    for number, (edition, method) in enumerate(unsigned):
        chosen.append(Case(1001 + number, edition, method, "unsigned", SHAPES[number % len(SHAPES)], noisy=False))
    return chosen


def table(case: Case) -> list[dict[str, Any]]:
    count = MANY_FACTORS if case.kind == "many" else FACTORS
    rows: list[dict[str, Any]] = [{"name": f"x{i}", "low": 1, "high": 9} for i in range(count)]
    if case.method != "total" and case.kind != "unsigned":
        rows = [row | {"sign": "+"} for row in rows]
    if case.kind == "log":
        rows[::2] = [row | {"scale": "log", "low": 0.7} for row in rows[::2]]
    elif case.kind == "integer":
        rows[::2] = [row | {"type": "integer"} for row in rows[::2]]
    elif case.kind == "labels":
        rows[0] = {"name": "x0", "values": "a|b|c"}
    elif case.kind == "distributions":
        rows[0] = {"name": "x0", "distribution": "normal(5, 2)"}
        rows[3] = {"name": "x3", "distribution": "gamma(4)"}
    elif case.kind == "shares":
        rows[:3] = [{"name": f"x{i}", "type": "share", "group": "mix"} for i in range(3)]
    elif case.kind == "groups":
        rows = [row | {"group": f"g{i // 2}"} for i, row in enumerate(rows)]
    return rows


def model(case: Case) -> Callable[[dict[str, Any], int], dict[str, Any]]:
    """Equal effects, effects on the thresholds and idle factors all make ties."""

    def simulate(inputs: dict[str, Any], seed: int) -> dict[str, Any]:
        values = [{"a": 1, "b": 9, "c": 4}.get(value, value) for value in inputs.values()]
        x = (np.array(values, dtype=float) - 5) / 4
        if case.kind == "shares":
            x[:3] = 8 * x[:3] + 9
        if case.kind == "failures" and x[0] > 0.6 and x[5] > 0:
            raise RuntimeError("diverged")
        y = 50 + 6 * x[0] + 6 * x[3] + 4 * x[6] + 1.5 * x[8] + x[9] + 0.3 * x[10] + 0.3 * x[11]
        if case.shape != "straight":
            y += 5 * x[0] ** 2 + 2 * x[0] * x[3] + 5 * x[3] ** 2 + x[1] * x[2] * x[4]
        if case.shape == "wavy":
            y += 4 * np.sin(4 * x[0]) + np.exp(1.5 * x[3]) * x[6] ** 2
        noise = np.random.default_rng(seed).normal(0, 0.3, 2) * case.noisy
        if case.kind == "series":
            y = y + 3 * x[3] * np.sin(np.linspace(0, 6, 30))
        return {"y": y + noise[0] * (1 + x[7] / 2), "z": 10 + 5 * x[3] + 5 * x[6] + noise[1]}

    return simulate


def archive(case: Case, folder: Path) -> None:
    thresholds = {"delta0": 1, "delta1": 2} if case.seed % 5 else {}
    responses: dict[str, Any] = {"y": thresholds | {"goal": "minimize"}}
    if case.method in ("total", "sparse", "msb") and case.seed % 4 < 2:
        responses["z"] = thresholds | {"at_least": 11}
    screening: dict[str, Any] = {"method": case.method}
    if case.kind == "groups":
        screening["by_group"] = True
    if (case.kind, case.method) == ("unsigned", "csb"):
        screening["sign_pilot"] = "plackett-burman"
    simscreen.Study(
        model(case),
        table(case),
        responses,
        seed=case.seed + 1,
        deterministic=not case.noisy,
        folder=folder,
        edition=case.edition,
        on_failure="continue" if case.kind == "failures" else "stop",
        screening=screening,
    ).run("archive")


def archive_all(folder: Path, count: int) -> None:
    for case in cases(count):
        if not (folder / case.name / "archive.zip").exists():
            with contextlib.redirect_stderr(io.StringIO()):
                archive(case, folder / case.name)


def reproduce_all(folder: Path, count: int) -> None:
    tried: Counter[int] = Counter()
    matched: Counter[int] = Counter()
    for case in cases(count):
        with tempfile.TemporaryDirectory() as scratch, contextlib.redirect_stderr(io.StringIO()):
            differences = reproduce(folder / case.name / "archive.zip", Path(scratch)).differences
        tried[case.edition] += 1
        matched[case.edition] += not differences
        if differences:
            print(f"{case.name}: {len(differences)}", *differences[:4], sep="\n    ", flush=True)
    for edition in sorted(tried):
        print(f"Edition {edition}: {matched[edition]} of {tried[edition]} archives reproduce.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--studies", type=int, default=87, help="besides eight without signs")
    parser.add_argument("--python", default=sys.executable, help="the interpreter that reproduces")
    parser.add_argument("--step", choices=["archive", "reproduce"], help="one half, with this process's kernels")
    arguments = parser.parse_args()
    if arguments.step:
        step = archive_all if arguments.step == "archive" else reproduce_all
        with patch("simscreen.report.page.render", return_value=("", {})):  # drawing would take most of the time
            step(arguments.folder, arguments.studies)
        return
    command = ["-m", "benchmarks.reproducing", arguments.folder, "--studies", str(arguments.studies), "--step"]
    listing = "from numpy._core._multiarray_umath import __cpu_dispatch__ as names; print(*names)"
    features = subprocess.check_output([arguments.python, "-c", listing], text=True).strip()
    old_cpu = {"OPENBLAS_CORETYPE": "Nehalem", "NPY_DISABLE_CPU_FEATURES": features}
    subprocess.run([sys.executable, *command, "archive"], env=os.environ | {"OPENBLAS_CORETYPE": "Haswell"}, check=True)
    subprocess.run([arguments.python, *command, "reproduce"], env=os.environ | old_cpu, check=True)


if __name__ == "__main__":
    main()
