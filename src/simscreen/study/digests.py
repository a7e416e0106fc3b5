"""What each stage depends on, as a digest that changes exactly when the stage must run again."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

from simscreen.config.definition import Definition
from simscreen.execution.sheet_files import series_folder, sheets_of
from simscreen.models.file_hashes import file_hash


@cache
def _source_hashes() -> list[str]:
    return [file_hash(path) for path in sorted(Path(__file__).parents[1].rglob("*.py"))]


def stage_digests(definition: Definition, results: Path) -> dict[str, str]:
    """Each stage's digest includes those of the stages before it."""
    config = definition.config.model_dump(mode="json")

    def of_responses(*keys: str) -> list[Any]:
        return [[response[key] for key in keys] for response in config["responses"].values()]

    inputs = {
        "normality": [
            _source_hashes(),
            definition.edition.number,
            definition.fingerprint,
            definition.factor_table_hash,
            [config[key] for key in ("seed", "encoding", "columns", "model", "normality", "on_failure", "budget")],
            of_responses("failure_values"),
            definition.responses,
        ],
        "screening": [config["screening"], of_responses("delta0", "delta1", "share0", "share1")],
        "validation": config["validation"],
        "postscreen": [config["postscreen"], of_responses("goal", "at_least", "at_most")],
    }
    running = hashlib.sha256()
    if definition.config.model.manual:
        for path in sorted(filter(Path.is_file, series_folder(results).glob("*"))):
            running.update(f"{path.name}{file_hash(path)}".encode())
    digests = {}
    for stage, content in inputs.items():
        sheets = sheets_of(results, stage) if definition.config.model.manual else []
        running.update(json.dumps([content, *map(file_hash, sheets)], sort_keys=True).encode())
        digests[stage] = running.hexdigest()[:16]
    return digests
