"""A finished study, opened from its results alone."""

import warnings
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simscreen.artifacts import read_json, read_records
from simscreen.errors import SimscreenError
from simscreen.inputs.settings_table import read_settings
from simscreen.metamodel.surface import read_surfaces
from simscreen.screening.findings import MEASURES
from simscreen.stages.plan import COST, OUTPUTS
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
        self.optimum: dict[str, Any] | None = self._summary("postscreen")["optimum"]
        self._stored = read_json(self._results / "postscreen" / "metamodels.json")
        self._factors, self._surfaces = read_surfaces(self._stored)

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
        values, index, other_columns = read_settings(inputs, self._factors)
        points = self._factors.encode(values)
        outside = np.abs(points) > 1 + 1e-9
        for text in self._cautions(outside, other_columns):
            warnings.warn(text, stacklevel=2)
        columns = []
        for name, surface in self._surfaces.items():
            mean, margin = surface.mean(points), surface.margin(points)
            parts = {"": mean, "_se": surface.standard_error(points), "_low": mean - margin, "_high": mean + margin}
            columns += [pd.Series(own, index, name=name + suffix) for suffix, own in parts.items()]
        return pd.concat([*columns, pd.Series(outside.any(axis=1), index, name="outside_bounds")], axis=1)

    def _cautions(self, outside: np.ndarray, other_columns: list[str]) -> list[str]:
        texts = []
        if outside.any():
            names = listing(self._factors.names[i] for i in np.flatnonzero(outside.any(axis=0)))
            texts.append(f"Values of {names} lie outside the bounds that were studied; such predictions are guesses.")
        if other_columns:
            texts.append(
                f"Not among the important factors, so without effect on the predictions: {listing(other_columns)}."
            )
        if poor := [name for name, own in self._stored["responses"].items() if not own["predicts_well"]]:
            texts.append(f"The metamodel of {listing(poor)} did not predict well in cross-validation.")
        if self.verdict == "reject":
            texts.append("Validation rejected this study's screening, so the metamodels may lack an important factor.")
        return texts
