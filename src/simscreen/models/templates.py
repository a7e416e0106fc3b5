"""Finding and filling `${name}` and `${name:format}`. Standard library only: workers import it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from simscreen.models.number_format import NumberFormat

# With a second `$` before it, a placeholder stands for that very text. A lone `$` is left alone.
_IN_TEMPLATE = re.compile(r"(?P<escape>\$?)\$\{[^}\r\n]*\}")
_IN_COMMAND = re.compile(r"\$\{[^}]*\}|\{(?P<built_in>input|output|seed|config_dir)\}")
_LONGEST_FORMAT = 16
# A template's encoding is unknown. This keeps every byte as it is.
_LOSSLESS = "surrogateescape"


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


class Names:
    """The names that a placeholder may hold. They may contain braces and colons, so no pattern can find their end."""

    def __init__(self, names: Iterable[str]) -> None:
        self.known = {"seed", *names}
        self._reach = max(len(name.encode()) for name in self.known) + _LONGEST_FORMAT

    def field_at(self, text: str, start: int, line: int = 1) -> Field | None:
        """The longest reading of the placeholder whose `$` is at `start`."""
        end = start + len("${") + self._reach
        while (end := text.rfind("}", start, end)) > 0:
            content = _readable(text[start + len("${") : end])
            if content in self.known:
                return Field(text[start : end + 1], content, line=line)
            name, _, format_text = content.rpartition(":")
            if name in self.known and (number_format := NumberFormat.parse(format_text)):
                return Field(text[start : end + 1], name, number_format, line)
        return None


def read_template(path: Path, names: Names) -> list[str | Field]:
    """The file as plain text and fields, in their order."""
    text = path.read_bytes().decode(errors=_LOSSLESS)
    pieces: list[str | Field] = []
    position = 0
    line = 1
    while found := _IN_TEMPLATE.search(text, position):
        before = text[position : found.start()]
        line += len(re.findall(r"\r\n|\r|\n", before))
        pieces.append(before)
        if found["escape"]:
            pieces.append(found[0].removeprefix("$"))
            position = found.end()
        elif field := names.field_at(text, found.start(), line):
            pieces.append(field)
            position = found.start() + len(field.text)
        else:
            position = _end_of_unknown(text, found)
            pieces.append(Field(_readable(text[found.start() : position]), None, line=line))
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


def as_bytes(text: str) -> bytes:
    """The inverse of how `read_template` reads."""
    return text.encode(errors=_LOSSLESS)


def _readable(text: str) -> str:
    """What is not UTF-8 is taken for Latin-1."""
    try:
        return as_bytes(text).decode()
    except UnicodeDecodeError:
        return as_bytes(text).decode("latin-1")


def _end_of_unknown(text: str, found: re.Match[str]) -> int:
    """A misspelt name with a pair of braces in it is quoted whole."""
    with_pairs = re.compile(r"\$\{(?:[^{}\r\n]|\{[^{}\r\n]*\})*\}").match(text, found.start())
    return (with_pairs or found).end()
