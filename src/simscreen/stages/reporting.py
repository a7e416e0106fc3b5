"""The report stage: the page, its figures and the manifest."""

import importlib.metadata
import platform
from pathlib import Path
from typing import Any

import simscreen
from simscreen.artifacts import read_json, read_records, write_bytes, write_json
from simscreen.config.definition import Definition
from simscreen.models.model_files import file_hash
from simscreen.report.content import Content
from simscreen.report.page import render
from simscreen.stages.plan import COST, OUTPUTS
from simscreen.study.stages import postscreen
from simscreen.study.stages.screening import read_answer

_PACKAGES = ("numpy", "scipy", "pandas", "statsmodels", "scikit-learn", "pyDOE2", "SALib", "snakemake")


def _content(study: Definition, results: Path, stages: list[str]) -> Content:
    return Content(
        config=study.config,
        answer=read_answer(results / "screening"),
        steps=read_records(results / "screening" / "steps.csv"),
        summaries={stage: read_json(results / stage / "summary.json") for stage in stages},
        costs={stage: read_json(results / stage / COST) for stage in stages},
        metamodels=read_json(results / "postscreen" / "metamodels.json") if "postscreen" in stages else None,
        postscreen=postscreen.read((results / "postscreen").joinpath) if "postscreen" in stages else None,
    )


def write_report(study: Definition, results: Path) -> None:
    page, figures = render(_content(study, results, list(OUTPUTS)))
    for name, svg in figures.items():
        write_bytes(results / "figures" / f"{name}.svg", svg.encode())
    write_bytes(results / "report.html", page.encode())


def write_interim_report(study: Definition, results: Path) -> Path:
    """For a study that stops after validation."""
    path = results / "validation" / "rejected.html"
    write_bytes(path, render(_content(study, results, list(OUTPUTS)[:-1]))[0].encode())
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
