"""The central composite design."""

import itertools

import numpy as np

from simscreen.designs.orthogonal import half_of_resolution_iv, resolution_v

FULL_FACTORIAL_FACTORS = 5
# One more factor would double a core of 1,024 runs.
INTERACTION_FACTORS = 29


def central_composite(two_level: np.ndarray) -> np.ndarray:
    """Face-centred, so it stays within the bounds. Two-level factors get no axial points and rest at +1.

    Beyond `INTERACTION_FACTORS` the core has resolution IV, and interactions cannot be estimated.
    """
    count = len(two_level)
    if count <= FULL_FACTORIAL_FACTORS:
        core = np.array(list(itertools.product((-1, 1), repeat=count)))
    elif count <= INTERACTION_FACTORS:
        core = resolution_v(count)
    else:
        half = half_of_resolution_iv(count)
        core = np.vstack([half, -half])
    centre = two_level.astype(float)
    steps = np.eye(count)[~two_level]
    points = np.vstack([core, centre + steps, centre - steps, centre])
    return points[np.sort(np.unique(points, axis=0, return_index=True)[1])] if count else points[:1]
