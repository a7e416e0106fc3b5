"""Short Monte Carlo checks. Each bound is the 99.9% quantile under the promised rate."""

from functools import cache

import numpy as np
import pytest
from helpers import factor_frame
from scipy import stats

import simscreen
from benchmarks.beds import ERROR_BEDS, RUN_COUNT_BEDS, Polynomial, normal, scattered, screen_bed
from benchmarks.compare import BEDS, on_bed
from simscreen.screening.findings import Status


def at_most(outcomes, rate):
    return sum(outcomes) <= stats.binom.ppf(0.999, len(outcomes), rate)


def test_msb_with_three_responses_interleaved_groups_interactions_and_unequal_variances():
    signs = np.array([[1, 1, 1], [1, -1, 1], [-1, -1, 1], [1, 1, -1]] * 8, dtype=np.int8)
    scale, large, small = np.array([1, 10, 0.1]), {3: 0, 13: 1, 22: 2}, [6, 16, 29]
    effects = np.zeros((32, 3))
    effects[list(large), list(large.values())] = 4
    effects[small] = 2

    def noise(rng, points, means):
        return scale * (1.5 + 0.7 * points[:, [3]] + 0.4 * points[:, [6]]) * rng.standard_normal(means.shape)

    model = Polynomial(effects * signs * scale, noise, [((3, 13), 3.0), ((6, 22), -2.0), ((3, 3), 5.0)])
    found = [screen_bed(model, np.outer(scale, [2, 4]), seed, signs, method="msb")[0].important for seed in range(250)]
    for factor in large:
        assert at_most([f"x{factor + 1}" not in names for names in found], 0.05)
    assert at_most([f"x{factor + 1}" in names for names in found for factor in small], 0.05)


def test_the_published_power_scope_loses_power_along_the_path():
    model = Polynomial(4.0 * (np.arange(256) == 77), normal(4))
    missed = {
        scope: [
            not screen_bed(model, [(2, 4)], seed, model.signs, power_scope=scope)[0].important for seed in range(150)
        ]
        for scope in ("factor", "step")
    }
    assert at_most(missed["factor"], 0.05)
    assert not at_most(missed["step"], 0.05)


@cache
def sparse_on(bed):
    return on_bed(BEDS.index(bed), "sparse", trials=50)


@pytest.mark.parametrize("bed", ERROR_BEDS, ids=lambda bed: bed.name)
def test_sparse_keeps_its_error_rates(bed):
    tally = sparse_on(bed)
    assert at_most([not found for found in tally.found], 1 - bed.power)
    assert at_most(tally.at_delta0, bed.alpha)


def test_sparse_keeps_its_error_rates_over_all_models_together():
    """One model's 250 effects allow 24 misses, which a true power of 0.91 meets two times in three.

    Pooled, the n = 5,150 effects allow the 99.9% quantile of Binomial(n, 0.05), 307 misses. A power of 0.91
    gives 464 with a standard deviation of 21, and even 0.93 gives 361 with 18. The last line checks that.
    """
    tallies = [sparse_on(bed) for bed in ERROR_BEDS if (bed.alpha, bed.power) == (0.05, 0.95)]
    missed = [not found for tally in tallies for found in tally.found]
    assert at_most(missed, 0.05)
    assert at_most([kept for tally in tallies for kept in tally.at_delta0], 0.05)
    allowed = stats.binom.ppf(0.999, len(missed), 0.05)
    assert (stats.binom.cdf(allowed, len(missed), [0.09, 0.07]) < [1e-12, 0.01]).all()


@pytest.mark.parametrize("method", ["cheng", "mchx"])
def test_chengs_methods_keep_their_error_rates_under_equal_variances(method):
    """Of 1,200 effects at each threshold, 85 may be called wrongly; a true rate of 0.09 would give 108."""
    model = Polynomial(np.tile([4.0, 0, 2, 0], 8), normal(2))
    kept = (
        np.array(
            [
                screen_bed(model, [(2, 4)], seed, model.signs, method=method)[0].findings.factor_status
                for seed in range(150)
            ]
        )
        == Status.IMPORTANT
    )
    assert at_most(~kept[:, 0::4].ravel(), 0.05)
    assert at_most(kept[:, 2::4].ravel(), 0.05)


@pytest.mark.parametrize(("method", "chance"), [("cheng", 0.95), ("mchx", 0.05)])
def test_chengs_methods_split_a_group_at_delta0_as_often_as_the_t_test_says(method, chance):
    model = Polynomial(np.array([1.0, 1.0]), normal(2))
    answers = (screen_bed(model, [(2, 4)], seed, model.signs, method=method, n0=5)[0] for seed in range(600))
    splits = sum(answer.findings.steps[0].decision == "split" for answer in answers)
    assert stats.binomtest(splits, 600, chance).pvalue > 0.001


@pytest.mark.parametrize(("index", "most"), [(1, 200), (3, 350), (4, 2200), (5, 500), (6, 1100)])
def test_sparse_needs_few_runs_in_few_batches(index, most):
    tally = on_bed(BEDS.index(RUN_COUNT_BEDS[index]), "sparse", trials=10)
    assert np.mean(tally.runs) <= most
    assert np.mean(tally.batches) <= 20


@pytest.mark.parametrize(("count", "noise"), [(6, None), (50, None), (50, normal(5)), (200, None), (200, normal(5))])
def test_a_dense_model_ends_as_an_orthogonal_design_at_no_more_than_twice_its_cost(count, noise):
    rng = np.random.default_rng(count)
    model = Polynomial(scattered(rng, count, rng.uniform(0, 10, count)), noise)
    sparse, fractional = (screen_bed(model, [(2, 4)], 1, None, method=method)[0] for method in ("sparse", "fractional"))
    assert any("orthogonal design" in text for text in sparse.warnings)
    assert sparse.runs <= 2 * fractional.runs


def test_wrong_signs_do_not_mislead_sparse():
    rng = np.random.default_rng(1)
    model = Polynomial(scattered(rng, 300, [6] * 6 + [0.2] * 200), normal(1))
    truth = [f"x{i + 1}" for i in np.flatnonzero(np.abs(model.effects) > 4)]
    assert screen_bed(model, [(2, 4)], 1, -model.signs, method="sparse")[0].important == truth


def test_sparse_tells_of_a_pure_interaction():
    result = simscreen.screen(
        lambda x, seed: 9 * x["x1"] * x["x2"],
        factor_frame(60, ""),
        {"y": {"delta0": 2, "delta1": 4}},
        deterministic=True,
        method="sparse",
    )
    assert not result.important
    assert any("Interactions" in text for text in result.warnings)
