"""Which column of a factor table is which, and the usual spellings of their entries."""

import re
from collections.abc import Sequence

from simscreen.inputs.numbers import Cell
from simscreen.inputs.tables import as_text
from simscreen.wording import did_you_mean, listing


def _meanings(spellings: dict[object, str]) -> dict[str, object]:
    return {word.strip(): meaning for meaning, words in spellings.items() for word in words.split("|")}


_TITLES = _meanings(
    {
        "name": "name|names|factor|factors|parameter|parameters|param|variable|var|input|inputs|factorname"
        "|parametername|paramname|variablename|inputname",
        "low": "low|lo|min|minimum|lower|lowerbound|lowerlimit|lb|from|lowvalue|minvalue|lowlevel",
        "high": "high|hi|max|maximum|upper|upperbound|upperlimit|ub|to|highvalue|maxvalue|highlevel",
        "sign": "sign|signs|direction|dir|expectedsign|effectsign|expecteddirection",
        "type": "type|kind|dtype|datatype",
        "scale": "scale|scaling",
        "priority": "priority|prio",
        "unit": "unit|units",
        "description": "description|desc|comment|comments|note|notes",
        "distribution": "distribution|dist|dists",
    }
)
SPELLINGS = {
    "sign": _meanings(
        {
            1: "+|'+|1|+1|1.0|+1.0|＋|plus|pos|positive|up|increase|increases|increasing|↑",
            -1: "-|'-|−|–|—|-1|−1|–1|-1.0|－|minus|neg|negative|down|decrease|decreases|decreasing|↓",
            0: "|?|0|0.0|unknown|na|n/a|#n/a|nan|none|null|+/-|+-|±",
        }
    ),
    "type": _meanings(
        {
            "": "",
            "real": "real|float|double|continuous|number|numeric",
            "integer": "integer|int|discrete|count",
            "choice": "choice|categorical|category|label|qualitative|binary|bool|boolean",
        }
    ),
    "scale": _meanings({False: "|linear|lin", True: "log|log10|ln|logarithmic"}),
    "distribution": _meanings({False: "|unif|uniform", True: "logunif|loguniform"}),
}
PRIORITY_WORDS = {"": 0.0, "no": 0.0, "low": -1.0, "medium": 0.5, "high": 1.0, "yes": 1.0, "x": 1.0}
_SIGN_OF_RESPONSE = re.compile(r"(?:sign|direction)(?:[\s_:.\-]+|(?=[(\[]))(.+)", re.IGNORECASE)


def _squeezed(title: str) -> str:
    return re.sub(r"[\W_]", "", title.lower())


def role_of(title: Cell) -> str | None:
    role = _TITLES.get(_squeezed(re.sub(r"\s[(\[].*[)\]]$", "", as_text(title))))
    return None if role is None else str(role)


def is_header(cells: Sequence[Cell]) -> bool:
    return {"name", "low", "high"} <= set(map(role_of, cells))


def assign_columns(
    header: Sequence[str], responses: Sequence[str], problems: list[str], notes: list[str]
) -> dict[str, int]:
    """Positions by role. The sign column of a response has the role `sign:<response>`."""
    claims: dict[str, list[int]] = {}
    ignored = []
    for position, title in enumerate(header):
        role = role_of(title)
        if (suffix := _SIGN_OF_RESPONSE.fullmatch(title)) and re.search(r"\w", suffix[1]):
            matches = [r for r in responses if r == suffix[1]] or [
                r for r in responses if _squeezed(r) == _squeezed(suffix[1])
            ]
            if len(matches) != 1:
                problems.append(
                    f"column '{title}' gives signs for no known response. The responses are "
                    f"{listing(responses)}.{did_you_mean(suffix[1], responses)}"
                )
                continue
            role = f"sign:{matches[0]}"
        if role:
            claims.setdefault(role, []).append(position)
        elif title:
            ignored.append(f"'{title}'")
    columns = {}
    for role, positions in claims.items():
        exact = [p for p in positions if header[p].lower() == role]
        if len(positions) > 1 and len(exact) != 1 and role != "description":
            titles = listing(f"'{header[p]}'" for p in positions)
            problems.append(f"the columns {titles} are ambiguous: each could be `{role}`. Rename or remove one.")
        columns[role] = (exact or positions)[0]
        ignored += [f"'{header[p]}'" for p in positions if p != columns[role]]
    if ignored:
        notes.append(f"Columns of the factor table that were ignored: {listing(ignored)}.")
    return columns
