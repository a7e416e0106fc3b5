"""A config together with the factor table that it names."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from simscreen.config.config import Config
from simscreen.config.config_file import read_config
from simscreen.inputs.editions import LATEST, Edition
from simscreen.inputs.factor_table import read_factors
from simscreen.inputs.factors import Factors
from simscreen.models.model_files import ModelFiles, describe_model


@dataclass(frozen=True, eq=False)
class Definition:
    """`home` is the folder that the config's paths are relative to; `config_files` may be empty."""

    config: Config
    factors: Factors
    notes: list[str]
    home: Path
    config_files: tuple[Path, ...] = ()
    edition: Edition = LATEST

    @classmethod
    def from_files(cls, paths: Sequence[Path], overrides: Mapping[str, Any] | None = None) -> Self:
        config, main_file = read_config(paths, overrides)
        return cls.from_config(config, main_file.absolute().parent, tuple(path.absolute() for path in paths))

    @classmethod
    def from_config(cls, config: Config, home: Path, config_files: tuple[Path, ...] = ()) -> Self:
        factors, notes = read_factors(home / config.factors, list(config.responses), config.encoding)
        return cls(config, factors, notes, home, config_files)

    @cached_property
    def model_files(self) -> ModelFiles:
        return describe_model(self.config.model, self.config.responses, self.factors.names, self.home)

    @property
    def responses(self) -> list[str]:
        return list(self.config.responses)

    @property
    def deterministic(self) -> bool:
        return self.config.model.deterministic
