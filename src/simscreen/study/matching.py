"""Finding the runs to which the rows of `tell` belong."""

from collections.abc import Callable, Iterable

from simscreen.errors import refuse
from simscreen.runs.identity import Run
from simscreen.runs.table import RunTable
from simscreen.study.ask_tell import AskedRuns, ToldRow

StagedRun = tuple[str, Run]
# Gives the first stage that lacks runs, and those runs.
Ask = Callable[[], tuple[str, list[Run]]]


def match_rows(
    told: list[ToldRow], asked_here: Iterable[StagedRun], table: RunTable, ask_on: Callable[[RunTable], Ask]
) -> list[StagedRun]:
    """Each row's run, and its stage. `ask_on` starts the same study afresh on another table."""
    asked = AskedRuns(table.factors)
    asked.add(asked_here)
    matches = [asked.find(row) for row in told]
    if table.storage:
        table.reload()
        if not all(matches):
            asked.add(table.storage.requested())
            matches = [asked.find(row) for row in told]
    if not all(matches):
        copy = table.in_memory()
        matches = _match_by_replay(told, asked, copy, ask_on(copy))
    refuse([asked.why_not_found(row) for row, match in zip(told, matches, strict=True) if not match])
    return [match for match in matches if match]


def _match_by_replay(told: list[ToldRow], asked: AskedRuns, copy: RunTable, ask: Ask) -> list[StagedRun | None]:
    """The rows may come from an earlier Python session, and from several batches: ask again, on a copy."""
    matches: list[StagedRun | None] = [None] * len(told)
    while True:
        stage, wanted = ask()
        asked.add((stage, run) for run in wanted)
        asked.add((row.stage, row.run) for row in copy.rows())
        matches = [match or asked.find(row) for row, match in zip(told, matches, strict=True)]
        answers = {match[1].id: row.outcome for row, match in zip(told, matches, strict=True) if match}
        if all(matches) or not wanted or any(run.id not in answers for run in wanted):
            return matches
        copy.record_all([(stage, run, answers[run.id]) for run in wanted])
