"""How a value is written into a template or a command. Standard library only: workers import it."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Self

Value = float | int | str | bool

_PYTHON = re.compile(
    r"(?P<align>[<>]?)(?P<flags>\+?#?)(?P<zeros>0?)(?P<width>[1-9]\d{0,2})?(?P<kind>(\.\d\d?)?[eEfFgG]|[ds]|)"
)
_FORTRAN = re.compile(
    r"(?P<letters>ES|[FEDG](?=\d+\.)|[IA](?=\d+$))(?P<width>[1-9]\d{0,2})(?P<digits>\.\d\d?)?", re.IGNORECASE
)
_FORTRAN_EXPONENT = re.compile(
    r"""
    (?<=[\d.])
    (?: [dDqQ]              # another letter: 1.0D+02
      | (?=[+-]\d{3}$)      # no letter before three digits: 1.0-102
    )
    """,
    re.VERBOSE,
)
_LEADING_ZERO = re.compile(r"^(-?)0(?=\.\d)")


def parse_number(text: str) -> float:
    """As `float`, and Fortran's exponents too."""
    plain = text.strip().replace("−", "-")
    return float(_FORTRAN_EXPONENT.sub("e", plain))


class Unwritable(Exception):
    """The message completes a sentence that begins with the placeholder."""


@dataclass(frozen=True)
class NumberFormat:
    """`digits` is a format of Python's without its width, such as `.4f`. Without it, nothing is rounded."""

    digits: str = ""
    width: int = 0
    flags: str = ""
    align: str = ""
    pads_with_zeros: bool = False
    exponent_letter: str = "E"
    may_drop_leading_zero: bool = False
    encoding: str = "utf-8"  # of the file that it writes into

    @classmethod
    def parse(cls, text: str) -> Self | None:
        """From Python's `10.4f` or Fortran's `F10.4`. None if it is neither."""
        if found := _FORTRAN.fullmatch(text):
            return cls._from_fortran(found["letters"].upper(), int(found["width"]), found["digits"] or ".6")
        if text and (found := _PYTHON.fullmatch(text)):
            digits = {"d": ".0f", "s": ""}.get(found["kind"], found["kind"])
            return cls(digits, int(found["width"] or 0), found["flags"], found["align"], bool(found["zeros"]))
        return None

    @classmethod
    def _from_fortran(cls, letters: str, width: int, decimals: str) -> Self:
        if letters == "A":
            return cls(width=width, align="<")
        if letters == "I":
            return cls(".0f", width)
        # `#` keeps the decimal point. Without one, Fortran takes a field's last digits for its decimals.
        if letters == "F":
            return cls(decimals + "f", width, "#", may_drop_leading_zero=True)
        return cls(decimals + "E", width, "#", exponent_letter="D" if letters == "D" else "E")

    def write(self, value: Value) -> str:
        """Exactly `width` columns, if there is one."""
        is_label = isinstance(value, str | bool)
        text = self._label(value) if isinstance(value, str | bool) else self._number(value)
        spare = self.width - self._columns(text)
        if self.width and spare < 0:
            raise Unwritable(f"has room for {self.width} characters, and {text} needs {self.width - spare}")
        if self.pads_with_zeros and not is_label:
            return text.zfill(self.width)
        is_left_aligned = self.align == "<" or (is_label and not self.align)
        return text + " " * spare if is_left_aligned else " " * spare + text

    def write_exactly(self, value: Value) -> str:
        """As `write`, for a value that must reach the simulator as the study knows it."""
        text = self.write(value)
        if self.digits and not math.isclose(parse_number(text), float(value), rel_tol=1e-14):
            raise Unwritable(f"would write {value} as {text.strip()}")
        return text

    def _columns(self, text: str) -> int:
        """A program counts bytes, or in UTF-16 pairs of them."""
        return len(text.encode(self.encoding, "replace")) // len(" ".encode(self.encoding))

    def _label(self, value: str | bool) -> str:
        if self.digits:
            raise Unwritable(f"is a format for numbers, and '{value}' is a label")
        return str(value)

    def _number(self, value: float) -> str:
        if not self.digits:
            sign = "+" if "+" in self.flags and value >= 0 else ""
            return sign + (str(value) if isinstance(value, int) else self._unrounded(value, self.width - len(sign)))
        text = format(value + 0.0, self.flags + self.digits).replace("E", self.exponent_letter)
        if self.may_drop_leading_zero and len(text) > self.width:
            return _LEADING_ZERO.sub(r"\1", text)
        return text

    @staticmethod
    def _unrounded(value: float, room: int) -> str:
        """All its digits and a decimal point, in the plainest notation that fits."""
        number = Decimal(repr(value + 0.0)).normalize()
        fixed = format(number, "f")
        fixed = fixed if "." in fixed else fixed + "."
        scientific = format(number, "e")
        scientific = scientific if "." in scientific else scientific.replace("e", ".e")
        return fixed if len(fixed) <= room else min(fixed, scientific, key=len)
