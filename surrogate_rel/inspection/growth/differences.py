"""What two matched runs say of growth, once their bias and their thresholds are allowed for.

A difference in depth is growth, plus the bias between the tools, plus noise that is usually the
largest of the three. None is dropped for being negative: that would turn noise into growth.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from surrogate_rel.inspection.line import GrowthSettings
from surrogate_rel.inspection.matching.runs import RunMatch

#: Fewer differences than this give no mean worth having.
FEWEST_PAIRS = 10
#: Fewer than this do not show how their scatter changes with the depth.
FEWEST_FOR_A_TREND = 100
# Depths are listed in whole per cent, so a threshold lies half a step below the least one.
_HALF_STEP = 0.005
# The density of readings at a threshold is measured over this range of depth above it.
_EDGE = 0.03
# This share of the readings may lie below the threshold.
_STRAYS = 0.005
# A run misses about this share of the features that it should list.
_MISSED = 0.02
# A run has copied calls if equal readings outnumber those a step or two apart by this factor.
_MANY_EQUAL = 1.5
# Shallower readings scatter by so few steps that they are often equal by chance.
_TELLING_DEPTH = 0.05


class Estimate(NamedTuple):
    """A mean, its standard error, and how many values it rests on."""

    mean: float
    error: float
    count: int  # type: ignore[assignment]

    @property
    def interval(self) -> tuple[float, float]:
        """The 95 % interval."""
        half = special.stdtrit(max(self.count - 1, 1), 0.975) * self.error
        return self.mean - half, self.mean + half


@dataclass(frozen=True)
class Differences:
    """`pairs` are the active features found in both runs, by `row_b`; `new` those found later only.

    Both have `distance_m`, and `depth` and `growth` in walls: for a new feature, the least growth
    that brings it from the earlier threshold. `bias` is how much deeper the later run reads, and
    `shared_error` the doubt, in walls, that does not average out over the pairs. If far
    more pairs read the same than chance allows, their later rows are `copies`, and no pairs.
    """

    years: float
    pairs: pd.DataFrame
    new: pd.DataFrame
    bias: Estimate
    bias_basis: str
    threshold_correction: float
    shared_error: float
    earlier_threshold: float
    later_threshold: float = math.nan
    copies: tuple[int, ...] = ()

    def rate(self, pairs: pd.DataFrame) -> Estimate | None:
        """Return the mean rate (mm a year) of some of the pairs, if they are enough to have one."""
        per_wall = pairs["wall"] / self.years
        rates = (pairs["growth"] * per_wall).dropna()
        if len(rates) < FEWEST_PAIRS:
            return None
        error = math.hypot(rates.sem(), self.shared_error * per_wall.mean())
        return Estimate(rates.mean(), error, len(rates))

    @property
    def appeared(self) -> pd.Index:
        """The rows that would be `new` even if the earlier run had had the later one's threshold.

        That is known only as a probability. So the rows are thinned, evenly over their depths.
        """
        if not self.later_threshold < self.earlier_threshold:
            return self.new.index
        change, depths = (
            self.pairs["depth"] - self.pairs["depth_a"],
            self.new["depth"].sort_values(),
        )
        if len(change) < FEWEST_PAIRS:
            return depths.index[depths >= self.earlier_threshold]
        before, noise = depths - change.median(), max(scatter_of(change), 2 * _HALF_STEP)
        lower, higher = (
            _MISSED + special.ndtr((threshold - before) / noise)
            for threshold in (self.later_threshold, self.earlier_threshold)
        )
        return depths.index[np.diff(np.round(np.cumsum(lower / higher)), prepend=0) > 0]

    def to_record(self) -> dict[str, Any]:
        """Return the main figures. Depths are shares of the wall."""
        rate, change = self.rate(self.pairs), self.pairs["depth"] - self.pairs["depth_a"]
        return {
            "years": self.years,
            "pairs": len(self.pairs),
            "copied_calls": len(self.copies),
            "negative_differences": int((change < 0).sum()),
            "mean_difference": change.mean(),
            "depth_bias": self.bias.mean,
            "depth_bias_std": self.bias.error,
            "depth_bias_basis": self.bias_basis,
            "threshold_correction": self.threshold_correction,
            "mean_rate": rate.mean if rate else None,
            "mean_rate_ci95": rate.interval if rate else None,
        }


def differences(
    match: RunMatch, years: float, settings: GrowthSettings, stale: tuple[int, ...] = ()
) -> Differences:
    """Return each feature's growth between two runs that are `years` apart.

    `stale` are rows of the earlier run whose readings are older than that run.
    """
    pairs = _depth_pairs(match)
    thresholds = (
        reporting_threshold(match.earlier.features),
        reporting_threshold(match.later.features),
    )
    is_still = (pairs["state_a"] == pairs["state"]) & (pairs["state"] != "active")
    # Corrosion inside the pipe goes on under a sleeve.
    is_still &= (pairs["state"] == "manufacturing") | (pairs["surface"] != "internal")
    active = pairs[(pairs["state"] == "active") & (pairs["state_a"] != "repaired")]
    bias, basis = _bias(pairs[is_still], thresholds, settings)
    steps = (100 * (active["depth"] - active["depth_a"])).round(6)
    is_copy = (steps == 0) & _has_copies(steps[active["depth_a"] > _TELLING_DEPTH])
    copies, active = active.index[is_copy], active[~is_copy]
    # Growth since an older reading overstates the rate, so it is used only for want of better.
    if (is_fresh := ~active["row_a"].isin(stale)).sum() >= FEWEST_PAIRS:
        active = active[is_fresh]
    change = active["depth"] - active["depth_a"]
    correction, error = 0.0, 0.0
    if len(active) >= FEWEST_PAIRS:
        found = _mean_change(active, thresholds)
        correction = found.mean - change.mean()
        error = math.sqrt(max(found.error**2 - change.sem() ** 2, 0))
    later = match.later.features.set_index("row")
    is_new = later.index.isin(match.features.query("status == 'new'")["row_b"])
    new = later[is_new & ~later.index.isin(pairs.index) & (later["state"] == "active")]
    return Differences(
        years=years,
        pairs=active.assign(growth=change + correction - bias.mean),
        new=new.assign(growth=new["depth"] - bias.mean - thresholds[0]),
        bias=bias,
        bias_basis=basis,
        threshold_correction=correction,
        shared_error=math.hypot(bias.error, error),
        earlier_threshold=thresholds[0],
        later_threshold=thresholds[1],
        copies=tuple(copies),
    )


def in_turn(
    matches: Sequence[RunMatch], years: Iterable[float], settings: GrowthSettings
) -> tuple[Differences, ...]:
    """Return the differences of successive runs."""
    found: list[Differences] = []
    for match, apart in zip(matches, years, strict=True):
        found.append(differences(match, apart, settings, found[-1].copies if found else ()))
    return tuple(found)


def _has_copies(steps: pd.Series) -> bool:
    """Tell whether changes of 0 % are far more frequent than those of 1 or 2 % either way.

    Readings that are rounded to 5 % are compared at 5 and 10 %.
    """
    unit = 5.0 if (steps % 5 == 0).mean() > 0.9 else 1.0
    near = (steps / unit).round().value_counts().reindex([-2, -1, 1, 2], fill_value=0)
    expected = _MANY_EQUAL * max(near.max(), 1)
    return bool((steps == 0).sum() > expected + 3 * math.sqrt(expected))


def reporting_threshold(features: pd.DataFrame) -> float:
    """Return the reporting threshold. Mill anomalies and a few strays may be listed below it."""
    depths = features["depth"][features["state"] != "manufacturing"]
    return depths.quantile(_STRAYS, interpolation="lower") - _HALF_STEP


def _depth_pairs(match: RunMatch) -> pd.DataFrame:
    """Put beside each later feature the deepest of the earlier ones that it continues."""
    links = match.features.query("status in ('matched', 'merged')")
    earlier = pd.DataFrame(
        {
            "row_a": links["row_a"].astype(int),
            "row": links["row_b"].fillna(links["part_of"]).astype(int),
            "depth_a": links["depth_a_percent"] / 100,
            "state_a": links["state_a"],
        }
    )
    deepest = earlier.sort_values("depth_a", kind="stable").groupby("row").last()
    return match.later.features.set_index("row").join(deepest, how="inner")


def _bias(
    still: pd.DataFrame, thresholds: tuple[float, ...], settings: GrowthSettings
) -> tuple[Estimate, str]:
    """Only features that cannot grow tell a bias from growth."""
    if settings.depth_bias is not None:
        return Estimate(settings.depth_bias, 0.0, 0), "given"
    doubt = settings.depth_bias_std
    if len(still) < FEWEST_PAIRS:
        return Estimate(
            0.0, doubt, 0
        ), "assumed: too few features that cannot grow are in both runs"
    found = _mean_change(still, thresholds)
    basis = f"measured on {len(still)} manufacturing or repaired features"
    # A dozen noisy features say little, so the measurement is weighed against the doubt.
    weight = doubt**2 / (doubt**2 + found.error**2) if found.error else 1.0
    return Estimate(weight * found.mean, math.sqrt(weight) * found.error, len(still)), basis


def scatter_of(changes: pd.Series) -> float:
    """Return the noise in changes of depth, from below, since fast growers stretch the top."""
    return float(changes.median() - changes.quantile(special.ndtr(-1)))


def _shallow_scatter(pairs: pd.DataFrame, depth: float) -> float:
    """Return the noise in the changes at a depth near the threshold, which hides it there.

    It is extrapolated, as a power of the depth, from the middle and the deepest third of the pairs.
    """
    change, level = pairs["depth"] - pairs["depth_a"], (pairs["depth"] + pairs["depth_a"]) / 2
    if len(pairs) < FEWEST_FOR_A_TREND:
        return scatter_of(change)
    third = 3 * (level.rank(method="first") - 1) // len(level)
    (low, near), (high, far) = (
        (level[third == each].median(), scatter_of(change[third == each])) for each in (1, 2)
    )
    if not (far > near > 0 and high > low > depth):
        return scatter_of(change)
    return near * (depth / low) ** min(math.log(far / near) / math.log(high / low), 1.0)


def _mean_change(pairs: pd.DataFrame, thresholds: tuple[float, ...]) -> Estimate:
    """Return the mean change of depth, as it would be if neither run had a reporting threshold.

    A feature is listed only if its reading passes the threshold, which favours those that were
    oversized. By Stein's lemma, a normal error of variance σ² then has the mean σ² f, where f is
    the density of the listed readings at the threshold, whatever the true depths are.
    """
    change = pairs["depth"] - pairs["depth_a"]
    variance = _shallow_scatter(pairs, max(thresholds) + _EDGE) ** 2 / 2
    # The first step is passed over, because some vendors round shallower readings up to it.
    earlier, later = (
        (pairs[name] - threshold - 2 * _HALF_STEP).between(0, _EDGE).mean() / _EDGE
        for name, threshold in zip(("depth_a", "depth"), thresholds, strict=True)
    )
    correction = variance * (earlier - later)
    # Real errors are not normal, so half of the correction counts as doubt.
    return Estimate(
        change.mean() + correction, math.hypot(change.sem(), correction / 2), len(pairs)
    )
