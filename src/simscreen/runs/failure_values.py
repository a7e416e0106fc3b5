"""Codes by which a model says that a run failed.

A store keeps what the model returned, and the codes are applied on reading. So they reach runs that were stored
before they were declared, and a code that is withdrawn costs no run.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from simscreen.artifacts import read_json, write_json
from simscreen.models.outcomes import Outcome

FILE = "failure_values.json"


@dataclass(frozen=True)
class FailureValues:
    by_response: Mapping[str, Sequence[float]] = field(default_factory=dict)

    @classmethod
    def read(cls, folder: Path) -> Self:
        """Those that the study in this `runs/` folder last ran with."""
        return cls(read_json(folder / FILE)["responses"]) if (folder / FILE).exists() else cls()

    def write(self, folder: Path) -> None:
        if self != self.read(folder):
            write_json(folder / FILE, {"responses": self.by_response})

    def applied_to(self, outcome: Outcome) -> Outcome:
        """The outcome in which each response that is, or holds, one of its codes has failed."""
        for name, codes in self.by_response.items():
            for code in codes:
                series = outcome.series.get(name)
                if series.holds(code) if series else outcome.outputs.get(name) == code:
                    outcome = outcome.with_failed(name, f"returned the failure value {code:g} for '{name}'")
        return outcome
