"""From the config's `model` section to a checked description, its files and its fingerprint."""

import hashlib
import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from simscreen.errors import SimscreenError
from simscreen.inputs.sections import ModelConfig, ResponseConfig
from simscreen.models.command_line import resolve_command
from simscreen.models.placeholders import check_placeholders
from simscreen.models.python_sources import existing_path, python_sources
from simscreen.models.spec import ModelSpec


@dataclass(frozen=True)
class ModelFiles:
    """`files` maps a name that does not depend on where the study lies to each file's path."""

    spec: ModelSpec
    files: dict[str, Path]
    fingerprint: str
    notes: list[str]


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def describe_model(
    model: ModelConfig, responses: Mapping[str, ResponseConfig], names: list[str], home: Path
) -> ModelFiles:
    templates = model.templates if isinstance(model.templates, dict) else _named_templates(model.templates)
    paths = [existing_path(home, name, "templates") for name in templates.values()]
    for name in model.files:
        paths += _files_under(existing_path(home, name, "files"))
    command, scripts = resolve_command(model.command, home) if model.command else ([], [])
    files = {os.path.relpath(path, home): path for path in [*paths, *scripts]}
    if model.python:
        files |= python_sources(model.python.rpartition(":")[0], home)
    patterns = {name: (r.pattern, r.file) for name, r in responses.items() if r.pattern}
    spec = ModelSpec(
        str(home), names, list(responses), model.python, model.vectorized, command, templates,
        model.files, patterns,
    )  # fmt: skip
    try:
        notes = check_placeholders(spec, model.deterministic) if command else []
        contents = {name: file_hash(path) for name, path in files.items()}
    except OSError as error:
        raise SimscreenError(f"{error.filename}: cannot be read: {error.strerror}.") from None
    # Stored runs are found by this hash, so what goes into it must never change.
    identity = [model.python, model.vectorized, command, templates, patterns, model.version, contents]
    fingerprint = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:16]
    return ModelFiles(spec, files, fingerprint, notes)


def _named_templates(sources: list[str]) -> dict[str, str]:
    named = {re.sub(r"\.(template|tmpl|tpl)(?=\.|$)", "", Path(source).name): source for source in sources}
    if len(named) < len(sources):
        raise SimscreenError("model.templates: two files would get the same name. Use a mapping from name to file.")
    return named


def _files_under(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    found = [p for p in sorted(path.rglob("*")) if p.is_file() and "__pycache__" not in p.parts]
    if any(".snakemake" in p.relative_to(path).parts for p in found):
        raise SimscreenError(f"model.files: {path} holds the study's own results. List the model's files alone.")
    return found
