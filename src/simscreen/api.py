"""simscreen from Python."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simscreen.config.config_file import parse
from simscreen.execution.backends import InProcess
from simscreen.execution.dispatcher import Dispatcher
from simscreen.inputs.factor_table import read_factors
from simscreen.inputs.sections import Responses, Section, Seed
from simscreen.models.model import Model
from simscreen.models.spec import ModelSpec
from simscreen.runs.table import RunTable
from simscreen.screening.options import ScreeningConfig
from simscreen.screening.result import ScreeningResult
from simscreen.screening.run import run_screening
from simscreen.simulation.simulator import ModelSimulator

if TYPE_CHECKING:
    from simscreen.study.finished import FinishedStudy


class _Arguments(Section):
    responses: Responses
    seed: Seed
    screening: ScreeningConfig


def screen(
    simulate: Callable[..., Any],
    factors: Any,
    responses: Mapping[str, Mapping[str, Any] | None] | Sequence[str],
    *,
    method: str | None = None,
    seed: int = 1,
    deterministic: bool = False,
    vectorized: bool = False,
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
        Default: ``"msb"`` when most factors have signs, else ``"sparse"``.
    seed
        All designs and simulation seeds follow from it.
    deterministic
        Whether the same inputs always give the same outputs.
    vectorized
        Whether `simulate` takes a DataFrame of runs and an array of seeds, and returns arrays.
    **screening
        Any key of the config's ``screening`` section.

    Raises
    ------
    SimscreenError
        For bad input, and when a run fails.
    """
    given = {"responses": responses, "seed": seed, "screening": {"method": method, **screening}}
    arguments = parse(_Arguments, given, "screen()")
    names = list(arguments.responses)
    table, notes = read_factors(factors, names)
    model = Model(simulate, ModelSpec(".", table.names, names, vectorized=vectorized))
    executor = Dispatcher(InProcess(model), table, vectorized=vectorized, max_failures=1)
    simulator = ModelSimulator(
        RunTable(table), "screening", names, executor, seed=arguments.seed, deterministic=deterministic
    )
    answer = run_screening(table, arguments.responses, arguments.screening, simulator)
    answer.warnings.extend(notes)
    return ScreeningResult(answer)


def load(results: str | os.PathLike[str]) -> "FinishedStudy":
    """Open a finished study from its folder, ``results/<name>``. Needs neither config nor simulator."""
    from simscreen.study.finished import FinishedStudy

    return FinishedStudy(Path(results))
