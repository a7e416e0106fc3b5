"""From the config's `model` section to a checked description, its files and its fingerprint."""

import ast
import hashlib
import json
import os
import re
import shlex
import shutil
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path

from simscreen.errors import SimscreenError, refuse
from simscreen.inputs.sections import ModelConfig, ResponseConfig
from simscreen.inputs.text import line_at, not_found
from simscreen.models.command import INPUT_FILE, TEMPLATE_FIELD, field_name
from simscreen.models.spec import ModelSpec
from simscreen.wording import did_you_mean, listing

_SCRIPT_SUFFIXES = {".py", ".sh", ".r", ".jl", ".m", ".pl", ".rb", ".js", ".jar", ".tcl", ".lua", ".awk"}
_SHELL_WORDS = {"|", "||", "&&", ";", "<", ">", ">>", "2>", "2>&1", "&"}
_HOME = "{config_dir}/"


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
    paths = [_existing(home, name, "templates") for name in templates.values()]
    for name in model.files:
        paths += _files_under(_existing(home, name, "files"))
    command, scripts = _resolve_command(model.command, home) if model.command else ([], [])
    files = {os.path.relpath(path, home): path for path in [*paths, *scripts]}
    if model.python:
        files |= _python_sources(model.python.rpartition(":")[0], home)
    patterns = {name: (r.pattern, r.file) for name, r in responses.items() if r.pattern}
    spec = ModelSpec(
        str(home), names, list(responses), model.python, model.vectorized, command, templates,
        model.files, patterns,
    )  # fmt: skip
    try:
        notes = _check_placeholders(spec, model.deterministic) if command else []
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


def _existing(home: Path, name: str, key: str) -> Path:
    path = home / name
    if not path.exists():
        raise SimscreenError(f"model.{key}: {not_found(path)}")
    return path


def _files_under(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    found = [p for p in sorted(path.rglob("*")) if p.is_file() and "__pycache__" not in p.parts]
    if any(".snakemake" in p.relative_to(path).parts for p in found):
        raise SimscreenError(f"model.files: {path} holds the study's own results. List the model's files alone.")
    return found


def _resolve_command(command: str | list[str], home: Path) -> tuple[list[str], list[Path]]:
    """The program, and scripts beside the config, must be found from a run's fresh folder."""
    try:
        words = shlex.split(command) if isinstance(command, str) else list(command)
    except ValueError as error:
        raise SimscreenError(f"model.command: {error}.") from None
    if not words:
        raise SimscreenError("model.command: is empty.")
    if isinstance(command, str) and (shell := _SHELL_WORDS.intersection(words)):
        raise SimscreenError(f"model.command: runs without a shell, so {listing(shell)} has no effect. Use a script.")
    scripts = []
    for position, word in enumerate(words):
        relative = word.removeprefix(_HOME)
        path = home / relative
        is_script = path.suffix.lower() in _SCRIPT_SUFFIXES or (position == 0 and os.access(path, os.X_OK))
        if is_script and len(word) < 256 and path.is_file():
            scripts.append(path)
            words[position] = word if Path(word).is_absolute() else _HOME + os.path.normpath(relative)
    program = words[0].replace(_HOME, f"{home}/")
    # A program on PATH may exist on the workers alone, so only one beside the config is checked here.
    if "/" in program and not Path(words[0]).is_absolute() and not shutil.which(str(home / program)):
        cause = "is not executable (chmod +x)" if (home / program).exists() else "file not found"
        raise SimscreenError(f"model.command: {home / program}: {cause}.")
    return words, [path for path in scripts if path.suffix.lower() in _SCRIPT_SUFFIXES or path.is_relative_to(home)]


def _check_placeholders(spec: ModelSpec, deterministic: bool) -> list[str]:
    known, used, problems = {"seed", *spec.names}, set(), []
    for name, source in spec.templates.items():
        if Path(name).is_absolute() or ".." in Path(name).parts:
            problems.append(f"model.templates: '{name}' must lie inside the run's folder.")
        template = (Path(spec.home) / source).read_bytes()
        for found in TEMPLATE_FIELD.finditer(template):
            if not found[1]:
                used.add(field := field_name(found[2]))
                if field not in known:
                    line = line_at(template, found.start())
                    problems.append(
                        f"{source}, line {line}: ${{{field}}} is not a factor.{did_you_mean(field, known)} "
                        f"To keep it as text, write $${{{field}}}."
                    )
    line_text = " ".join(spec.command)
    used |= set(re.findall(r"\$\{([^}]*)\}", line_text)) | ({"seed"} if "{seed}" in line_text else set())
    reads_json = "{input}" in line_text or INPUT_FILE in line_text
    if not reads_json and (unused := [name for name in spec.names if name not in used]):
        problems.append(
            f"model.command: these factors never reach the simulator: {listing(unused)}. "
            "Pass {input}, or put ${name} in a template."
        )
    if "{output}" not in line_text and (unread := [name for name in spec.responses if name not in spec.patterns]):
        problems.append(f"model.command: has no {{output}}, so a `pattern` is needed for {listing(unread)}.")
    refuse(problems)
    if not (deterministic or reads_json or "seed" in used):
        return ["The command never receives the seed, so its runs cannot be repeated exactly. Pass {seed} to it."]
    return []


def _python_sources(source: str, home: Path) -> dict[str, Path]:
    """The model's file and all that it imports from its own folder or package. Nothing is executed."""
    if source.endswith(".py"):
        entry = _existing(home, source, "python")
        root, package, pending = entry.parent, None, [entry]
    else:
        top = source.partition(".")[0]
        found = PathFinder.find_spec(top, [str(home)]) or (find_spec(top) if top.isidentifier() else None)
        locations = [*(found.submodule_search_locations or [found.origin or ""])] if found else []
        if not locations or not locations[0]:
            raise SimscreenError(f"model.python: no module '{source}' in {home} or in {sys.prefix}.")
        root = Path(locations[0]).parent
        package = None if root == home else top
        pending = list(_module_files(root, source)) or [Path(locations[0])]
    sources: dict[Path, None] = {}
    while pending:
        path = pending.pop()
        if path not in sources and path.is_file():
            sources[path] = None
            pending += _imported_files(path, root, package)
    return {os.path.relpath(path, home if package is None else root): path for path in sources}


def _module_files(root: Path, module: str) -> Iterator[Path]:
    for part in filter(None, module.split(".")):
        root = root / part
        yield from (path for path in (root.with_suffix(".py"), root / "__init__.py") if path.is_file())


def _imported_files(path: Path, root: Path, package: str | None) -> Iterator[Path]:
    try:
        tree = ast.parse(path.read_bytes())
    except SyntaxError as error:
        if path.suffix != ".py":
            return
        raise SimscreenError(f"{path}, line {error.lineno}: {error.msg}.") from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            base, modules = root, [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = path.parents[node.level - 1] if node.level else root
            modules = [f"{node.module or ''}.{alias.name}" for alias in node.names]
        else:
            continue
        for module in modules:
            if package is None or base != root or module.partition(".")[0] == package:
                yield from _module_files(base, module)
