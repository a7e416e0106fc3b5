import numpy as np
import pytest
from scipy import stats

from simscreen.screening.bifurcation import group_tests
from simscreen.screening.bifurcation.group_tests import Sample, Target
from simscreen.screening.bifurcation.sequential_constants import sequential_constants


@pytest.mark.parametrize(
    ("alpha", "power", "n0", "a0", "r0"),
    [
        (0.05, 0.95, 5, 4.325, 3.0),
        (0.05, 0.8, 5, 2.638, 3.456),
        (0.025, 0.95, 10, 3.617, 3.122),
        (0.2, 0.99, 5, 6.072, 2.315),
    ],
)
def test_sequential_constants(alpha, power, n0, a0, r0):
    assert sequential_constants(2, 4, alpha, power, n0) == pytest.approx((a0, r0), abs=2e-3)


@pytest.mark.parametrize(("alpha", "n0"), [(0.1, 3), (0.01, 5), (0.001, 25), (0.05, 2)])
def test_symmetric_constants_equal_the_closed_form(alpha, n0):
    closed = (n0 - 1) * ((2 * alpha) ** (-2 / (n0 - 1)) - 1) / 0.5
    assert sequential_constants(1, 1.5, alpha, 1 - alpha, n0) == pytest.approx((closed, 1.25), rel=1e-3)


def called_important(test, mean, target, trials=1500):
    rng, count = np.random.default_rng(1), 0
    for _ in range(trials):
        draws, size = rng.normal(mean, 4, 3000), target.n0
        while isinstance(result := test(Sample(draws[:size]), target), int):
            size = max(result, 2 * size)
        count += result.important
    return count


@pytest.mark.parametrize(
    "test", [group_tests.sequential, group_tests.sequential_with_two_variances, group_tests.two_stage]
)
@pytest.mark.parametrize(("alpha", "power"), [(0.05, 0.95), (0.2, 0.99), (0.05, 0.8)])
def test_size_and_power(test, alpha, power):
    target = Target(2, 4, alpha, power, 5)
    assert called_important(test, 2, target) <= stats.binom.ppf(0.999, 1500, alpha)
    assert called_important(test, 4, target) >= stats.binom.ppf(0.001, 1500, power)


def test_a_second_variance_shortens_close_calls_and_leaves_clear_ones_short():
    target = Target(2, 4, 0.05, 0.99, 5)

    def mean_replications(test, deviation):
        samples = np.random.default_rng(3).normal(4, deviation, (200, 5_000))
        return np.mean([test(Sample(draws), target).replications for draws in samples])

    twice = group_tests.sequential_with_two_variances
    assert mean_replications(twice, 4) < 0.8 * mean_replications(group_tests.sequential, 4)
    assert mean_replications(twice, 0.2) == 5


def test_fixed_is_the_paired_t_test():
    for draws in np.random.default_rng(2).normal(3, 2, (200, 8)):
        expected = stats.ttest_1samp(draws, 2, alternative="greater").pvalue < 0.05
        assert group_tests.fixed(Sample(draws), Target(2, 4, 0.05, 0.95, 8)).important == expected
