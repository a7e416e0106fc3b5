"""Morris's elementary effects, on SALib's trajectories."""

import math

import numpy as np

from simscreen.inputs import limits
from simscreen.inputs.factors import Factors
from simscreen.screening.findings import Findings, Problem, Status
from simscreen.simulation.seam import Request, Simulator, Stream
from simscreen.stats.student import mean_and_error, t_critical

_LEVELS = 4
_NOISE_RUNS = 20


def trajectories(factors: Factors, count: int, rng: np.random.Generator) -> np.ndarray:
    """Trajectory x step x factor, at the coded values that are really run."""
    from SALib.sample.morris import sample

    size = len(factors)
    problem = {"num_vars": size, "names": [f"x{i}" for i in range(size)], "bounds": [[-1, 1]] * size}
    points = sample(problem, count, num_levels=_LEVELS, seed=int(rng.integers(1, 2**32)))
    return factors.snap(points.round(12)).reshape(count, size + 1, size)


def elementary_effects(paths: np.ndarray, simulator: Simulator, replications: int, stream: Stream) -> np.ndarray:
    """Trajectory x factor x replication x response. A trajectory's points share their seeds.

    Dividing by the step really taken puts rounded factors on the same scale as the others.
    """
    count, length, size = paths.shape
    numbers = np.repeat(np.arange(count), length)[:, None] + 1_000 * np.arange(replications)
    outputs = simulator.run(Request(paths.reshape(-1, size), numbers, stream)).reshape(count, length, replications, -1)
    effects = np.zeros((count, size, *outputs.shape[2:]))
    for t, path in enumerate(paths):
        steps = np.diff(path, axis=0)
        moved = np.abs(steps).argmax(axis=1)
        effects[t, moved] = np.diff(outputs[t], axis=0) / steps[np.arange(length - 1), moved, None, None]
    return effects


def morris(problem: Problem, simulator: Simulator) -> Findings:
    options, findings = problem.options, Findings.undecided(problem)
    paths = trajectories(problem.factors, options.trajectories, simulator.generator(Stream.SCREENING))
    length = paths.shape[1]
    replications = 1 if simulator.deterministic else options.replications or 1
    paid = 0
    if not simulator.deterministic and options.replications is None:
        repeats = 1 + math.ceil(_NOISE_RUNS / length)
        if simulator.remaining < repeats * length:
            return findings
        first = elementary_effects(paths[:1], simulator, repeats, Stream.SCREENING)[0]
        # Noise alone gives mu* a value of 0.8 sd; keep that below half the cut.
        noise_floor = 0.8 * np.sqrt(first.var(axis=1, ddof=1).mean(axis=0))
        replications = min(max(1, math.ceil((2 * noise_floor / problem.midpoint).max() ** 2)), limits.REPLICATIONS // 2)
        paid = min(repeats, replications) * length
    elif not simulator.deterministic:
        findings.warnings.append("Noise adds to mu*: with too few `replications`, null factors look important.")
    count = int(min(len(paths), (simulator.remaining + paid) / (replications * length)))
    if count < 2:
        return findings
    effects = elementary_effects(paths[:count], simulator, replications, Stream.SCREENING).mean(axis=2)
    mu, error = mean_and_error(effects)
    mu_star, sigma = np.abs(effects).mean(axis=0), effects.std(axis=0, ddof=1)
    findings.set_estimates(mu, t_critical(options.alpha / 2, count - 1) * error)
    if count == len(paths):
        findings.status[:] = np.where(mu_star > problem.midpoint * (1 + 1e-9), Status.IMPORTANT, Status.UNIMPORTANT)
    findings.steps = [
        {"response": response, "name": name, "mu": mu[i, r], "mu_star": mu_star[i, r], "sigma": sigma[i, r]}
        for r, response in enumerate(problem.responses)
        for i, name in enumerate(problem.factors.names)
    ]
    findings.details |= {"trajectories": count, "replications": replications}
    return findings
