"""The report stage: the page, its figures and the manifest."""

import importlib.metadata
import platform
from pathlib import Path
from typing import Any

import simscreen
from simscreen.artifacts import read_json, write_bytes, write_json
from simscreen.config.definition import Definition
from simscreen.jobs.plan import COST, OUTPUTS
from simscreen.models.model_files import file_hash
from simscreen.records import read_as
from simscreen.report.content import Content
from simscreen.report.costs import Cost
from simscreen.report.terminal import summary_lines
from simscreen.study.stages import normality, postscreen, screening, validation

_PACKAGES = ("numpy", "scipy", "pandas", "statsmodels", "scikit-learn", "pyDOE2", "SALib", "snakemake")


def _read_costs(results: Path, stages: list[str]) -> dict[str, Cost]:
    return {stage: read_as(Cost, read_json(results / stage / COST), results / stage / COST) for stage in stages}


def _render(study: Definition, results: Path, stages: list[str]) -> tuple[str, dict[str, str]]:
    from simscreen.report.page import render

    costs = _read_costs(results, stages)
    content = Content(
        config=study.config,
        normality=normality.read((results / "normality").joinpath),
        answer=screening.read((results / "screening").joinpath),
        validation=validation.read((results / "validation").joinpath),
        postscreen=postscreen.read((results / "postscreen").joinpath) if "postscreen" in stages else None,
        costs=costs,
        runs=sum(cost.runs for cost in costs.values()),
    )
    return render(content)


def answer_so_far(results: Path, last_stage: str) -> list[str]:
    stages = list(OUTPUTS)[: list(OUTPUTS).index(last_stage) + 1]
    return summary_lines(
        normality.read((results / "normality").joinpath),
        screening.read((results / "screening").joinpath) if "screening" in stages else None,
        validation.read((results / "validation").joinpath) if "validation" in stages else None,
        postscreen.read((results / "postscreen").joinpath) if "postscreen" in stages else None,
        [f"Warning: {text}" for cost in _read_costs(results, stages).values() for text in cost.warnings],
    )


def write_report(study: Definition, results: Path) -> None:
    page, figures = _render(study, results, list(OUTPUTS))
    for name, svg in figures.items():
        write_bytes(results / "figures" / f"{name}.svg", svg.encode())
    write_bytes(results / "report.html", page.encode())


def write_interim_report(study: Definition, results: Path) -> Path:
    """For a study that stops after validation."""
    path = results / "validation" / "rejected.html"
    page, _ = _render(study, results, list(OUTPUTS)[:-1])
    write_bytes(path, page.encode())
    return path


def package_versions() -> dict[str, str]:
    versions = {name: importlib.metadata.version(name) for name in _PACKAGES}
    return {"simscreen": simscreen.__version__, "python": platform.python_version(), **versions}


def manifest(study: Definition, results: Path) -> dict[str, Any]:
    model = study.model_files
    return {
        "config": study.config.model_dump(mode="json"),
        "seed": study.config.seed,
        "fingerprint": model.fingerprint,
        "hashes": {
            "factor_table": file_hash(study.home / study.config.factors),
            "model_files": {name: file_hash(path) for name, path in model.files.items()},
            "artifacts": {
                f"{s}/{name}": file_hash(results / s / name) for s, names in OUTPUTS.items() for name in names
            },
        },
        "packages": package_versions(),
    }


def write_manifest(study: Definition, results: Path) -> None:
    write_json(results / "manifest.json", manifest(study, results))
