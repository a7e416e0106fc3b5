"""Where the tables of a manual study lie."""

import itertools
from pathlib import Path

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")


def new_sheet(results: Path, stage: str) -> Path:
    return results / "manual" / f"{stage}.csv"


def sheets_of(results: Path, stage: str) -> list[Path]:
    """The stage's current sheet in every format that it was saved in, then those of earlier rounds."""
    found = (sorted(results.glob(pattern)) for pattern in (f"manual/{stage}.*", f"manual/done/{stage}-*"))
    return [path for path in itertools.chain(*found) if path.suffix.lower() in _SUFFIXES]


def series_folder(results: Path) -> Path:
    """Where the files lie that the sheets name for series."""
    return results / "manual" / "series"


def is_done(sheet: Path) -> bool:
    return sheet.parent.name == "done"


def set_aside(sheet: Path) -> None:
    """The person's own work is never overwritten."""
    folder = sheet.parent / "done"
    folder.mkdir(exist_ok=True)
    places = (folder / f"{sheet.stem}-{number}{sheet.suffix}" for number in itertools.count(1))
    sheet.rename(next(place for place in places if not place.exists()))
