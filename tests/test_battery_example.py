"""A third-party simulator with failing runs and a series, against circuit theory."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

from simscreen.config.definition import Definition
from simscreen.models.loading import load_model
from simscreen.models.model import Chunk

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")

FOLDER = ROOT / "examples/battery_ngspice"


def test_the_battery_gives_a_series_and_fails_when_it_cannot_deliver(tmp_path):
    definition = Definition.from_files([FOLDER / "config.yaml"])
    factors = definition.factors
    centre = factors.settings(np.zeros(len(factors)))
    # A source of U volts behind R ohms delivers U^2 / 4R at most: here below 900 W.
    overloaded = centre | {"temperature": -15.0, "r_cell": 0.007, "activation": 2600.0, "p_takeoff": 1700.0}
    rows = [list(settings.values()) for settings in (centre, overloaded)]
    finished, failed = load_model(definition.model_spec, tmp_path).run(Chunk(rows, [1, 1]))

    voltage = np.frombuffer(finished.series["voltage"].values())
    at_rest = 6 * (3.45 + centre["voltage_slope"] * centre["charge"])
    assert len(voltage) == 121
    assert voltage[0] == pytest.approx(at_rest, rel=0.01)
    assert finished.outputs["lowest_voltage"] == pytest.approx(voltage.min(), rel=0.01)
    assert failed.has_failed("voltage") and failed.has_failed("lowest_voltage")
    assert not failed.hopeless
    assert set(pd.read_csv(FOLDER / "truth_total.csv").name) == set(factors.names)
