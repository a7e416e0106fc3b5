"""Whether a study's stores still hold the runs that its results came from."""

from pathlib import Path

from simscreen.artifacts import read_records
from simscreen.errors import SimscreenError
from simscreen.runs.identity import RunId
from simscreen.runs.run_folder import store_paths
from simscreen.runs.store import reading
from simscreen.study.layout import OUTPUTS, USED_RUNS, ResultsFolder
from simscreen.wording import counted


def lost_runs(folder: ResultsFolder) -> list[str]:
    """A sentence for each stage that used runs which no store has. Reads every run, and refuses a damaged store."""
    stored = {run for path in store_paths(folder.runs) for run in _runs_in(path)}
    sentences = []
    for stage in OUTPUTS:
        used = folder.place(stage)(USED_RUNS)
        rows = read_records(used) if used.exists() else []
        if lost := {(bytes.fromhex(row["point"]), int(row["seed"])) for row in rows} - stored:
            sentences.append(
                f"{folder.runs}: lacks {counted(len(lost), 'run')} that {stage} used, so a store was emptied, cut "
                "short or removed. Restore it from a backup or an archive."
            )
    return sentences


def _runs_in(path: Path) -> set[RunId]:
    with reading(path) as store:
        try:
            fingerprints = {run.fingerprint for run in store.stored_runs()}  # this unpacks every point too
        except (TypeError, LookupError, ValueError) as error:
            if isinstance(error, SimscreenError):
                raise
            raise SimscreenError(
                f"{path}: the run store is damaged (a run's inputs cannot be read). Restore it from a backup."
            ) from None
        return {run for run, _ in store.outcomes(fingerprints)}
