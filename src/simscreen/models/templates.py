"""Finding and filling `${name}` and `${name:format}`. Standard library only: workers import it."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from simscreen.errors import SimscreenError
from simscreen.models.encodings import WESTERN, is_utf8, marked_encoding, unmarked_utf16
from simscreen.models.number_format import NumberFormat

# With a second `$` before it, a placeholder stands for that very text. A lone `$` is left alone.
_IN_TEMPLATE = re.compile(r"(?P<escape>\$?)\$\{[^}\r\n]*(?P<closed>\})?")
_IN_COMMAND = re.compile(r"\$\{[^}]*\}|\{(?P<built_in>input|output|seed|config_dir)\}")
_LONGEST_FORMAT = 16


@dataclass(frozen=True)
class Field:
    """A placeholder. `text` is all of it, as the user wrote it, and `name` is None if it names nothing known."""

    text: str
    name: str | None
    format: NumberFormat | None = None
    line: int = 1


@dataclass(frozen=True)
class BuiltIn:
    """One of the names in bare braces that a command may use, such as `{input}`."""

    name: str


@dataclass(frozen=True)
class Template:
    """Plain text and fields, in their order. `is_guessed` says that nothing named the file's code page."""

    pieces: list[str | Field]
    encoding: str
    is_guessed: bool = False

    def as_bytes(self, text: str) -> bytes:
        """The inverse of reading: every byte around the fields stays as it was."""
        return text.encode(self.encoding, _lossless(self.encoding))


class Names:
    """The names that a placeholder may hold. They may contain braces and colons, so no pattern can find their end."""

    def __init__(self, names: Iterable[str]) -> None:
        self.known = {"seed", *names}
        self._by_composed = {unicodedata.normalize("NFC", name): name for name in sorted(self.known)}
        self._reach = max(len(unicodedata.normalize("NFD", name).encode()) for name in self.known) + _LONGEST_FORMAT

    def field_at(self, text: str, start: int, line: int = 1, encoding: str = "utf-8") -> Field | None:
        """The longest reading of the placeholder whose `$` is at `start`."""
        end = start + len("${") + self._reach
        while (end := text.rfind("}", start, end)) > 0:
            content = text[start + len("${") : end]
            if name := self._find(content, encoding):
                return Field(text[start : end + 1], name, line=line)
            before_colon, _, format_text = content.rpartition(":")
            if (name := self._find(before_colon, encoding)) and (number_format := NumberFormat.parse(format_text)):
                return Field(text[start : end + 1], name, replace(number_format, encoding=encoding), line)
        return None

    def _find(self, typed: str, encoding: str) -> str | None:
        """An accent may be a character of its own, and a name may have been typed into an old deck in UTF-8."""
        if typed in self.known:
            return typed
        if typed.isascii():
            return None
        readings = [typed]
        for other in ("utf-8", "latin-1"):
            with suppress(UnicodeError):
                readings.append(typed.encode(encoding, _lossless(encoding)).decode(other))
        composed = (unicodedata.normalize("NFC", reading) for reading in readings)
        return next((self._by_composed[name] for name in composed if name in self._by_composed), None)


def read_template(path: Path, names: Names, code_page: str | None = None) -> Template:
    """`code_page` is the config's `encoding`, which counts for a file that is not in Unicode."""
    raw = path.read_bytes()
    encoding = _encoding_of(raw, code_page)
    try:
        text = raw.decode(encoding, _lossless(encoding))
    except UnicodeError:
        raise SimscreenError(f"{path}: begins as {encoding}, but is cut short or damaged. Save it again.") from None
    return Template(_pieces(text, names, encoding), encoding, is_guessed=encoding == WESTERN != code_page)


def _encoding_of(raw: bytes, code_page: str | None) -> str:
    if wide := marked_encoding(raw) or (b"${" not in raw and unmarked_utf16(raw)):
        return wide
    if is_utf8(raw):
        return "utf-8"
    with suppress(LookupError, ValueError):
        if code_page and raw.decode(code_page, _lossless(code_page)).encode(code_page, _lossless(code_page)) == raw:
            return code_page
    return WESTERN


def _lossless(encoding: str) -> str:
    """The error handler that carries bytes without a meaning through."""
    return "surrogatepass" if encoding.startswith(("utf-16", "utf-32")) else "surrogateescape"


def _pieces(text: str, names: Names, encoding: str) -> list[str | Field]:
    pieces: list[str | Field] = []
    position = 0
    line = 1
    while found := _IN_TEMPLATE.search(text, position):
        before = text[position : found.start()]
        line += len(re.findall(r"\r\n|\r|\n", before))
        pieces.append(before)
        position = found.end()
        if not found["closed"]:
            pieces.append(found[0])
        elif found["escape"]:
            pieces.append(found[0].removeprefix("$"))
        elif field := names.field_at(text, found.start(), line, encoding):
            pieces.append(field)
            position = found.start() + len(field.text)
        else:
            position = _end_of_unknown(text, found)
            printable = text[found.start() : position].encode(errors="replace").decode()
            pieces.append(Field(printable, None, line=line))
    return [*pieces, text[position:]]


def read_word(word: str, names: Names) -> Iterator[str | Field | BuiltIn]:
    """A word of the command. A `${name}` that is no factor stays text, since it may be meant for a shell."""
    position = 0
    while found := _IN_COMMAND.search(word, position):
        yield word[position : found.start()]
        position = found.end()
        if found["built_in"]:
            yield BuiltIn(found["built_in"])
        elif field := names.field_at(word, found.start()):
            yield field
            position = found.start() + len(field.text)
        else:
            yield found[0]
    yield word[position:]


def _end_of_unknown(text: str, found: re.Match[str]) -> int:
    """A misspelt name with a pair of braces in it is quoted whole."""
    with_pairs = re.compile(r"\$\{(?:[^{}\r\n]|\{[^{}\r\n]*\})*\}").match(text, found.start())
    return (with_pairs or found).end()
