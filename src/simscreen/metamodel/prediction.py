"""Predicting the responses at the user's own settings."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from simscreen.inputs.settings_table import read_settings
from simscreen.metamodel.results import Postscreen
from simscreen.wording import listing


def predict(postscreen: Postscreen, inputs: Any, *, rejected: bool, encoding: str | None = None) -> pd.DataFrame:
    """The simulator's mean response at new inputs, with a 95% interval.

    Parameters
    ----------
    inputs
        A DataFrame, a dict, a list of dicts or a table's path, in the user's units. Every important factor must be
        given. The others are taken to be at their centre.
    rejected
        Whether validation rejected screening's answer, which is cause for a warning.
    encoding
        The code page of a table that is not in Unicode.

    Returns
    -------
    DataFrame
        Per response ``y``: ``y``, ``y_se``, ``y_low`` and ``y_high``. Then ``outside_bounds``, which also raises a
        warning.
    """
    settings = read_settings(inputs, postscreen.factors, encoding)
    points = postscreen.factors.encode(settings.values)
    outside = np.abs(points) > 1 + 1e-9
    for text in _cautions(postscreen, outside, settings.other_columns, rejected):
        warnings.warn(text, stacklevel=3)  # the user's line, which called a result's `predict`

    # A list, as a dict would lose a column where one response is named like another's interval.
    columns = []
    for name, surface in postscreen.surfaces.items():
        mean = surface.mean(points)
        margin = surface.margin(points)
        columns += [
            pd.Series(mean, settings.rows, name=name),
            pd.Series(surface.standard_error(points), settings.rows, name=f"{name}_se"),
            pd.Series(mean - margin, settings.rows, name=f"{name}_low"),
            pd.Series(mean + margin, settings.rows, name=f"{name}_high"),
        ]
    columns.append(pd.Series(outside.any(axis=1), settings.rows, name="outside_bounds"))
    return pd.concat(columns, axis=1)


def _cautions(postscreen: Postscreen, outside: np.ndarray, other_columns: list[str], rejected: bool) -> Iterator[str]:
    if outside.any():
        names = listing(postscreen.factors.names[i] for i in np.flatnonzero(outside.any(axis=0)))
        yield f"Values of {names} lie outside the bounds that were studied; such predictions are guesses."
    if other_columns:
        yield f"Not among the important factors, so without effect on the predictions: {listing(other_columns)}."
    if poor := postscreen.poorly_predicted:
        yield f"The metamodel of {listing(poor)} did not predict well in cross-validation."
    if rejected:
        yield "Validation rejected this study's screening, so the metamodels may lack an important factor."
