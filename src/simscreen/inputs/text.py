"""From a user's file to text."""

import codecs
import re
from pathlib import Path

from simscreen.errors import SimscreenError
from simscreen.wording import did_you_mean, listing

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What other code pages look like when read as Western: runs of accents, or symbols inside a word.
_NOT_WESTERN = re.compile(r"[À-ÿ]{3}|[A-Za-z][¡-¯³¹»-¿†‡ˆ‰‹›˜™ƒ‚„][A-Za-z]|[ƒ†‡ˆ‰‹›˜‚¡-¦¨¬¯¸][^\x00-\x7f]")
_ACCENT_IN_UTF8 = re.compile(rb"[\xc2\xc3][\x80-\xbf]")
_HOW_TO_SETTLE = "Save it as UTF-8, or name its code page in the config, as in `encoding: cp1251`."


def not_found(path: Path) -> str:
    neighbours = [p.name for p in path.parent.iterdir()] if path.parent.is_dir() else []
    return f"{path}: file not found.{did_you_mean(path.name, neighbours)}"


def line_at(raw: bytes, offset: int) -> int:
    return raw.count(b"\n", 0, offset) + 1


def read_limited(path: Path, most_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(most_bytes + 1)
    except FileNotFoundError:
        raise SimscreenError(not_found(path)) from None
    except OSError as error:
        raise SimscreenError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(raw) > most_bytes:
        raise SimscreenError(f"{path}: is larger than the limit of {most_bytes / 1e6:g} MB.")
    return raw


def decode(raw: bytes, path: Path, encoding: str | None, notes: list[str]) -> str:
    """Unicode is recognised. Other bytes are read in `encoding`, or else as Western if that looks right."""
    unicode = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if unicode is None and b"\0" in raw[:4096]:
        unicode = "utf-16-le" if raw[1:4096:2].count(0) > raw[:4096:2].count(0) else "utf-16-be"
    try:
        return raw.decode(unicode or "utf-8")
    except UnicodeDecodeError as error:
        if unicode:
            raise SimscreenError(f"{path}: is not a text file, or is damaged. Save it as CSV or xlsx.") from None
        if encoding is None and _ACCENT_IN_UTF8.search(raw):
            line = line_at(raw, error.start)
            raise SimscreenError(f"{path}, line {line}: is not UTF-8, as other parts are. {_HOW_TO_SETTLE}") from None
    try:
        text = raw.decode(encoding or "cp1252")
    except LookupError:
        raise SimscreenError(f"encoding: '{encoding}' is not a known code page.") from None
    except UnicodeDecodeError as error:
        line = line_at(raw, error.start)
        raise SimscreenError(
            f"{path}, line {line}: is neither UTF-8 nor {encoding or 'cp1252'}. {_HOW_TO_SETTLE}"
        ) from None
    if encoding is None:
        if odd := _NOT_WESTERN.search(text):
            line = text.count("\n", 0, odd.start()) + 1
            raise SimscreenError(f"{path}, line {line}: the file's encoding is ambiguous. {_HOW_TO_SETTLE}")
        words = dict.fromkeys(word for word in re.findall(r"[^\s,;]+", text[:100_000]) if not word.isascii())
        notes.append(
            f"{path.name} is not UTF-8 and was read as Western European (cp1252): {listing(words, 3)}. "
            "If that is wrong, set `encoding` in the config."
        )
    return text
