"""Each unit's signed effect, influence and share, with intervals."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv, stdtrit

from simscreen.screening.findings import Status
from simscreen.screening.total.arrays import count_known, mean_of_known
from simscreen.screening.total.limits import limits_of
from simscreen.screening.total.procedure import Procedure
from simscreen.screening.total.readings import STRATIFIED

STRAIGHT = 0.1  # of the total variance: what a line may leave, for a unit to be called straight
_SHAPE = 0.4  # of the gamma distribution of one reading; a normal D has 0.5


@dataclass(frozen=True)
class Interval:
    """Arrays of unit x response. NaN stands for not measured; a value may be NaN and its bounds known."""

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def times(self, factor: np.ndarray) -> "Interval":
        return Interval(self.value * factor, self.low * factor, self.high * factor)

    def where(self, mask: np.ndarray, other: "Interval") -> "Interval":
        """This interval where the mask is set, and the other elsewhere."""
        return Interval(
            np.where(mask, self.value, other.value),
            np.where(mask, self.low, other.low),
            np.where(mask, self.high, other.high),
        )


@dataclass(frozen=True)
class Sizes:
    """`effect` and `influence` are in the responses' units. `straight` marks what a line explains."""

    effect: Interval
    influence: Interval
    share: Interval
    straight: np.ndarray


def sizes_of(procedure: Procedure, tail: float) -> Sizes:
    """`tail` is the probability outside each end of an interval. The intervals ignore that the search is sequential."""
    experiment = procedure.experiment
    variance = experiment.space.variance[:, None]
    slope, margin = _best_slope(procedure, tail)
    size = np.abs(slope)
    along_line = Interval(size**2, np.maximum(size - margin, 0) ** 2, (size + margin) ** 2).times(variance)
    aim = limits_of(procedure.goal, experiment, procedure.sample.spread).aim(procedure.relaxed)

    if procedure.search and procedure.search.standing:
        total, straight = _from_readings(procedure, along_line, tail)
    else:
        # Only the check bounds what the lines leave; without it, nothing does.
        checked = (procedure.status != Status.UNDECIDED).all()
        total = Interval(along_line.value, along_line.low, along_line.high + (aim if checked else np.inf))
        straight = np.full(slope.shape, checked)
    bound_if_dropped = np.fmax(np.fmin(total.high, aim), total.value)
    high = np.where(procedure.status == Status.UNIMPORTANT, bound_if_dropped, total.high)
    total = Interval(
        total.value, np.where(np.isfinite(high), total.low, np.nan), np.where(np.isfinite(high), high, np.nan)
    )

    influence = Interval(*(np.sqrt(part / variance) for part in (total.value, total.low, total.high)))
    # No slope exceeds the influence.
    unsigned = Interval(np.where(influence.high == 0, 0.0, np.nan), -influence.high, influence.high)
    effect = Interval(slope, slope - margin, slope + margin).where(np.isfinite(margin), unsigned)
    share = _share(total, procedure, tail)
    return Sizes(effect.times(experiment.scale), influence.times(experiment.scale), share, straight)


def _best_slope(procedure: Procedure, tail: float) -> tuple[np.ndarray, np.ndarray]:
    """From the regression or from the pairs, whichever has the narrower interval, and that interval's half width."""
    slope = np.full(procedure.status.shape, np.nan)
    margin = np.full(procedure.status.shape, np.inf)
    if procedure.lines:
        margin = procedure.lines.margin
        slope = np.where(np.isfinite(margin), procedure.lines.slope, np.nan)
    if procedure.search and procedure.search.standing:
        slopes = procedure.search.standing.slopes
        of_pairs = slopes.margin(tail)
        slope = np.where(of_pairs < margin, slopes.slope, slope)
        margin = np.minimum(of_pairs, margin)
    return slope, margin


def _from_readings(procedure: Procedure, along_line: Interval, tail: float) -> tuple[Interval, np.ndarray]:
    """A straight unit has its slope's interval. Any other has that of a gamma mean.

    A unit that was read only in sets has an upper bound alone.
    """
    assert procedure.search and procedure.search.standing
    table = procedure.search.standing.table
    slopes = procedure.search.standing.slopes

    noise = mean_of_known(np.where(np.isnan(table.square), np.nan, table.noise))
    mean = np.maximum(STRATIFIED * (mean_of_known(table.square) - noise), 0)
    of_sets = _gamma_interval(mean, noise, count_known(table.square), tail)
    read_alone = (table.alone[..., None] & ~np.isnan(table.square)).any(axis=0)
    rough = np.where(read_alone | (of_sets.high == 0), mean, along_line.value)
    of_sets = Interval(rough, np.zeros_like(mean), np.fmax(of_sets.high, rough))

    general = _gamma_interval(np.fmax(slopes.total, along_line.low), slopes.noise, slopes.readings, tail)
    general = Interval(general.value, np.fmax(general.low, along_line.low), general.high)

    remainder = _gamma_interval(slopes.remainder, slopes.noise, np.maximum(slopes.degrees, 1), tail)
    beside_line = Interval(
        along_line.value + remainder.value, along_line.low + remainder.low, along_line.high + remainder.high
    )
    straight = (slopes.degrees > 1) & (slopes.remainder + slopes.noise / 4 <= STRAIGHT * beside_line.value)
    mostly_line = slopes.remainder <= STRAIGHT * beside_line.value
    narrower = (slopes.degrees > 1) & mostly_line & (beside_line.high - beside_line.low < general.high - general.low)
    return beside_line.where(narrower, general).where(slopes.readings > 1, of_sets), straight


def _gamma_interval(value: np.ndarray, noise: np.ndarray, count: np.ndarray, tail: float) -> Interval:
    """For the mean V + N of `count` gamma readings with shape s: (V + N) n s / Q(n s), less N, with Q a quantile."""
    counts, place = np.unique(np.maximum(count, 1), return_inverse=True)
    shape = _SHAPE * counts
    lower = (shape / gammaincinv(shape, 1 - tail))[place].reshape(count.shape)
    upper = (shape / gammaincinv(shape, tail))[place].reshape(count.shape)
    high = np.where(count > 0, (value + noise) * upper - noise, np.inf)
    return Interval(value, np.maximum((value + noise) * lower - noise, 0), high)


def _share(total: Interval, procedure: Procedure, tail: float) -> Interval:
    """V / Var(m), at most 1. The two relative errors add in quadrature, on a log scale."""
    spread = procedure.sample.spread
    share = total.times(1 / np.where(spread.variance > 0, spread.variance, np.nan))
    points = np.maximum(spread.points, 2)
    doubt = -stdtrit(points - 1, tail) * np.clip(spread.relative_error, 1 / np.sqrt(points), 1)
    centre = np.where(share.value > 0, share.value, share.high)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        low = centre * np.exp(-np.hypot(np.log(share.low / centre), doubt))
        high = centre * np.exp(np.hypot(np.log(share.high / centre), doubt))
    nothing = share.high == 0
    return Interval(*(np.minimum(np.where(nothing, 0, part), 1) for part in (share.value, low, high)))
