"""Editions: the defaults and design rules that a study keeps for as long as it lives.

Better defaults ask for other runs, and runs are costly. So whatever would make a stored study simulate again is a
field here, and other code asks for that field, never for the edition's number.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Edition:
    number: int
    method_without_signs: str
    """The default method for a factor table with few signs or none."""
    shares_by_default: bool
    """Whether thresholds that are left out are shares of the variance, rather than a pilot's proposal."""


FIRST = Edition(number=1, method_without_signs="sparse", shares_by_default=False)
LATEST = Edition(number=2, method_without_signs="total", shares_by_default=True)
EDITIONS = {edition.number: edition for edition in (FIRST, LATEST)}


def upgrade_note(edition: Edition) -> str | None:
    """The one line that tells the user what a newer edition would give them."""
    if edition is LATEST:
        return None
    return (
        f"This study keeps the rules of edition {edition.number}, so its stored runs still serve. "
        f"`edition: {LATEST.number}` in the config would give it the current defaults, and may ask for new runs."
    )
