"""A response that is a series, packed for travel and storage. Workers import this, so numpy is optional."""

import hashlib
import math
import sys
import zlib
from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Self

MAX_LENGTH = 100_000
_BYTES_PER_VALUE = 8


@dataclass
class Series:
    """`source` is the packed values, or a way to fetch them: a stored series does not stay in memory."""

    length: int
    lowest: float
    highest: float
    digest: bytes
    source: bytes | Callable[[], bytes] = field(repr=False, compare=False)

    @classmethod
    def of(cls, values: Sequence[float]) -> Self:
        numbers = array("d", values)
        if sys.byteorder == "big":
            numbers.byteswap()
        raw = numbers.tobytes()
        # Neighbours share their leading bytes, which compress well once they stand together.
        shuffled = b"".join(raw[place::_BYTES_PER_VALUE] for place in range(_BYTES_PER_VALUE))
        return cls(len(values), min(values), max(values), _digest(raw), zlib.compress(shuffled, 1))

    @property
    def packed(self) -> bytes:
        return self.source if isinstance(self.source, bytes) else self.source()

    def values(self) -> "array[float]":
        return unpack(self.packed)

    def holds(self, value: float) -> bool:
        if value in (self.lowest, self.highest):
            return True
        return self.lowest < value < self.highest and value in self.values()


def unpack(packed: bytes) -> "array[float]":
    shuffled = zlib.decompress(packed)
    length = len(shuffled) // _BYTES_PER_VALUE
    raw = bytearray(len(shuffled))
    for place in range(_BYTES_PER_VALUE):
        raw[place::_BYTES_PER_VALUE] = shuffled[place * length : (place + 1) * length]
    numbers = array("d", raw)
    if sys.byteorder == "big":
        numbers.byteswap()
    return numbers


def mean_of(values: Sequence[float]) -> float:
    """Exactly rounded, so that it is the same on every machine. Not finite if any value is not."""
    try:
        return math.fsum(values) / len(values)
    except (OverflowError, ValueError):
        return math.inf


def _digest(raw: bytes) -> bytes:
    return hashlib.sha256(raw).digest()[:16]
