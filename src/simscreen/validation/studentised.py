"""A t test that also works without noise."""

from dataclasses import asdict, dataclass
from typing import Any

from simscreen.stats.student import t_critical


@dataclass(frozen=True)
class Comparison:
    """Is `estimate` above `threshold`? Without noise, `t` and `critical` are None and the two are just compared."""

    estimate: float
    standard_error: float
    threshold: float
    t: float | None
    critical: float | None
    rejected: bool

    def record(self) -> dict[str, Any]:
        return asdict(self)


def exceeds(estimate: float, error: float, threshold: float, tail: float, degrees: int, rounding: float) -> Comparison:
    if error <= rounding:
        return Comparison(estimate, 0.0, threshold, None, None, bool(estimate > threshold + rounding))
    t, critical = (estimate - threshold) / error, t_critical(tail, degrees)
    return Comparison(estimate, error, threshold, t, critical, bool(t > critical))
