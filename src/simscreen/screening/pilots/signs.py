"""Estimating the signs that the factor table leaves open."""

import math
from collections.abc import Callable

import numpy as np

from simscreen.designs.orthogonal import plackett_burman
from simscreen.inputs import limits
from simscreen.screening.elementary_effects import elementary_effects, trajectories
from simscreen.screening.findings import Problem
from simscreen.simulation.seam import Simulator, Stream, replicated

_TRAJECTORIES = 2


def estimate_signs(problem: Problem, simulator: Simulator, design_name: str, mirrors: bool) -> np.ndarray:
    """Stated signs stay. A noisy pilot is replicated until delta1 is three standard errors."""
    factors = problem.factors
    unsigned = factors.unsigned
    if not unsigned.size:
        return factors.signs
    estimate = _pilot(problem, simulator, unsigned, design_name, mirrors)
    effects = estimate(1 if simulator.deterministic else 2)
    if not simulator.deterministic:
        variance = effects.var(axis=1, ddof=1).mean(axis=0)
        effects = estimate(min(max(2, math.ceil((9 * variance / problem.delta1**2).max())), limits.REPLICATIONS // 2))
    signs = factors.signs.copy()
    signs[unsigned] = np.where(signs[unsigned] != 0, signs[unsigned], np.where(effects.mean(axis=1) < 0, -1, 1))
    return signs


def _pilot(
    problem: Problem, simulator: Simulator, unsigned: np.ndarray, design_name: str, mirrors: bool
) -> Callable[[int], np.ndarray]:
    """A function from a number of replications to effects: factor x replication x response."""
    factors = problem.factors

    def embedded(design: np.ndarray) -> np.ndarray:
        points = np.tile(factors.centre, (*design.shape[:-1], 1))
        points[..., unsigned] = design
        return points

    if design_name == "morris":
        paths = embedded(trajectories(factors.take(unsigned), _TRAJECTORIES, simulator.generator(Stream.SIGNS)))
        return lambda count: elementary_effects(paths, simulator, count, Stream.SIGNS)[:, unsigned].mean(axis=0)
    design = plackett_burman(len(unsigned))
    if mirrors:  # the method allows for interactions, which this design alone takes for effects
        design = np.vstack([design, -design])
    return lambda count: np.tensordot(
        design.T / len(design), simulator.run(replicated(embedded(design), count, Stream.SIGNS)), axes=1
    )
