"""Random synthetic studies, on which the rules of thumb of the forecast rest."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from simscreen import Study


@dataclass(frozen=True)
class RandomStudy:
    """Effects fall as a power of their rank, so some lie near the thresholds, and `important` lie above their middle.

    `noise` is the standard deviation over delta1, and `shared` the part of its variance that equal seeds share.
    `bend` sizes squares and interactions of the important factors, beside their effects.
    """

    seed: int
    factors: int
    responses: int
    important: int
    decay: float
    bend: float
    noise: float
    shared: float
    delta1: float
    has_signs: bool
    as_shares: bool

    @classmethod
    def drawn(cls, seed: int) -> Self:
        rng = np.random.default_rng(seed)
        factors = round(15 * 15 ** rng.random())
        most = 1.5 * math.sqrt(factors)
        return cls(
            seed=seed,
            factors=factors,
            responses=int(rng.choice([1, 1, 2, 3])),
            important=round(2 * (most / 2) ** rng.random()),
            decay=float(rng.choice([1.0, 2.0, 4.0])),
            bend=float(rng.choice([0, 0.2, 0.5])),
            noise=float(rng.choice([0, 0, 0, 0.1, 0.3, 1, 2])),
            shared=float(rng.choice([0, 0.8])),
            delta1=float(rng.choice([2, 3])),
            has_signs=bool(rng.random() < 0.4),
            as_shares=bool(rng.random() < 0.3),
        )

    def study(self, **config: Any) -> Study:
        rng = np.random.default_rng([self.seed, 1])
        ranks = np.arange(1, self.factors + 1)
        sizes = np.minimum((1 + self.delta1) / 2 * ((self.important + 0.5) / ranks) ** self.decay, 8 * self.delta1)
        # The responses share about half of their important factors.
        orders = [np.argsort(np.log(ranks) + rng.normal(0, 0.8, self.factors)) for _ in range(self.responses)]
        effects = np.array([sizes[np.argsort(order)] for order in orders]).T
        places = rng.permutation(self.factors)
        names = [f"x{number}" for number in ranks]

        def simulate(table: Any, seeds: np.ndarray) -> dict[str, np.ndarray]:
            points = table[names].to_numpy()[:, places]
            common = np.array([np.random.default_rng(seed).standard_normal(self.responses) for seed in seeds])
            own = rng.standard_normal(common.shape)
            outputs = points @ effects
            outputs += self.noise * self.delta1 * (self.shared**0.5 * common + (1 - self.shared) ** 0.5 * own)
            for response, order in enumerate(orders):
                top = points[:, order[: self.important]]
                outputs[:, response] += self.bend * (top * (top + np.roll(top, 1, axis=1))) @ sizes[: self.important]
            return {f"y{response}": outputs[:, response] for response in range(self.responses)}

        sign = {"sign": "+"} if self.has_signs else {}
        thresholds = {} if self.as_shares else {"delta0": 1, "delta1": self.delta1}
        return Study(
            simulate,
            [{"name": name, "low": -1, "high": 1, **sign} for name in names],
            {f"y{response}": thresholds for response in range(self.responses)},
            seed=self.seed,
            deterministic=not self.noise,
            vectorized=True,
            **config,
        )
