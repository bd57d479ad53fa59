"""A tool checked against digs: the verdict of API 1163 level 2, and its bias and scatter."""

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
import scipy
from numpy.typing import NDArray
from scipy import special

from surrogate_rel.compiled import Array
from surrogate_rel.inspection.growth.tolerances import coverage_factor

Verdict = Literal["rejected", "not contradicted", "exceeded"]

#: Fewer digs than this give a verdict, but no bias or scatter worth using.
FEWEST_DIGS = 5
# The one-sided 95 % point of the normal distribution.
_K = 1.6448536
_ROUNDING = 1e-9
_SIGNIFICANT = 0.05
# A dig that is this many standard deviations from the others is more likely a slip than an error
# of the tool. If more than this share of the digs are, the tool is to blame.
_OUTLYING, _MOST_OUTLIERS = 3.5, 0.1
# Beside the scatter that the digs show, the stated one counts as this many digs.
_STATED_AS_DIGS = 4


def level_2(within: int, digs: int, certainty: float) -> tuple[float, float, Verdict]:
    """Return the Agresti-Coull bounds on the share of readings within tolerance, and the verdict.

    Parameters
    ----------
    within, digs : int
        How many readings lie within the combined tolerance of tool and field, and of how many.
    certainty : float
        The share that the tool's specification promises, such as 0.8.

    Examples
    --------
    >>> level_2(5, 10, 0.8)[2]
    'rejected'
    """
    total = digs + _K**2
    share = (within + _K**2 / 2) / total
    half = _K * math.sqrt(share * (1 - share) / total)
    low, high = max(share - half, 0.0), min(share + half, 1.0)
    if high < certainty:
        return low, high, "rejected"
    return low, high, "exceeded" if low > certainty else "not contradicted"


def outliers(readings: Array, misses: Array, stds: Array) -> NDArray[np.bool_]:
    """Tell which digs miss by far more than the others do.

    Several must also miss by far more than the tolerances allow. The worst one need not, or a
    single slip among digs that agree closely would steer the correction.
    """
    misses = misses - _slope(readings, misses) * readings
    apart = np.abs(misses - np.median(misses))
    shown = np.median(apart) / special.ndtri(0.75)
    is_far = apart > _OUTLYING * np.maximum(stds, shown)
    is_far &= is_far.sum() <= max(_MOST_OUTLIERS * misses.size, 1)
    worst = apart.argmax()
    pooled = np.average([shown**2, stds[worst] ** 2], weights=[misses.size, _STATED_AS_DIGS])
    is_far[worst] |= misses.size >= FEWEST_DIGS and apart[worst] > _OUTLYING * math.sqrt(pooled)
    return is_far


def _slope(readings: Array, misses: Array) -> float:
    """Return the misses' slope, or 0 unless it is significant whichever dig is left out."""
    if readings.size <= FEWEST_DIGS:
        return 0.0
    for out in range(readings.size):
        x, y = np.delete(readings, out), np.delete(misses, out)
        is_level = np.ptp(x) == 0 or np.ptp(y) <= _ROUNDING
        if is_level or not scipy.stats.linregress(x, y).pvalue < _SIGNIFICANT:
            return 0.0
    # Below −1, a deeper reading would mean a shallower feature.
    return max(float(np.polyfit(readings, misses, 1)[0]), -1.0)


class Correction(NamedTuple):
    """What to add to an estimate of depth, and the scatter of the true depth about the result.

    The addition is `shift` at the digs' mean reading, `pivot`, and changes by `slope` from there.
    It falls no further beyond the `deepest` reading that was dug.
    """

    shift: float
    slope: float
    pivot: float
    scatter: float
    deepest: float = math.inf

    def at(self, readings: Array) -> Array:
        """Return the addition for each reading."""
        known = np.minimum(readings, self.deepest) if self.slope < 0 else readings
        return self.shift + self.slope * (known - self.pivot)


def correction(readings: Array, misses: Array, field_std: float) -> Correction:
    """Fit `misses`, the field depths less their estimates, against the tool's readings.

    Digs are chosen by their readings, so only this direction is free of that choice. The scatter
    is that of a further feature, and so is wider with few digs.
    """
    count, slope = readings.size, _slope(readings, misses)
    freedom = count - 1 - bool(slope)
    residuals = misses - misses.mean() - slope * (readings - readings.mean())
    variance = residuals @ residuals / (freedom - 2) * (1 + 1 / count)
    # The field's own error is only assumed, so it may never explain most of the scatter.
    scatter = math.sqrt(max(variance - field_std**2, variance / 2, field_std**2 / count))
    return Correction(float(misses.mean()), slope, float(readings.mean()), scatter, readings.max())


@dataclass(frozen=True)
class ToolValidation:
    """`pairs` has `row`, `tool`, `field` and the tool's `tolerance`, all in walls.

    A dig that `is_outlier` counts for the verdict only. `applied` is what the assessment takes from
    the others; None if they are too few.
    """

    name: str
    pairs: pd.DataFrame
    certainty: float
    field_std: float
    applied: Correction | None

    @property
    def tolerances(self) -> Array:
        """Each dig's combined tolerance of tool and field."""
        of_field = coverage_factor(self.certainty) * self.field_std
        return np.hypot(self.pairs["tolerance"].to_numpy(), of_field)

    @property
    def is_within(self) -> NDArray[np.bool_]:
        """Which digs lie within their combined tolerance."""
        errors = (self.pairs["tool"] - self.pairs["field"]).to_numpy()
        return np.abs(errors) <= self.tolerances + _ROUNDING

    def tool_on_true(self) -> tuple[float, float, float]:
        """Return intercept, slope and scatter of the tool's reading, with errors in both depths."""
        if len(self.pairs) < 3:
            return math.nan, math.nan, math.nan
        (of_field, shared), (_, of_tool) = np.cov(self.pairs["field"], self.pairs["tool"])
        if of_field <= self.field_std**2 + _ROUNDING:
            return math.nan, math.nan, math.nan
        slope = shared / (of_field - self.field_std**2)
        intercept = self.pairs["tool"].mean() - slope * self.pairs["field"].mean()
        return intercept, slope, math.sqrt(max(of_tool - slope * shared, 0.0))

    def to_record(self) -> dict[str, Any]:
        """Return the figures under the keys of results.json. An error is tool less field."""
        errors = 100 * (self.pairs["tool"] - self.pairs["field"])
        within = int(self.is_within.sum())
        low, high, verdict = level_2(within, len(errors), self.certainty)
        intercept, slope, scatter = self.tool_on_true()
        return {
            "file": self.name,
            "digs": len(errors),
            "within_tolerance": within,
            "certainty": self.certainty,
            "combined_tolerance_percent": 100 * float(np.median(self.tolerances)),
            "field_std_percent": 100 * self.field_std,
            "bounds": (low, high),
            "verdict": verdict,
            "mean_error_percent": errors.mean(),
            "error_std_percent": errors.std(),
            "tool_on_true": {
                "intercept_percent": 100 * intercept,
                "slope": slope,
                "scatter_percent": 100 * scatter,
            },
            "applied": self.applied
            and {
                "shift_percent": 100 * self.applied.shift,
                "at_reading_percent": 100 * self.applied.pivot,
                "slope": self.applied.slope,
                "scatter_percent": 100 * self.applied.scatter,
            },
        }
