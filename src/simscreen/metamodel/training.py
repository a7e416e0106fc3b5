"""The runs that the metamodels learn from: validation's, and further ones where those are not enough."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy.stats import qmc

from simscreen.metamodel.data import Data, Design
from simscreen.metamodel.failing import failing_region, is_failing, points_lacking
from simscreen.screening.answer import Answer
from simscreen.screening.failures.region import FailingRegion
from simscreen.simulation.seam import Request, Simulator, Stream
from simscreen.stats.basis import Basis
from simscreen.validation.results import Designs

_EXTRA_REPLICATIONS = 4
_ROUNDS_OF_REPLACING = 3
_DRAWS_PER_POINT = 50  # after which the failing region is taken to leave no room
_VALUES_AT_ONCE = 2**22


class Training:
    """The designs so far. Added points continue one Halton sequence, so a raised budget uses the stored runs.

    `requests` are those behind validation's two designs. They are needed only to read a series in full.
    """

    def __init__(
        self, answer: Answer, validated: Designs, requests: Mapping[str, Request], simulator: Simulator
    ) -> None:
        self.answer = answer
        self.simulator = simulator
        self.factors = answer.factors.take(answer.modelled)
        self.basis = Basis(self.factors)
        self.replications = 1 if simulator.deterministic else _EXTRA_REPLICATIONS
        self.added = 0
        offset = np.nan_to_num(validated.centre_offset)
        self.designs = [
            Design(validated.ccd.points, validated.ccd.outputs, False, requests.get("ccd")),
            Design(validated.lhs.points, validated.lhs.outputs + offset, True, requests.get("lhs"), offset),
        ]
        self._sequence = qmc.Halton(max(len(self.factors), 1), rng=simulator.generator(Stream.EXTRA))

    @property
    def points(self) -> np.ndarray:
        return np.vstack([design.points for design in self.designs])

    def data(self, response: int) -> Data:
        return Data.of(self.designs, response)

    def lacking(self) -> dict[str, int]:
        """The responses whose finished runs do not determine a metamodel, and about how many points each lacks."""
        counts = {
            name: points_lacking(self.data(r), self.basis, failing_region(self.answer, [name]))
            for r, name in enumerate(self.answer.responses)
        }
        return {name: count for name, count in counts.items() if count and len(self.factors)}

    def replace_failed_points(self) -> None:
        """Only as far as a fit needs it. A round in which no run finishes is the last."""
        for _ in range(_ROUNDS_OF_REPLACING):
            lacking = self.lacking()
            if not lacking or not self.add_points(max(lacking.values()), failing_region(self.answer, list(lacking))):
                return
            wanted = [self.answer.responses.index(name) for name in lacking]
            if np.isnan(self.designs[-1].outputs[:, :, wanted]).all():
                return

    def add_points(self, count: int, avoided: FailingRegion) -> int:
        """Run up to `count` space-filling points outside the region, and say how many there were."""
        points = self._next_points(count, avoided)
        if len(points):
            first_unused_seed = self.replications * self.added
            seeds = first_unused_seed + np.arange(len(points) * self.replications).reshape(len(points), -1)
            request = Request(self.answer.at_centre(self.answer.modelled, points), seeds, Stream.EXTRA)
            self.designs.append(Design(points, self.simulator.run(request), True, request))
            self.added += len(points)
        return len(points)

    def _next_points(self, count: int, avoided: FailingRegion) -> np.ndarray:
        factors = self.factors
        points = np.empty((0, len(factors)))
        for _ in range(_DRAWS_PER_POINT):
            if len(points) == count:
                break
            uniform = self._sequence.random(count - len(points))
            drawn = factors.snap(2 * uniform - 1) if self.basis.is_plain else factors.from_uniform(uniform)
            points = np.vstack([points, drawn[~is_failing(avoided, factors, drawn)]])
        return points

    def read_series(self, design: Design, response: int) -> Iterator[np.ndarray]:
        """A design's stored runs in full, a few points at a time, so that long series fit in memory."""
        request = design.request
        assert request is not None
        values_per_point = design.outputs.shape[1] * self.simulator.series_lengths[response]
        step = max(_VALUES_AT_ONCE // values_per_point, 1)
        offset = 0.0 if design.offset is None else design.offset[response]
        for first in range(0, len(design.points), step):
            rows = slice(first, first + step)
            part = replace(request, points=request.points[rows], replications=request.replications[rows])
            yield self.simulator.stored_series(part, response) + offset
