"""Where a config's key takes text, it gets the text as typed: `version: 1.10` is not 1.1."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

from simscreen.config.yaml_file import Keys, Unquoted

_TEXT_KEYS = {"name", "factors", "encoding"}
_TEXT_KEYS_OF_MODEL = {"python", "command", "templates", "files", "links", "version"}
_NUMBERS_OF_A_CLUSTER = {"cores", "processes", "n_workers", "job_cpu", "ncpus", "death_timeout"}


def _takes_text(keys: Keys, scalar: Unquoted) -> bool:
    match keys:
        case ("model", key, *_):
            return key in _TEXT_KEYS_OF_MODEL
        case ("responses", _) | ("responses", _, "pattern" | "file") | ("execution", "scheduler"):
            return True
        case ("responses", _, "column") | ("columns", _):
            return type(scalar.value) is not int
        case ("execution", "cluster_options", key, *_):
            # These have no declared types. An account 0123 is text, since no number is written so.
            is_plain = isinstance(scalar.value, bool) or str(scalar.value) == scalar.text
            return not is_plain and key not in _NUMBERS_OF_A_CLUSTER
    return keys[0] in _TEXT_KEYS


def plain_values(tree: Any, as_in_release_1: Collection[str] = ()) -> tuple[Any, dict[str, Any]]:
    """The tree without `Unquoted`, and the entries that release 1 read otherwise, each with its value there.

    An entry is written as `model.version: 1.10`. Those in `as_in_release_1` get their old value.
    """
    read_otherwise = {}

    def resolved(scalar: Unquoted, keys: Keys, is_text: bool) -> Any:
        value = scalar.text if is_text else scalar.value
        old = scalar.in_release_1
        is_same = str(old) == value if is_text else old == value
        # Release 1 refused a boolean as text, and no stored run depends on `execution`.
        if is_same or isinstance(old, bool | str) or keys[:1] == ("execution",):
            return value
        entry = f"{'.'.join(keys)}: {scalar.text}"
        read_otherwise[entry] = old
        if entry in as_in_release_1:
            return str(old) if is_text else old
        return value

    def convert(node: Any, keys: Keys) -> Any:
        if isinstance(node, Mapping):
            return {
                resolved(key, keys, True) if isinstance(key, Unquoted) else key: convert(value, (*keys, str(key)))
                for key, value in node.items()
            }
        if isinstance(node, list):
            return [convert(item, (*keys, str(index))) for index, item in enumerate(node)]
        return resolved(node, keys, _takes_text(keys, node)) if isinstance(node, Unquoted) else node

    return convert(tree, ()), read_otherwise


def with_typed_text(content: Any, file: Mapping[Any, Any]) -> Any:
    """A module's config, with what Snakemake's YAML 1.1 made of the file's values undone.

    The config may be any section of the file, and the Snakefile may have changed it. So the section that agrees with
    it most is taken, and only a value that is still what YAML 1.1 makes of the file's text is put back.
    """
    section = max(_sections(file), key=lambda section: _agreement(content, section))
    return _restored(content, section)


def _sections(node: Any) -> Iterator[Mapping[Any, Any]]:
    if isinstance(node, Mapping):
        yield node
        node = list(node.values())
    for child in node if isinstance(node, list) else []:
        yield from _sections(child)


def _agreement(content: Any, typed: Any) -> int:
    if isinstance(content, Mapping) and isinstance(typed, Mapping):
        return sum(_agreement(value, typed[key]) for key, value in content.items() if key in typed)
    if isinstance(content, list) and isinstance(typed, list):
        return sum(map(_agreement, content, typed))
    return str(content) == str(typed) or _was_made_from(content, typed)


def _restored(content: Any, typed: Any) -> Any:
    if isinstance(content, Mapping) and isinstance(typed, Mapping):
        restored = {}
        for key, value in content.items():
            typed_key = next((other for other in typed if other == key or _was_made_from(key, other)), key)
            restored[_restored(key, typed_key)] = _restored(value, typed.get(typed_key))
        return restored
    if isinstance(content, list) and isinstance(typed, list):
        return [*map(_restored, content, typed), *content[len(typed) :]]
    if not _was_made_from(content, typed):
        return content
    if isinstance(typed, Unquoted):
        return replace(typed, in_release_1=content)
    # To YAML 1.2, `no` and 12:00:00 are text. Where a key takes a boolean, the config's own check reads `no`.
    return Unquoted(typed, content if isinstance(content, bool) else typed, content)


def _was_made_from(value: Any, typed: Any) -> bool:
    import yaml

    if value is None or isinstance(value, str | Unquoted | list | Mapping) or not isinstance(typed, str | Unquoted):
        return False
    try:
        made = yaml.safe_load(str(typed))
    except (yaml.YAMLError, ValueError):
        return False
    return type(made) is type(value) and bool(made == value)
