"""The stages, their files, and what each depends on. The Snakefile imports this, so it must stay light."""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from simscreen.config.config import Config
from simscreen.config.config_file import parse
from simscreen.config.definition import Definition
from simscreen.execution.sheet_files import sheets_of
from simscreen.models.model_files import file_hash
from simscreen.screening.suitability import choose_method

OUTPUTS = {
    "normality": ["summary.json"],
    "screening": ["summary.json", "effects.csv", "steps.csv", "factors.json"],
    "validation": ["summary.json", "designs.json"],
    "postscreen": ["summary.json", "metamodels.json", "coefficients.csv"],
}
COST = "cost.json"  # apart from the results, which are the same on every machine
ARCHIVE = "archive.zip"


@dataclass
class Plan:
    """Travels to each job as a parameter. `digests` change exactly when a stage must run again."""

    config: Config
    home: Path
    config_files: tuple[Path, ...]
    digests: dict[str, str]
    launcher: int = field(default_factory=os.getpid)
    launcher_shows_messages: bool = False

    @classmethod
    def from_files(cls, paths: Sequence[str | Path], overrides: Mapping[str, Any] | None = None) -> Self:
        return cls._of(Definition.from_files([Path(path) for path in paths], overrides))

    @classmethod
    def from_mapping(cls, content: Mapping[str, Any], config_files: Sequence[str | Path]) -> Self:
        """A module gets no file name, so its paths count from the config file beside which its table lies."""
        config = parse(Config, content, "the module's config")
        folders = (Path(path).absolute().parent for path in reversed(config_files))
        home = next((folder for folder in folders if (folder / config.factors).exists()), Path.cwd())
        return cls._of(Definition.from_config(config, home))

    @classmethod
    def _of(cls, study: Definition) -> Self:
        choose_method(study.config.screening, study.factors, study.deterministic)  # refuse before any run
        return cls(study.config, study.home, study.config_files, _digests(study))

    def study(self) -> Definition:
        return Definition.from_config(self.config, self.home, self.config_files)

    def is_current(self, study: Definition) -> bool:
        return _digests(study) == self.digests

    @property
    def results(self) -> Path:
        return self.config.results

    def path(self, *parts: str) -> str:
        return self.results.joinpath(*parts).as_posix()

    def outputs(self, stage: str) -> list[str]:
        return [*(self.path(stage, name) for name in (*OUTPUTS[stage], COST)), self.stamp(stage)]

    def stamp(self, stage: str) -> str:
        """An output named by the digest. Snakemake's own record of parameters does not travel with results/."""
        return self.path(".stamps", f"{stage}-{self.digests.get(stage, self.digests['postscreen'])}")

    def threads(self, cores: int) -> int:
        """A job that only hands out runs needs one core."""
        execution = self.config.execution
        elsewhere = execution.scheduler or execution.cluster or self.config.model.manual
        return 1 if elsewhere else execution.workers or cores


def _digests(study: Definition) -> dict[str, str]:
    config, package = study.config.model_dump(mode="json"), Path(__file__).parents[1]

    def of_responses(*keys: str) -> list[Any]:
        return [[response[key] for key in keys] for response in config["responses"].values()]

    inputs = {
        "normality": [
            [file_hash(path) for path in sorted(package.rglob("*.py"))],
            study.model_files.fingerprint,
            file_hash(study.home / study.config.factors),
            [config[key] for key in ("seed", "encoding", "model", "normality")],
            study.responses,
        ],
        "screening": [config["screening"], of_responses("delta0", "delta1")],
        "validation": config["validation"],
        "postscreen": [config["postscreen"], of_responses("goal", "at_least", "at_most")],
    }
    running, digests = hashlib.sha256(), {}
    for stage, content in inputs.items():  # each includes those before it
        sheets = sheets_of(study.config.results, stage) if study.config.model.manual else []
        running.update(json.dumps([content, *map(file_hash, sheets)], sort_keys=True).encode())
        digests[stage] = running.hexdigest()[:16]
    return digests
