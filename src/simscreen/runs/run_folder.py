"""A study's `runs/` folder as a whole: its stores and its locks."""

import io
import random
import time
from collections.abc import Iterator
from pathlib import Path

from simscreen.artifacts import stream_csv
from simscreen.errors import SimscreenError
from simscreen.models.outcomes import Outcome
from simscreen.runs.failure_values import FailureValues
from simscreen.runs.locks import Lock, Rival
from simscreen.runs.store import StoredRun, reading

LOCK_PATIENCE = 5.0  # seconds; the job of a killed Snakemake needs a moment to notice
_FEWEST_ATTEMPTS = 3  # two that come at once may both stand back


def store_paths(folder: Path) -> list[Path]:
    return sorted(folder.glob("*.sqlite"))


def acquire_lock(folder: Path, name: str, patience: float) -> Lock:
    lock = Lock(folder, name)
    deadline = time.monotonic() + patience
    attempts = 1
    try:
        folder.mkdir(parents=True, exist_ok=True)
        while rival := lock.attempt():
            if attempts >= _FEWEST_ATTEMPTS and time.monotonic() > deadline:
                raise SimscreenError(f"{folder.parent}: {_in_use(rival)}")
            time.sleep(random.SystemRandom().uniform(0, min(0.05 * attempts, 1)))
            attempts += 1
    except OSError as error:
        raise SimscreenError(f"{folder}: cannot be written: {error.strerror}.") from None
    return lock


def _in_use(rival: Rival) -> str:
    who = f" ({rival.owner})" if rival.owner else ""
    how = f" with `scancel {rival.owner.slurm_job}`" if rival.owner and rival.owner.slurm_job else ""
    message = f"another process is already running this study{who}. Wait for it to end, or stop it{how}."
    if rival.doubtful_claim:
        message += (
            " Whether that process has ended cannot be seen from here. If it has, run the command on its host, or "
            f"delete {rival.doubtful_claim.absolute()}."
        )
    return message


def all_runs(folder: Path) -> Iterator[tuple[str, StoredRun]]:
    for path in store_paths(folder) if folder.is_dir() else [folder]:
        with reading(path) as store:
            yield from ((path.stem, run) for run in store.stored_runs())


def export_csv(folder: Path, file: io.TextIOBase) -> None:
    """Every run in the folder's stores, or in one store, a row each. A series takes a column for each value."""
    failure_values = FailureValues.read(folder if folder.is_dir() else folder.parent)
    inputs: dict[str, None] = {}
    lengths: dict[str, int] = {}
    for _, run in all_runs(folder):
        inputs |= dict.fromkeys(run.inputs)
        for name in (*run.outputs, *run.outcome.failed):
            length = run.outcome.series[name].length if name in run.outcome.series else 1
            lengths[name] = max(length, lengths.get(name, 1))

    def as_row(stage: str, run: StoredRun) -> list[object]:
        outcome = failure_values.applied_to(run.outcome)
        about = [stage, run.fingerprint, run.seed, outcome.seconds]
        outputs = [cell for name, length in lengths.items() for cell in _cells(outcome, name, length)]
        state = "failed" if outcome.error else "finished"
        return [*about, *map(run.inputs.get, inputs), *outputs, state, outcome.error]

    outputs = [title for name, length in lengths.items() for title in response_titles(name, length)]
    titles = unique_titles(["stage", "fingerprint", "seed", "seconds"], [*inputs], outputs)
    titles += [f"{title} (run)" if title in titles else title for title in ("state", "cause")]
    stream_csv(file, titles, (as_row(stage, run) for stage, run in all_runs(folder)))


def response_titles(response: str, length: int) -> list[str]:
    return [response] if length == 1 else [f"{response}[{place}]" for place in range(length)]


def _cells(outcome: Outcome, response: str, length: int) -> list[float | None]:
    series = outcome.series.get(response)
    values: list[float | None] = list(series.values()) if series else [outcome.outputs.get(response)]
    return values + [None] * (length - len(values))


def unique_titles(fixed: list[str], inputs: list[str], outputs: list[str]) -> list[str]:
    """Column titles for a table of runs. A factor or response whose name is taken gets a suffix."""
    titles = dict.fromkeys(fixed)
    for names, suffix in ((inputs, " (input)"), (outputs, " (response)")):
        for name in names:
            while name in titles:
                name += suffix
            titles[name] = None
    return list(titles)
