"""The encodings of a program's files. Standard library only: workers import it."""

import codecs
from contextlib import suppress

WESTERN = "cp1252"
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_WIDE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_BYTE_ORDER_MARK = "\ufeff"
_SAMPLE = 4096  # bytes
_STRAY_BYTES_AS_WESTERN = "simscreen-western"


def marked_encoding(raw: bytes) -> str | None:
    """The UTF-16 or UTF-32 that a byte order mark names. Decoding with it keeps the mark."""
    return next((encoding for encoding in _WIDE if raw.startswith(_BYTE_ORDER_MARK.encode(encoding))), None)


def unmarked_utf16(raw: bytes) -> str | None:
    """One byte of each ASCII character is zero there. A C string or a binary record has its zeros on both sides."""
    sample = raw[:_SAMPLE]
    first, second = sample[0::2].count(0), sample[1::2].count(0)
    if max(first, second) <= len(sample) / 8 or min(first, second) > max(first, second) / 10:
        return None
    return "utf-16-le" if second > first else "utf-16-be"


def is_utf8(raw: bytes) -> bool:
    try:
        raw.decode()
    except UnicodeDecodeError:
        return False
    return True


def output_as_text(raw: bytes, code_page: str | None) -> str:
    """What a program wrote. A byte that cannot be read spoils only its own word."""
    if wide := marked_encoding(raw) or unmarked_utf16(raw):
        return raw.decode(wide, errors="replace").removeprefix(_BYTE_ORDER_MARK)
    if code_page and not is_utf8(raw):
        with suppress(LookupError, UnicodeError):
            return raw.decode(code_page)
    return raw.decode("utf-8-sig", errors=_STRAY_BYTES_AS_WESTERN)


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(WESTERN, errors="replace"), error.end


codecs.register_error(_STRAY_BYTES_AS_WESTERN, _as_western)
