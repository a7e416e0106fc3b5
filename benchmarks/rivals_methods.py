"""Other people's ways to rank factors by their total influence. Each returns influences: factor x response."""

from collections.abc import Callable

import numpy as np
from SALib.sample.morris import sample as morris_sample
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.stats import qmc

# From coded points to the responses, with noise if the model has any.
Run = Callable[[np.ndarray], np.ndarray]
_CODED_VARIANCE = 1 / 3
_SURFACE_POINTS = 400


def morris(run: Run, count: int, trajectories: int, seed: int) -> np.ndarray:
    """mu*, the mean absolute slope, on SALib's trajectories of four levels.

    References
    ----------
    .. [1] Campolongo, Cariboni and Saltelli (2007), Environmental Modelling & Software 22(10).
    """
    problem = {"num_vars": count, "names": [f"x{i}" for i in range(count)], "bounds": [[-1, 1]] * count}
    paths = morris_sample(problem, trajectories, num_levels=4, seed=seed + 1).reshape(trajectories, count + 1, count)
    slopes = []
    for path in paths:
        moves = np.abs(np.diff(path, axis=0))
        step_of_factor = moves.argmax(axis=0)
        changes = np.abs(np.diff(run(path), axis=0))
        slopes.append(changes[step_of_factor] / moves.max(axis=0)[:, None])
    return np.mean(slopes, axis=0)


def radial(run: Run, count: int, base_points: int, seed: int, *, noisy: bool) -> np.ndarray:
    """Jansen's estimator on scrambled Sobol points. A noisy model's base points run twice, to subtract the noise.

        V_i = mean((y(x with factor i drawn again) - y(x))^2) / 2

    References
    ----------
    .. [1] Jansen (1999), Computer Physics Communications 117, 35-43.
    """
    uniform = qmc.Sobol(2 * count, rng=seed).random_base2(int(np.ceil(np.log2(base_points))))[:base_points]
    variances = []
    for start, end in 2 * uniform.reshape(base_points, 2, count) - 1:
        at_start = run(start[None])
        changes = run(np.where(np.eye(count, dtype=bool), end, start)) - at_start
        noise = run(start[None]) - at_start if noisy else 0
        variances.append((changes**2 - noise**2) / 2)
    return np.sqrt(np.maximum(np.mean(variances, axis=0), 0) / _CODED_VARIANCE)


def gaussian_process(run: Run, count: int, runs: int, seed: int) -> np.ndarray:
    """The total influences of a Gaussian process's mean, fitted to a Latin hypercube with a length scale per factor."""
    points = 2 * qmc.LatinHypercube(count, rng=seed).random(runs) - 1
    rng = np.random.default_rng([seed, 3])
    influences = []
    for outputs in run(points).T:
        rates, weights = fit(points, (outputs - outputs.mean()) / outputs.std())
        influences.append(outputs.std() * _surface_influences(points, rates, weights, rng))
    return np.transpose(influences)


def _correlations(left: np.ndarray, right: np.ndarray, rates: np.ndarray) -> np.ndarray:
    return np.exp(2 * (left * rates) @ right.T - (left**2 @ rates)[:, None] - right**2 @ rates)


def fit(points: np.ndarray, outputs: np.ndarray, penalty: float = 3, steps: int = 80) -> tuple[np.ndarray, np.ndarray]:
    """The rates r of the kernel exp(-sum r_i d_i^2), and the weights of the fitted mean.

    With K the correlations plus a nugget, and the variance profiled out, this minimises

        n/2 log(y' K^-1 y) + 1/2 log det K + penalty * sum(sqrt(r_i))

    The penalty favours few factors. scikit-learn's gradient holds an array of n x n x factors, too large here.

    References
    ----------
    .. [1] Rasmussen and Williams (2006), Gaussian Processes for Machine Learning, chapter 5.
    """
    runs, count = points.shape
    identity = np.eye(runs)

    def loss_and_gradient(logarithms: np.ndarray) -> tuple[float, np.ndarray]:
        rates, nugget = np.exp(logarithms[:-1]), np.exp(logarithms[-1])
        correlations = _correlations(points, points, rates)
        cholesky = cho_factor(correlations + nugget * identity, check_finite=False)
        inverse = cho_solve(cholesky, identity, check_finite=False)
        weights = inverse @ outputs
        misfit = outputs @ weights
        loss = runs / 2 * np.log(misfit) + np.log(np.diag(cholesky[0])).sum() + penalty * np.sqrt(rates).sum()
        by_entry = (inverse - runs / misfit * np.outer(weights, weights)) / 2
        weighted = by_entry * correlations
        by_rate = 2 * ((weighted @ points) * points).sum(axis=0) - 2 * weighted.sum(axis=0) @ points**2
        return loss, np.append(by_rate * rates + penalty * np.sqrt(rates) / 2, np.trace(by_entry) * nugget)

    start = np.log([*np.full(count, 1 / count), 0.1])
    bounds = [(-16, 3)] * count + [(-12, 2)]
    best = np.exp(minimize(loss_and_gradient, start, jac=True, bounds=bounds, options={"maxiter": steps}).x)
    rates, nugget = best[:-1], best[-1]
    return rates, np.linalg.solve(_correlations(points, points, rates) + nugget * identity, outputs)


def _surface_influences(
    points: np.ndarray, rates: np.ndarray, weights: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Jansen's estimator on the fitted mean, which costs no runs."""
    starts, ends = rng.uniform(-1, 1, (2, _SURFACE_POINTS, len(rates)))
    terms = _correlations(starts, points, rates) * weights
    variances = np.zeros(len(rates))
    for factor in np.flatnonzero(rates > 1e-6):
        before = (starts[:, factor, None] - points[:, factor]) ** 2
        after = (ends[:, factor, None] - points[:, factor]) ** 2
        changes = (terms * np.expm1(rates[factor] * (before - after))).sum(axis=1)
        variances[factor] = np.mean(changes**2) / 2
    return np.sqrt(variances / _CODED_VARIANCE)
