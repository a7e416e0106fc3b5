"""Small pieces of messages."""

from collections.abc import Iterable
from difflib import get_close_matches

_SECONDS_PER_UNIT = {"days": 86_400, "h": 3_600, "min": 60, "s": 1}


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence that proposes the nearest known word, or nothing."""
    spellings = {name.lower(): name for name in known}
    close = get_close_matches(word.lower(), spellings, n=1)
    return f" Did you mean '{spellings[close[0]]}'?" if close else ""


def listing(names: Iterable[object], most: int = 8) -> str:
    """Names separated by commas, cut short when there are many."""
    words = [str(name) for name in names]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def counted(number: int, noun: str) -> str:
    """As in '1 run' and '1,200 runs'."""
    ending = "" if number == 1 else "s"
    return f"{number:,} {noun}{ending}"


def duration(seconds: float) -> str:
    """In the largest unit of which there are at least two, and with a decimal below ten of them."""
    for unit, length in _SECONDS_PER_UNIT.items():
        if seconds >= 10 * length:
            return f"{seconds / length:,.0f} {unit}"
        if seconds >= 2 * length:
            return f"{seconds / length:.1f} {unit}"
    if seconds >= 0.1:
        return f"{seconds:.1f} s"
    return f"{1000 * seconds:.2g} ms"


def short(name: str, most: int = 40) -> str:
    """Long names often differ only at their end, so the middle goes."""
    name = "".join(character if character.isprintable() else " " for character in name)
    if len(name) <= most:
        return name
    half = most // 2
    return f"{name[:half]}…{name[-(half - 1) :]}"


def percent(share: float) -> str:
    """A share in whole percent. It is never rounded up to all, or down to nothing."""
    if 0.995 <= share < 1:
        return "over 99%"
    return "under 1%" if 0 < share < 0.005 else f"{share:.0%}".replace("-", "−")
