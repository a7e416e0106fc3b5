"""Which versions of the model a study has used, and which of them count as one."""

from pathlib import Path
from typing import Any

from simscreen.artifacts import read_json, write_json
from simscreen.errors import SimscreenError
from simscreen.models.outcomes import Outcome
from simscreen.runs.identity import RunId
from simscreen.runs.run_folder import store_paths
from simscreen.runs.store import reading

_FILE = "model_versions.json"


def _read(folder: Path) -> dict[str, Any]:
    """`used` has the most recently used fingerprint last."""
    return read_json(folder / _FILE) if (folder / _FILE).exists() else {"used": [], "same_model": []}


def note_use(folder: Path, fingerprint: str) -> bool:
    """True if another version was used last."""
    record = _read(folder)
    if record["used"][-1:] == [fingerprint]:
        return False
    write_json(folder / _FILE, record | {"used": [*(f for f in record["used"] if f != fingerprint), fingerprint]})
    return True


def equivalent_fingerprints(folder: Path, fingerprint: str) -> list[str]:
    return next((same for same in _read(folder)["same_model"] if fingerprint in same), [fingerprint])


def known_outcomes(folder: Path, fingerprint: str, stage: str | None = None) -> dict[RunId, Outcome]:
    """The runs of this version and of those that count as the same, from one stage's store or from all."""
    same_model = equivalent_fingerprints(folder, fingerprint)
    known: dict[RunId, Outcome] = {}
    for path in store_paths(folder):
        if stage in (None, path.stem):
            with reading(path) as store:
                known |= store.outcomes(same_model)
    return known


def _agree(first: Outcome, second: Outcome) -> bool:
    return all(second.outputs.get(name, value) == value for name, value in first.outputs.items())


def declare_harmless(folder: Path, fingerprint: str) -> int:
    """Let this version use the runs of the one used before it, unless runs that both made differ.

    Returns the number of runs kept.
    """
    record = _read(folder)
    if not record["used"]:
        raise SimscreenError(f"{folder}: holds no runs. Run this command in the folder that holds results/.")
    # Declaring twice must not reach back past an edit that did change the results.
    if len(equivalent_fingerprints(folder, fingerprint)) > 1 or record["used"] == [fingerprint]:
        raise SimscreenError("The model has not changed since its runs were stored or kept.")
    own, passed_over = known_outcomes(folder, fingerprint), False
    for other in reversed(record["used"]):
        same = equivalent_fingerprints(folder, other)
        if other == fingerprint or not (theirs := known_outcomes(folder, other)):
            continue
        agreements = [_agree(own[run], theirs[run]) for run in own.keys() & theirs.keys()]
        if all(agreements) and (agreements or not passed_over):
            rest = [group for group in record["same_model"] if group != same]
            write_json(folder / _FILE, record | {"same_model": [*rest, [*same, fingerprint]]})
            return len(theirs)
        passed_over = True
    if passed_over:
        raise SimscreenError(
            "The edit is not harmless: at the same inputs and seed, the model now gives other outputs."
        )
    raise SimscreenError(f"{folder}: holds no runs of an earlier version of the model.")
