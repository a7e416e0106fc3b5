"""The sparse regression, against least squares and brute force."""

import itertools
import math

import numpy as np
import pytest

from simscreen.designs.orthogonal import HadamardStream
from simscreen.screening.regression.least_squares import block_least_squares
from simscreen.screening.regression.message_passing import posterior_effects
from simscreen.screening.regression.pairs import NO_COLUMNS
from simscreen.screening.regression.sparse_fit import SparseRegression


def experiment(seed, rows, columns, effects, noise):
    """The effects are those of the first columns."""
    rng = np.random.default_rng(seed)
    design = HadamardStream(columns, rng).take(rows).astype(np.float32)
    return design, design[:, : len(effects)] @ np.array(effects, dtype=float) + noise * rng.standard_normal(rows)


def least_squares(design, y):
    """The coefficients, the residual sum of squares, and the diagonal of the inverse of X'X."""
    design = design.astype(float)
    coefficients = np.linalg.lstsq(design, y)[0]
    return coefficients, np.sum((y - design @ coefficients) ** 2), np.linalg.inv(design.T @ design).diagonal()


def test_each_estimate_is_least_squares_with_that_column_added():
    design, y = experiment(1, 30, 80, [9, -7, 8], 1)
    estimates = SparseRegression(design, y, 0, NO_COLUMNS).estimates(np.arange(3))
    variance = least_squares(design[:, :3], y)[1] / 27
    assert estimates.degrees == 27
    for column in range(80):
        columns = sorted({0, 1, 2, column})
        coefficients, _, diagonal = least_squares(design[:, columns], y)
        place = columns.index(column)
        assert estimates.effect[column] == pytest.approx(coefficients[place], abs=1e-5)
        assert estimates.error[column] == pytest.approx(math.sqrt(variance * diagonal[place]))


def test_a_term_chosen_by_chance_widens_the_errors_unless_it_was_known():
    design, y = experiment(2, 30, 200, [], 1)
    luckiest = np.abs(y @ design).argmax(keepdims=True)
    plain = math.sqrt(least_squares(design[:, luckiest], y)[1] / 29 / 30)
    assert SparseRegression(design, y, 0, luckiest).estimates(luckiest).error[luckiest] == pytest.approx(plain)
    assert SparseRegression(design, y, 0, NO_COLUMNS).estimates(luckiest).error[luckiest] > 1.03 * plain


@pytest.mark.parametrize("seed", range(5))
def test_the_stepwise_search_finds_the_best_of_all_subsets(seed):
    design, y = experiment(seed, 20, 9, [3, -2, 0.7, 0.4], 1)

    def log_evidence(terms):
        size = len(terms)
        noise = (least_squares(design[:, terms], y)[1] if terms else y @ y) / (20 - size)
        signal = max(y @ y / max(size, 1), noise)
        return -((20 - size) * math.log(noise) + size * math.log(signal)) / 2 - math.log(math.comb(9, size))

    subsets = [list(terms) for size in range(10) for terms in itertools.combinations(range(9), size)]
    assert sorted(SparseRegression(design, y, 0, NO_COLUMNS).select(NO_COLUMNS)) == max(subsets, key=log_evidence)


@pytest.mark.parametrize("seed", range(3))
def test_few_effects_are_recovered_exactly_from_fewer_rows_than_columns(seed):
    effects = [4, -4] * 5
    design, y = experiment(seed, 90, 500, effects, 0)
    regression = SparseRegression(design, y, 1e-9, NO_COLUMNS)
    assert regression.estimates(regression.select(NO_COLUMNS)).effect == pytest.approx(effects + [0] * 490, abs=1e-6)
    assert set(np.argsort(-np.abs(posterior_effects(design, y)))[:10]) == set(range(10))


def test_a_common_effect_is_the_coefficient_of_the_signed_sum_and_never_negative():
    design, y = experiment(3, 40, 100, [9] + [0.5] * 99, 0.2)
    regression, signs = SparseRegression(design, y, 0, NO_COLUMNS), np.ones(100)
    expected = least_squares(np.column_stack([design[:, 0], design @ signs]), y)[0][1]
    assert regression.common_size(np.array([0]), signs) == pytest.approx(expected)
    assert regression.common_size(np.array([0]), -signs) == 0


@pytest.mark.parametrize("rows", [30, 48, 61])
def test_block_least_squares_is_least_squares(rows):
    design, y = experiment(4, rows, 24, [5, -3], 1)
    coefficients, squares, diagonal = least_squares(design, y)
    estimates = block_least_squares(design, y, 24, 0)
    assert estimates.effect == pytest.approx(coefficients, abs=1e-4)
    assert estimates.error == pytest.approx(np.sqrt(squares / (rows - 24) * diagonal), rel=1e-4)
