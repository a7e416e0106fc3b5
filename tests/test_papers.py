"""The papers' exact values. The long Monte Carlo runs are in benchmarks/."""

import numpy as np
import pytest

from benchmarks.beds import Polynomial, screen_bed
from benchmarks.papers import bettonvil, shi_kleijnen, weinberg
from simscreen.validation import extremes
from simscreen.validation.prediction import prediction_error


def test_bettonvil_figure_1():
    result = bettonvil.search(128, [67, 112, 119])
    assert (result.important, result.runs) == (["x68", "x113", "x120"], 16)


def test_bettonvil_worst_and_best_cases():
    assert [bettonvil.search(1024, bettonvil.BIT_REVERSED[:k]).runs for k in range(9)] == bettonvil.WORST_CASE
    assert [bettonvil.search(1024, range(k)).runs for k in range(9)] == bettonvil.BEST_CASE


def test_bettonvil_upper_bound():
    bounds = [bettonvil.within_budget(runs).details["upper_bound"]["y1"] for runs in (11, 13, 17)]
    assert bounds == pytest.approx([384.5, 218.3, 138.4])
    assert bettonvil.within_budget(17).important == [f"x{i}" for i in (14, 17, 18, 20, 21, 22, 23, 24)]


@pytest.mark.parametrize(("threshold", "numbers"), [(200, [17, 20, 24]), (150, [17, 18, 20, 21, 22, 24])])
def test_weinberg_table_1(threshold, numbers):
    model = Polynomial(np.array(weinberg.TABLE_1), None)
    result = screen_bed(model, [(threshold, None)], 1, model.signs, method="sb")[0]
    assert result.important == [f"x{i}" for i in numbers]


@pytest.mark.parametrize("method", weinberg.METHODS)
def test_weinberg_orderings_all_give_the_large_factors(method):
    for case, effects in weinberg.CASES.items():
        sizes = {effects[number - 1] for number in weinberg.found(case, method)[0]}
        assert {345.4, 313.0, 206.4, 195.7, 188.8} <= sizes <= {345.4, 313.0, 206.4, 195.7, 188.8, 166.2}


def test_weinberg_million_factors():
    assert weinberg.million_factors()[:2] == (["x40", "x41", "x45", "x60", "x200"], 38)


CYCLE_TIME = (
    [28.09, 31.27, 25.06, 45.22, 42.02, 67.57, 24.30, 38.63, 27.25, 58.65],
    [1.38, 4, 0.38, 0.80, 0.02, 1.70, 0.26, 1.92, 1.04, 1.30],
    [34.03, 30.01, 26.53, 49.40, 40.78, 61.26, 26.26, 34.37, 24.96, 54.58],
    [0.28, 0.57, 0.77, 1.22, 0.50, 1.76, 0.64, 0.72, 0.41, 0.38],
)
THROUGHPUT = (
    [49387, 53664, 53122, 45513, 51563, 38952, 51003, 44424, 48402, 51562],
    [64407, 209913, 36151, 9250, 52819, 23850, 97016, 30896, 21505, 3876],
    [46738, 52531, 51475, 43665, 50991, 40323, 51397, 45007, 51669, 48317],
    [52303, 35195, 32936, 43594, 38718, 26054, 49384, 35292, 52609, 22877],
)


@pytest.mark.parametrize(
    ("columns", "delta1", "expected"),
    [
        (CYCLE_TIME, 3, [2.28, 0, 0, 0.83, 0, 1.78, 0, 0.78, 0, 0.83]),
        (CYCLE_TIME, 5, [0.73, 0, 0, 0, 0, 0.70, 0, 0, 0, 0]),
        (THROUGHPUT, 3000, [0] * 8 + [0.98, 1.50]),
    ],
)
def test_shi_kleijnen_table_2(columns, delta1, expected):
    tests = [
        prediction_error(w - y, np.sqrt(vw + vy), delta1, 0.05 / 20, 9) for w, vw, y, vy in zip(*columns, strict=True)
    ]
    assert [test.t for test in tests] == pytest.approx(expected, abs=0.006)
    assert not any(test.rejected for test in tests)


def sample_with(mean, sd):
    values = np.arange(20.0)
    return mean + sd * (values - values.mean()) / values.std(ddof=1)


@pytest.mark.parametrize(
    ("first", "delta0", "t", "second", "t0"),
    [
        ((17.05, 1.92), 2.5, -82.57, (10.43, 2.92), 15.97),
        ((10223.73, 922.18), 2000, -154.10, (-4643.33, 915.24), 22.69),
    ],
)
def test_shi_kleijnen_table_3(first, delta0, t, second, t0):
    test = extremes.first_order(sample_with(*first), 21 * delta0, 0.05 / 2)
    assert (test.t, test.critical, test.rejected) == (pytest.approx(t, abs=0.01), pytest.approx(2.093, abs=1e-3), False)
    test = extremes.second_order(sample_with(*second), delta0, 0.05 / 2)
    assert (test.t, test.critical, test.rejected) == (pytest.approx(t0, abs=0.01), pytest.approx(2.433, abs=1e-3), True)


@pytest.mark.parametrize(
    ("number", "runs"), [(1, (350, 40, 20)), (5, (350, 40, 40)), (13, (350, 60, 40)), (17, (350, 60, 60))]
)
def test_shi_kleijnen_table_1(number, runs):
    measured = shi_kleijnen.first_order(number, trials=1)
    assert (measured["runs1"], measured["runs2"], measured["runs3"]) == runs


@pytest.mark.parametrize(("number", "low", "high"), [(18, 0, 0), (19, 0.01, 0.11), (20, 1, 1)])
def test_shi_kleijnen_rejection_rates(number, low, high):
    measured = shi_kleijnen.first_order(number, trials=200)
    assert low <= measured["rate2"] <= high
    assert low <= measured["rate3"] <= high


@pytest.mark.parametrize("case", [(1, 0, 0), (2, 1, 1), (3, 100, 2), (4, 0.005, 20)])
def test_second_order_rates_follow_the_noncentral_t(case):
    rate, theory = shi_kleijnen.second_order(*case, trials=400)
    assert rate == pytest.approx(theory, abs=3.3 * np.sqrt(theory * (1 - theory) / 400))
