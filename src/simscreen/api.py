"""The two functions that Python users get beside `Study`."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from simscreen.config.definition import Definition
from simscreen.screening.result import ScreeningResult
from simscreen.study.finished import open_finished
from simscreen.study.result import Result
from simscreen.study.study import Study

__all__ = ["Study", "load", "screen"]


def screen(
    simulate: Callable[..., Any],
    factors: Any,
    responses: Mapping[str, Mapping[str, Any] | None] | Sequence[str],
    *,
    method: str | None = None,
    seed: int = 1,
    deterministic: bool = False,
    vectorized: bool = False,
    edition: int | None = None,
    on_failure: str = "stop",
    columns: Mapping[str, str | int] | None = None,
    **screening: Any,
) -> ScreeningResult:
    """Find the important factors. Runs in the calling process and writes nothing.

    Parameters
    ----------
    simulate
        ``simulate(inputs: dict, seed: int)`` returns a dict of responses, or a number if there is one.
    factors
        The path of a factor table, a DataFrame with the same columns, or a SALib ``problem`` dict.
    responses
        Thresholds by response, as in ``{"y": {"delta0": 2, "delta1": 4}}``. An effect is half the change
        from a factor's low to its high.
    method
        Default: ``"msb"`` when most factors have signs, else ``"total"``.
    seed
        All designs and simulation seeds follow from it.
    deterministic
        Whether the same inputs always give the same outputs.
    vectorized
        Whether `simulate` takes a DataFrame of runs and an array of seeds, and returns arrays.
    edition
        The set of defaults. Default: the latest.
    on_failure
        With ``"continue"``, screening goes on with the runs that finish.
    columns
        Which column of the factor table is which, if their titles are unusual: ``{"name": "Symbol", "low": 3}``.
    **screening
        Any key of the config's ``screening`` section.

    Raises
    ------
    SimscreenError
        For bad input, and when a run fails. The error then has the model's exception as its cause, the finished
        runs as its `runs`, and a `study` that goes on from them.
    """
    keys = {
        "columns": columns,
        "edition": edition,
        "on_failure": on_failure,
        "responses": responses,
        "seed": seed,
        "normality": {"replications": 0},
        "screening": {"method": method, **screening},
        "execution": {"retries": 0},
    }
    definition = Definition.from_python(simulate, factors, keys, deterministic, vectorized, "screen()")
    answer = Study.of(definition, None, quiet_seconds=None).run("screen").stages.screening
    assert answer is not None
    return ScreeningResult(answer)


def load(results: str | os.PathLike[str]) -> Result:
    """Open a finished study from its folder, ``results/<name>``. Needs neither config nor simulator."""
    return open_finished(Path(results))
