"""A simulator that a person starts: pending runs go to a table, and the answers come back in it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from simscreen.artifacts import from_cell, write_csv
from simscreen.errors import SimscreenError, refuse
from simscreen.execution.sheet_files import is_done, new_sheet, set_aside, sheets_of
from simscreen.inputs.factors import Factors
from simscreen.inputs.numbers import Cell, NumberReader, readings
from simscreen.inputs.tables import as_text, read_table
from simscreen.runs.identity import Record, Run
from simscreen.runs.run_folder import unique_titles
from simscreen.runs.store import Store
from simscreen.wording import counted, listing

_FAR_OUT = 4  # in spreads of the middle 80% of the values
_ROUNDING = 5e-3  # a spreadsheet may save only the digits that it shows


class RunsPending(SimscreenError):
    """Not a mistake: the study waits for a person."""


@dataclass(frozen=True)
class SheetLayout:
    """What a person needs to see in a sheet, and how their answers are read."""

    factors: Factors
    responses: list[str]
    deterministic: bool
    encoding: str | None


class ManualExecutor:
    def __init__(self, layout: SheetLayout, results: Path, stage: str, store: Store, fingerprint: str) -> None:
        self._layout, self._store, self._fingerprint = layout, store, fingerprint
        self._sheet, self._sheets = new_sheet(results, stage), sheets_of(results, stage)
        self._titles = unique_titles(["run", "seed"], layout.factors.names, layout.responses)
        self._response_titles = dict(zip(layout.responses, self._titles[-len(layout.responses) :], strict=True))
        self._copies = [path for path in self._sheets if not is_done(path)]
        self._listed: set[str] = set()
        self._answers: dict[str, dict[str, float]] = {}

    def collect(self) -> None:
        """Store every row that has all its responses. Earlier sheets are read again, for corrections."""
        requests = self._store.requests()
        problems: list[str] = []
        for path in self._sheets:
            self._read(path, {name: inputs for name, (_, inputs) in requests.items()}, problems)
        refuse(problems)
        complete = {name: row for name, row in self._answers.items() if len(row) == len(self._response_titles)}
        self._store.answer_requests(complete)

    def _read(self, path: Path, requests: dict[str, dict[str, Any]], problems: list[str]) -> None:
        def is_header(cells: Sequence[Cell]) -> bool:
            return len(cells) > 2 and "run" in [as_text(cell).lower() for cell in cells]

        table = read_table(path, is_header, "the column run, as it was written", encoding=self._layout.encoding)
        header = [from_cell(title) for title in table.header]
        columns = {title.lower(): i for i, title in enumerate(header)} | {t: i for i, t in enumerate(header)}

        def cell(cells: Sequence[Cell], title: str) -> Cell:
            column = columns.get(title, columns.get(title.lower(), len(cells)))
            return cells[column] if column < len(cells) else ""

        titles = self._response_titles.values()
        if not is_done(path) and (absent := [t for t in titles if t not in columns and t.lower() not in columns]):
            problems.append(
                f"{path}, line {table.header_line}: has no column for {listing(absent)}. Add it, or move the file away."
            )
        if twice := [title for title in ("run", *titles) if header.count(title) > 1]:
            problems.append(f"{path}, line {table.header_line}: has more than one column {listing(twice)}.")
        # Cells that simscreen wrote say nothing about how the person writes numbers.
        numbers = NumberReader((cell(cells, t) for _, cells in table.rows for t in titles), table.delimiter)
        for line, cells in table.rows:
            name = as_text(cell(cells, "run")).lower()
            place = f"{path}, line {line}, run '{name}'"
            if name not in requests:
                if not is_done(path):
                    problems.append(f"{place}: is not a run that this study asked for. Restore the column `run`.")
                continue
            if not is_done(path):
                self._listed.add(name)
            if table.delimiter == "," and len(cells) > len(header):
                problems.append(f"{place}: has more cells than the header. Is a decimal comma not in quotes?")
            inputs = requests[name]
            for title, value in zip(unique_titles(["run", "seed"], list(inputs), [])[2:], inputs.values(), strict=True):
                if title in columns and not _same(cell(cells, title), value):
                    problems.append(f"{place}: {title} was {value} and is now '{cell(cells, title)}'. Restore it.")
            for response, title in self._response_titles.items():
                if cell(cells, title) != "":
                    try:
                        number = numbers.read(cell(cells, title))
                        if self._answers.setdefault(name, {}).setdefault(response, number) != number:
                            raise ValueError("was given another value in another row or sheet")
                    except ValueError as error:
                        problems.append(f"{place}: {response} {error}. Correct it, or leave it empty.")

    def spare(self, missing: int) -> int:
        return max(missing, 16)

    def execute(self, runs: Sequence[Run], record: Record, optional: int = 0) -> None:
        named = {run.name(self._fingerprint): run for run in runs}
        needed = list(named)[: len(runs) - optional]
        if not self._listed.issuperset(needed):
            self._store.add_requests(self._fingerprint, named)
            self._write(named)
            self._listed = set(named)
        sheets = listing(self._copies)
        ahead = len(self._listed.intersection(named)) - len(needed)
        raise RunsPending(
            f"This is a pause, not an error. {counted(len(needed), 'run')} to do by hand: see {sheets}.\n"
            f"Run the simulator at each row's settings{'' if self._layout.deterministic else ' and seed'}, fill in "
            f"{listing(self._response_titles.values())}, save the file, and run the same command again. "
            "You may fill in some rows now and the rest later."
            + (f"\nThe last {counted(ahead, 'row')} are optional: they may save you a round." if ahead else "")
            + "".join(self._doubts())
        )

    def _doubts(self) -> Iterator[str]:
        """One mistyped value looks like noise, and would cost the person many more runs."""
        for response in self._response_titles:
            given = {name: row[response] for name, row in self._answers.items() if response in row}
            if len(given) > 10:
                low, high = np.quantile(list(given.values()), [0.1, 0.9])
                for name, value in given.items():
                    if high > low and max(value - high, low - value) > _FAR_OUT * (high - low):
                        yield (
                            f"\nFirst check run {name}: its {response}, {value:g}, is far from the others. "
                            f"You can correct it in its sheet under {self._sheet.parent}."
                        )

    def _write(self, runs: dict[str, Run]) -> None:
        for path in self._copies:
            set_aside(path)
        rows = (
            [
                name,
                run.seed,
                *self._layout.factors.typed(run.values),
                *map(self._answers.get(name, {}).get, self._response_titles),
            ]
            for name, run in runs.items()
        )
        write_csv(self._sheet, self._titles, rows, encoding="utf-8-sig")  # the mark tells Excel that it is UTF-8
        self._copies = [self._sheet]


def _same(cell: Cell, value: Any) -> bool:
    if isinstance(value, str | bool):
        return str(value).lower() in (as_text(cell).lower(), from_cell(as_text(cell)).lower())
    found = readings(cell).values() if isinstance(cell, str) else [cell]
    return any(math.isclose(number, value, rel_tol=_ROUNDING) for number in found)
