"""Telling the user what failed, and what the failed runs have in common."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simscreen.errors import SimscreenError
from simscreen.inputs.factors import Factors
from simscreen.models.outcomes import Outcome
from simscreen.runs.identity import Run
from simscreen.wording import counted, listing

_INPUTS_SHOWN = 60


class Failure(NamedTuple):
    run: Run
    outcome: Outcome
    attempts: int


class RunsFailed(SimscreenError):
    def __init__(self, failures: Sequence[Failure], finished: Sequence[Run], factors: Factors) -> None:
        self.failures = failures
        run, outcome, attempts = failures[0]
        cause = str(outcome.error)
        lines = [f"The model {cause}{'' if cause[-1] in '.?' else '.'}"]
        if attempts > 1:
            lines[0] += f" It failed {attempts} times on this run."
        settings = [f"{name}={value}" for name, value in zip(factors.names, factors.typed(run.values), strict=True)]
        lines += [f"Seed: {run.seed}", f"Inputs: {listing(settings, _INPUTS_SHOWN)}"]
        if outcome.error_output:
            lines += ["Its output ended with:", textwrap.indent(outcome.error_output, "  | ")]
        if len(failures) > 1 and not outcome.hopeless:
            shared = _shared_settings([failure.run for failure in failures], finished, settings)
            lines.append(f"{counted(len(failures), 'run')} failed. {shared}")
        super().__init__("\n".join(lines))


def _shared_settings(failed: Sequence[Run], finished: Sequence[Run], settings: Sequence[str]) -> str:
    if len({run.key for run in failed}) == 1:
        hint = ", and other seeds worked there" if any(run.key == failed[0].key for run in finished) else ""
        return f"They share all their inputs{hint}."
    first = failed[0].values
    shared = np.flatnonzero(np.all([run.values == first for run in failed], axis=0))
    if not shared.size:
        return "They share no factor setting."
    also_finished = sum((run.values[shared] == first[shared] for run in finished), np.zeros(shared.size, dtype=int))
    ranked = [
        settings[shared[i]] + (f" (as do {also_finished[i]} of {len(finished)} finished runs)" if finished else "")
        for i in np.argsort(also_finished, kind="stable")
    ]
    return f"They share these settings, the most telling first: {listing(ranked, 6)}."
