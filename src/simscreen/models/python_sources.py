"""The source files of a Python model, found without running it."""

import ast
import os
import sys
from collections.abc import Iterator
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path

from simscreen.errors import SimscreenError
from simscreen.inputs.text import not_found


def existing_path(home: Path, name: str, key: str) -> Path:
    path = home / name
    if not path.exists():
        raise SimscreenError(f"model.{key}: {not_found(path)}")
    return path


def python_sources(source: str, home: Path) -> dict[str, Path]:
    """The model's file and all that it imports from its own folder or package. Nothing is executed."""
    if source.endswith(".py"):
        entry = existing_path(home, source, "python")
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
