"""From the mean rates of several intervals to one, which cannot be negative."""

import math
from collections.abc import Sequence

from scipy import special

from surrogate_rel.inspection.engine.model import Uncertainty, moments
from surrogate_rel.inspection.growth.differences import Estimate

#: The doubt about a bias is stated for features of about this depth, in walls.
USUAL_DEPTH = 0.2


def pooled(intervals: Sequence[tuple[float, Estimate]]) -> Estimate:
    """Return the mean rate over consecutive intervals, each with its length in years."""
    total = sum(years for years, _ in intervals)
    return Estimate(
        sum(years * each.mean for years, each in intervals) / total,
        math.hypot(*(years * each.error for years, each in intervals)) / total,
        min(each.count for _, each in intervals),
    )


def never_negative(estimate: Estimate, depth: float) -> float:
    """Return the mean rate that an estimate allows, given that the truth is not below 0.

    Runs that are close together allow almost any rate. Doubt alone never raises it above the
    general default. A bias between tools is mostly a gain, so it hides less growth where the mean
    `depth` of the features is small.
    """
    error = max(estimate.error * min(1.0, depth / USUAL_DEPTH), 1e-9)
    lowest = min(-estimate.mean / error, 20.0)
    # The mean of a normal distribution that is cut off at 0, which lies `lowest` errors above it.
    mean = error * (math.sqrt(2 / math.pi) / float(special.erfcx(lowest / math.sqrt(2))) - lowest)
    return min(mean, max(estimate.mean, moments(Uncertainty.depth_rate)[0]))
