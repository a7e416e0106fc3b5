"""Versioned JSON and CSV files, written atomically."""

import csv
import dataclasses
import io
import json
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from simscreen.errors import SimscreenError

FORMAT_VERSION = 1
Place = Callable[[str], Path]  # from the name of one of a stage's files to its path
_FORMULA_START = ("=", "+", "-", "@", "\t", "\r", "'")
_PLAIN_NUMBER = re.compile(r"[+-]?\d+\.?\d*(e[+-]?\d+)?", re.IGNORECASE)


def write_bytes(path: Path, content: bytes) -> None:
    """Readers see the old file or the new one, never a part."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        if partial.exists():
            partial.unlink()
        raise SimscreenError(f"{path}: cannot be written: {error.strerror}.") from None


def plain(value: Any) -> Any:
    """The value in strict JSON's types: no numpy, and null for NaN and infinity.

    A dataclass becomes a dict of its fields. A field whose default is None is left out while it is None.
    """
    if hasattr(value, "tolist"):
        value = value.tolist()
    elif hasattr(value, "__dataclass_fields__"):
        value = _present_fields(value)
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def _present_fields(result: Any) -> dict[str, object]:
    return {
        field.name: getattr(result, field.name)
        for field in dataclasses.fields(result)
        if field.default is not None or getattr(result, field.name) is not None
    }


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    text = json.dumps({"format_version": FORMAT_VERSION, **plain(content)}, indent=1, ensure_ascii=False)
    write_bytes(path, f"{text}\n".encode())


def read_json(path: Path) -> dict[str, Any]:
    try:
        content: dict[str, Any] = json.loads(path.read_bytes())
        version = int(content["format_version"])
    except OSError as error:
        raise SimscreenError(f"{path}: cannot be read: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError):
        raise SimscreenError(f"{path}: is damaged, or was not written by simscreen.") from None
    refuse_newer(path, version)
    return content


def refuse_newer(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise SimscreenError(
            f"{path}: has format version {version}, and this simscreen reads up to {FORMAT_VERSION}. Upgrade simscreen."
        )


def as_cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    value = plain(value)
    if isinstance(value, str) and value.startswith(_FORMULA_START) and not _PLAIN_NUMBER.fullmatch(value):
        return f"'{value}"
    return value


def from_cell(text: str) -> str:
    """The inverse of `as_cell` for text."""
    return text[1:] if text.startswith("'") and text[1:].startswith(_FORMULA_START) else text


def stream_csv(file: io.TextIOBase, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(as_cell, header))
    writer.writerows(map(as_cell, row) for row in rows)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]], *, encoding: str = "utf-8") -> None:
    text = io.StringIO()
    stream_csv(text, header, rows)
    write_bytes(path, text.getvalue().encode(encoding))


def write_records(path: Path, records: Sequence[Mapping[str, Any]]) -> None:
    """A CSV of dicts that share their keys. Even an empty one gets a header, which most readers insist on."""
    write_csv(path, list(records[0]) if records else ["step"], (record.values() for record in records))


def read_records(path: Path) -> list[dict[str, str]]:
    """Read back a CSV that simscreen wrote. Users' tables go through `inputs.tables`."""
    try:
        with path.open(encoding="utf-8", newline="") as file:
            return [{key: from_cell(cell) for key, cell in row.items()} for row in csv.DictReader(file)]
    except OSError as error:
        raise SimscreenError(f"{path}: cannot be read: {error.strerror}.") from None
