"""A config together with the results folder that it names. The Snakefile imports this, so it must stay light."""

import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from simscreen.artifacts import read_json
from simscreen.config.config import Config
from simscreen.config.config_file import ConfigText, parse
from simscreen.config.definition import Definition
from simscreen.errors import SimscreenError
from simscreen.models import file_hashes
from simscreen.runs.model_versions import equivalent_fingerprints
from simscreen.runs.run_folder import store_paths
from simscreen.study import ownership
from simscreen.study.layout import COST, MANIFEST, ResultsFolder
from simscreen.study.ownership import Claim


@dataclass(frozen=True)
class Located:
    """`files` are those that the config came from. `release_1` has the entries that keep their old reading."""

    definition: Definition
    results: Path
    files: tuple[Path, ...]
    release_1: Mapping[str, Any]

    def __post_init__(self) -> None:
        file_hashes.learn(ownership.stored_hashes(self.results))

    @classmethod
    def from_files(cls, paths: Sequence[Path], overrides: Mapping[str, Any] | None = None) -> Self:
        text = ConfigText.from_files(paths, overrides)
        config, release_1 = _as_its_study_reads_it(text, lambda config: config.results)
        files = tuple(path.absolute() for path in paths)
        definition = Definition.from_config(config, Path(text.source).absolute().parent, files)
        return cls(definition, config.results, files, release_1)

    @classmethod
    def for_module(cls, content: Mapping[str, Any], paths: Sequence[Path], prefixed: Callable[[str], str]) -> Self:
        """A module gets no file name, so its paths count from the config file beside which its table lies."""

        def results_of(config: Config) -> Path:
            return Path(prefixed(f"{config.results.as_posix()}/"))

        config, release_1 = _as_its_study_reads_it(ConfigText.for_module(content, paths), results_of)
        files = tuple(path.absolute() for path in paths)
        home = next((file.parent for file in reversed(files) if (file.parent / config.factors).exists()), Path.cwd())
        return cls(Definition.from_config(config, home), results_of(config), files, release_1)

    def claim(self, definition: Definition) -> Claim:
        """Refuses another config's folder. `definition` is this one's, in the folder's edition."""
        claim = Claim.of(definition, self.results.absolute(), self.files, self.release_1)
        claim.check()
        if ownership.read_owner(self.results):
            with suppress(SimscreenError):  # results that are read-only can still be looked at
                claim.record()  # follows a renaming even if nothing is left to run
        return claim

    def own_results(self) -> Path:
        """The folder, for reading. The model's files need not be there."""
        definition = ResultsFolder(self.results).as_begun(self.definition)
        try:
            claim = Claim.of(definition, self.results, self.files)
        except (SimscreenError, OSError):
            outline = ownership.outline_of(definition.config.model_dump(mode="json"))
            claim = Claim(self.results, ownership.defining_files(self.files), outline, "unknown", {})
        claim.check()
        return self.results

    def results_of_this_model(self) -> Path:
        """The folder, if its metamodels are of the model that the config names today."""
        folder = ResultsFolder(self.own_results())
        cost = folder.place("postscreen")(COST)
        if not cost.exists():
            return self.results
        definition = folder.as_begun(self.definition)
        manifest = read_json(folder.path(MANIFEST)) if folder.path(MANIFEST).exists() else None
        try:
            same_models = equivalent_fingerprints(folder.runs, definition.fingerprint)
            is_same_model = read_json(cost)["fingerprint"] in same_models
            is_same_table = not manifest or manifest["hashes"]["factor_table"] == definition.factor_table_hash
        except (SimscreenError, OSError):  # the results travelled without the model, so only its name can be compared
            named = definition.config.model_dump(mode="json")["model"]
            made = manifest["config"]["model"] if manifest else named
            is_same_model = all(made[key] == named[key] for key in ("python", "command", "version"))
            is_same_table = True
        if not is_same_model:
            raise SimscreenError(
                f"{self.results}: was made with another model, or another version of it, than {self.files[-1].name} "
                "now names. Run the study again, or give that folder in place of the config to use it as it is."
            )
        if not is_same_table:
            print(f"Warning: {definition.config.factors} has changed since these results were made.", file=sys.stderr)
        return self.results


def _was_reproduced_so(folder: Path, text: ConfigText, old_readings: Mapping[str, Any]) -> bool:
    """A folder that `reproduce` made has no owner, but its manifest shows how the config was read."""
    if ownership.read_owner(folder):
        return False
    try:
        made = parse(Config, read_json(folder / MANIFEST)["config"], MANIFEST)
        old = text.config(old_readings)
    except (SimscreenError, KeyError):
        return False
    return (made.name, made.seed, made.model, made.responses) == (old.name, old.seed, old.model, old.responses)


def _as_its_study_reads_it(text: ConfigText, results_of: Callable[[Config], Path]) -> tuple[Config, dict[str, Any]]:
    """Release 1 read `version: 1.10` as 1.1. A study that it began goes on so, until that entry is edited."""
    config = text.config()
    old_readings = text.read_otherwise_by_release_1()
    if not old_readings:
        return config, {}
    folder = results_of(config)
    if not store_paths(folder / "runs"):
        with suppress(SimscreenError):
            folder = results_of(text.config(old_readings))
    if not (ownership.is_untouched_since_release_1(folder) or _was_reproduced_so(folder, text, old_readings)):
        owner = ownership.read_owner(folder) or ownership.Owner()
        old_readings = {entry: value for entry, value in old_readings.items() if entry in owner.release_1}
    if folder == results_of(config):
        old_readings = {entry: value for entry, value in old_readings.items() if not entry.startswith("name: ")}
    return text.config(old_readings), old_readings
