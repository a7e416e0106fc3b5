"""Reading a config, and wording what is wrong with it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from ruamel.yaml import YAML
from ruamel.yaml.constructor import DuplicateKeyError
from ruamel.yaml.error import YAMLError

from simscreen.config.config import Config
from simscreen.errors import SimscreenError, refuse
from simscreen.inputs import limits
from simscreen.inputs.sections import ResponseConfig
from simscreen.inputs.text import line_at, read_limited
from simscreen.screening.options import ScreeningConfig, every_key
from simscreen.wording import did_you_mean, listing

Keys = tuple[str, ...]
Parsed = TypeVar("Parsed", bound=BaseModel)
_PLAINER = {"bool_parsing": "must be true or false", "model_type": "must be a set of `key: value` pairs"}


def read_config(paths: Sequence[Path], overrides: Mapping[str, Any] | None = None) -> tuple[Config, Path]:
    """Merge config files in order. Returns the config and the file that its paths are relative to."""
    merged: dict[str, Any] = {}
    places: dict[Keys, str] = {}
    home = paths[0]
    for path in paths:
        content = read_yaml(path, places)
        home = path if "factors" in content else home
        _merge(merged, content)
    _merge(merged, overrides or {})
    return parse(Config, merged, str(home), places), home


def parse(section: type[Parsed], content: Any, source: str, places: Mapping[Keys, str] | None = None) -> Parsed:
    """Validate, and report all problems in one error."""
    try:
        return section.model_validate(content)
    except ValidationError as error:
        problems = error.errors()
    misspelt = " ".join(_describe(section, p) for p in problems if p["type"] == "extra_forbidden")
    messages: dict[Keys, str] = {}
    for problem in problems:
        keys = tuple(map(str, problem["loc"]))
        if problem["type"] == "missing" and f"'{keys[-1]}'?" in misspelt:
            continue
        keys = tuple(key for key in keys if key != "str" and "[" not in key)  # branches of a union
        known = [keys[:n] for n in range(len(keys), 0, -1) if keys[:n] in (places or {})]
        place = places[known[0]] if places and known else source
        label = f"{'.'.join(keys)}: " if keys else ""
        messages.setdefault(keys, f"{place}: {label}{_describe(section, problem)}")
    refuse(list(messages.values()))
    raise AssertionError("a validation error has at least one problem")


def _describe(root: type[BaseModel], problem: Mapping[str, Any]) -> str:
    kind, value = problem["type"], problem["input"]
    if kind == "extra_forbidden":
        return _unknown_key(root, [str(key) for key in problem["loc"]])
    if kind == "missing":
        return "is required."
    if kind == "value_error":
        return f"{problem['ctx']['error']}."
    if kind in ("too_long", "too_short"):
        return f"must have from 1 to {limits.RESPONSES} entries."
    text = _PLAINER.get(kind) or problem["msg"].replace("Input should", "must")
    hint = ""
    if kind == "literal_error":
        hint = did_you_mean(str(value), problem["ctx"]["expected"].split("'")[1::2])
    return f"{text}, not {repr(value)[:80]}.{hint}"


def _unknown_key(root: type[BaseModel], keys: list[str]) -> str:
    sections = {
        name: every_key() if field.annotation is ScreeningConfig else field.annotation
        for name, field in root.model_fields.items()
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel)
    }
    here = root if len(keys) == 1 else sections.get(keys[0], ResponseConfig)
    homes = [name for name, section in sections.items() if keys[-1] in section.model_fields]
    if homes:
        return f"unknown key here. It belongs under {' or '.join(f'`{home}:`' for home in homes)}."
    if keys[-1].isdecimal():
        return "unknown key. If this is part of a number, write it with a decimal point, not a comma."
    hint = did_you_mean(keys[-1], here.model_fields)
    return "unknown key." + (hint or f" The keys here are {listing(here.model_fields, 20)}.")


def read_yaml(path: Path, places: dict[Keys, str]) -> dict[str, Any]:
    """The content as plain values. `places` receives each key's file and line."""
    raw = read_limited(path, limits.CONFIG_BYTES)
    try:
        # YAML 1.2, unlike Snakemake's own loader: 1e-3 is a number, and `on` and `no` are words.
        document = YAML().load(raw.decode("utf-8-sig"))
    except UnicodeDecodeError as error:  # Snakemake reads the file too, and only as UTF-8
        number = line_at(raw, error.start)
        raise SimscreenError(f"{path}, line {number}: is not in UTF-8. Save the file as UTF-8.") from None
    except DuplicateKeyError as error:
        key = str(error.problem).split('"')[1]
        raise SimscreenError(f"{path}, line {error.problem_mark.line + 1}: '{key}' is given twice.") from None
    except (YAMLError, RecursionError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        line = f", line {mark.line + 1}" if mark else ""
        cause = getattr(error, "problem", None) or str(error).splitlines()[0]
        if "escape" in cause:
            cause += "; put text with backslashes in single quotes"
        elif "\\t" in cause:
            cause += "; indent with spaces, not tabs"
        raise SimscreenError(f"{path}{line}: is not valid YAML: {cause}.") from None
    if not isinstance(document, Mapping):
        raise SimscreenError(f"{path}: must hold `key: value` pairs; `simscreen init` writes an example.")
    visited = 0

    def convert(node: Any, keys: Keys) -> Any:
        nonlocal visited
        visited += 1
        if visited > limits.CONFIG_VALUES or len(keys) > 20:
            raise SimscreenError(f"{path}: exceeds the limit of {limits.CONFIG_VALUES:,} values, 20 deep.")
        if isinstance(node, Mapping):
            content = {}
            for key, value in node.items():
                name = str(key).lower() if isinstance(key, bool) else str(key)
                if position := (getattr(node, "lc").data or {}).get(key):  # noqa: B009
                    places[*keys, name] = f"{path}, line {position[0] + 1}"
                content[name] = convert(value, (*keys, name))
            return content
        if isinstance(node, list):
            return [convert(item, (*keys, str(index))) for index, item in enumerate(node)]
        if node is None:
            return None
        return next((kind(node) for kind in (bool, int, float) if isinstance(node, kind)), str(node))

    content: dict[str, Any] = convert(document, ())
    return content


def _merge(base: dict[str, Any], update: Mapping[str, Any]) -> None:
    for key, value in update.items():
        if isinstance(value, Mapping) and isinstance(base.get(key), dict):
            _merge(base[key], value)
        else:
            base[key] = value
