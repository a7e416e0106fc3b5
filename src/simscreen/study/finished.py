"""Opening a finished study from its results alone."""

from pathlib import Path

from simscreen.artifacts import read_json
from simscreen.config.config import Config
from simscreen.config.config_file import parse
from simscreen.errors import SimscreenError
from simscreen.runs.table import STAGES
from simscreen.study.layout import MANIFEST, REPORT, ResultsFolder
from simscreen.study.result import Result
from simscreen.study.results import Results, read_cost
from simscreen.wording import listing

_METAMODELS = "postscreen/metamodels.json"


def open_finished(path: Path) -> Result:
    folder = ResultsFolder(path.parent if path.name == REPORT else path)
    if not folder.path(_METAMODELS).exists():
        studies = sorted(str(found.parents[1]) for found in path.glob(f"**/{_METAMODELS}"))
        hint = f"Did you mean {listing(studies, 3)}?" if studies else "Give the folder results/<name> of one."
        raise SimscreenError(f"{path}: holds no finished study. {hint}")
    seen_by_postscreen = read_cost("postscreen", folder).digests
    for stage in STAGES:
        if read_cost(stage, folder).digests[stage] != seen_by_postscreen[stage]:
            raise SimscreenError(
                f"{path}: {stage} was run again after a change, so the metamodels are out of date. "
                "Run the study to its end."
            )
    manifest = folder.path(MANIFEST)
    config = parse(Config, read_json(manifest)["config"], str(manifest)) if manifest.exists() else None
    return Result(Results.read(STAGES, folder), config, [])
