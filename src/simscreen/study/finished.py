"""A finished study, opened from its results alone."""

from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from simscreen.artifacts import plain, read_json, read_records
from simscreen.errors import SimscreenError
from simscreen.jobs.plan import COST, OUTPUTS
from simscreen.metamodel.prediction import predict
from simscreen.screening.findings import MEASURES
from simscreen.study.stages import postscreen
from simscreen.wording import listing


class FinishedStudy:
    """What `simscreen.load` returns.

    Attributes
    ----------
    important : list of str
    verdict : str
    effects : DataFrame
        The columns of ``screening/effects.csv``.
    optimum : dict or None
        As in ``postscreen/summary.json``.
    """

    def __init__(self, results: Path) -> None:
        self._results = results.parent if results.name == "report.html" else results
        if not (self._results / "postscreen" / "metamodels.json").exists():
            studies = sorted(str(path.parents[1]) for path in results.glob("**/postscreen/metamodels.json"))
            hint = f"Did you mean {listing(studies, 3)}?" if studies else "Give the folder results/<name> of one."
            raise SimscreenError(f"{results}: holds no finished study. {hint}")
        digests = {stage: read_json(self._results / stage / COST)["digests"] for stage in OUTPUTS}
        if newer := [stage for stage in OUTPUTS if digests[stage][stage] != digests["postscreen"][stage]]:
            raise SimscreenError(
                f"{results}: {newer[0]} was run again after a change, so the metamodels are out of date. "
                "Run the study to its end."
            )
        self.important: list[str] = self._summary("screening")["important"]
        self.verdict: str = self._summary("validation")["verdict"]
        self._postscreen = postscreen.read((self._results / "postscreen").joinpath)
        self._factors = self._postscreen.factors
        self.optimum: dict[str, Any] | None = plain(self._postscreen.optimum)

    def _summary(self, stage: str) -> dict[str, Any]:
        return read_json(self._results / stage / "summary.json")

    @cached_property
    def effects(self) -> pd.DataFrame:
        table = pd.DataFrame(read_records(self._results / "screening" / "effects.csv"))
        for column in table.columns.intersection(MEASURES):
            table[column] = [float(text or "nan") for text in table[column]]
        return table.assign(important=table["important"].map({"True": True, "False": False}).astype("boolean"))

    def predict(self, inputs: Any) -> pd.DataFrame:
        """The simulator's mean response at new inputs, with a 95% interval.

        Parameters
        ----------
        inputs
            A DataFrame, a dict, a list of dicts or a table's path, in the user's units. Every important factor
            must be given. The others are taken to be at their centre.

        Returns
        -------
        DataFrame
            Per response ``y``: ``y``, ``y_se``, ``y_low`` and ``y_high``. Then ``outside_bounds``, which also
            raises a warning.
        """
        return predict(self._postscreen, inputs, rejected=self.verdict == "reject")
