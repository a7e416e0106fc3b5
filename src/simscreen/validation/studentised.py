"""A t test that also works without noise."""

from simscreen.stats.student import t_critical
from simscreen.validation.results import Comparison


def exceeds(estimate: float, error: float, threshold: float, tail: float, degrees: int, rounding: float) -> Comparison:
    """Student's one-sided test of "the true value is at most `threshold`".

        t = (estimate - threshold) / error

    It rejects if t is above the value that a t variable with `degrees` degrees of freedom exceeds with probability
    `tail`. A standard error of up to `rounding` is floating-point error and not noise; the estimate is then simply
    compared with the threshold.

    References
    ----------
    Shi and Kleijnen (2017), equations (17) and (19).
    """
    if error <= rounding:
        rejected = bool(estimate > threshold + rounding)
        return Comparison(estimate, 0.0, threshold, t=None, critical=None, rejected=rejected)
    t = (estimate - threshold) / error
    critical = t_critical(tail, degrees)
    return Comparison(estimate, error, threshold, t, critical, rejected=bool(t > critical))
