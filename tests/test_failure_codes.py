"""Undeclared codes for a failed run, and ordinary responses that must not be taken for them."""

import numpy as np
import pytest

from simscreen.screening.failures.codes import suspected_codes

X = np.random.default_rng(0).random(200)
NOISE = np.random.default_rng(1).random(200)


def codes_in(outputs):
    return [code.value for code in suspected_codes(np.asarray(outputs, dtype=float)[:, np.newaxis], ["y"])]


@pytest.mark.parametrize("code", [-9999, 9999, -999.25, -99, 1e30, -1e30, 1e6, 3.4028235e38, 1.7e308, -12345, -1])
def test_a_code_is_noticed(code):
    assert codes_in(np.where(NOISE < 0.05, code, 20 + 13 * X)) == [code]


def test_two_codes_do_not_hide_each_other():
    assert codes_in([-9999, -9999, -999, -999, np.nan, *X]) == [-9999, -999]


def test_a_code_is_noticed_among_indicators_and_when_it_is_the_commonest_value():
    assert codes_in(np.where(NOISE < 0.05, -9999, X > 0.5)) == [-9999]
    assert codes_in(np.where(NOISE < 0.8, -9999, X)) == [-9999]


ORDINARY = {
    "indicator": X > 0.9,
    "signs": np.sign(X - 0.1),
    "constant": np.full(200, -9999),
    "counts": np.floor(5 * X),
    "outbreak or not": np.where(NOISE < 0.2, 100_000, np.floor(20 * X)),
    "counts to a limit": np.minimum(np.floor(np.exp(9 * X)), 999),
    "clipped at zero": np.maximum(X - 0.5, 0),
    "zero or large": np.where(NOISE < 0.3, 0, 1e6 + X),
    "probability": np.where(NOISE < 0.3, 1, 1e-12 * X),
    "percentage": np.where(NOISE < 0.3, 100, 1e-3 * X),
    "capped": np.minimum(np.exp(20 * X), 1e6),
    "tanh": np.tanh(200 * (X - 0.3)),
    "one outlier": [*X, 1e9],
    "levels of a bifurcation": [0, 1, 2, 3, 1003, 1003, 1003],
}


@pytest.mark.parametrize("kind", ORDINARY)
def test_an_ordinary_response_raises_no_alarm(kind):
    assert codes_in(ORDINARY[kind]) == []
