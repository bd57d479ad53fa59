"""From a line's matched runs to the estimates of its features, step by step."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from surrogate_rel.compiled import Array
from surrogate_rel.inspection.engine.model import moments, quantiles
from surrogate_rel.inspection.growth import tolerances
from surrogate_rel.inspection.growth.differences import (
    FEWEST_FOR_A_TREND,
    Differences,
    reporting_threshold,
    scatter_of,
)
from surrogate_rel.inspection.growth.levels import local_rates
from surrogate_rel.inspection.growth.likelihood import Readings, fit
from surrogate_rel.inspection.growth.population import (
    LEVEL_RATIO,
    PARTS_OF_A_STEP,
    STEP,
    Population,
    distinct_rows,
)
from surrogate_rel.inspection.growth.posterior import Estimates, is_confirmed, posteriors
from surrogate_rel.inspection.growth.shrinkage import USUAL_DEPTH
from surrogate_rel.inspection.growth.tracks import UNLISTED, Index, along, follow
from surrogate_rel.inspection.line import Line, section_index
from surrogate_rel.inspection.matching.runs import RunMatch
from surrogate_rel.reliability.execution.context import Context

# The model has some twenty parameters, which more features than this hardly move.
_MOST_FITTED = 1200
_LEAST_STATED = 0.01
# Where the latest interval shows a local rate this much above that of all runs, growth has sped up.
_SPED_UP = 1.5
_CLEARLY_ABOVE = 0.1
_FEW = 10
_FAR_SCORE = 4.0


def estimate_features(
    line: Line,
    matches: Sequence[RunMatch],
    intervals: Sequence[Differences],
    mean_rate: float,
    latest_rate: float,
    context: Context,
) -> Estimates:
    """Estimate the depth and the rate of the latest run's active features.

    `mean_rate` is that of the whole line over all its runs, in mm a year, and `latest_rate` the one
    to forecast with.
    """
    listings = [run.listing for run in line.runs]
    active = np.flatnonzero(line.latest.features["state"] == "active")
    features, tracks = line.latest.features.iloc[active], follow(line.latest, matches)[active]
    depths = [each.features["depth"].where(each.features["state"] == "active") for each in listings]
    read = along(tracks, depths) + _stated_bias(line)
    stated = np.maximum(along(tracks, _stated(line)), _LEAST_STATED)
    years, walls = (
        np.cumsum([0.0, *(each.years for each in intervals)]),
        features["wall"].to_numpy(),
    )
    biases = _biases(intervals, mean_rate, float(np.median(walls)))
    place = features["distance_m"].to_numpy()
    sections = section_index(line.sections, place)
    fresh, pivots = _without_copies(read, intervals), _by_run(np.mean, read) - biases
    # A bias is mostly a gain. Taken off as a constant, it would make every shallow feature grow.
    levelled = fresh * np.maximum(pivots, STEP) / np.maximum(pivots + biases, STEP)

    def local(first: int, mean: float) -> Array:
        shown, scatter = _shown_rates(levelled[:, first:], years[first:])
        return local_rates(walls * shown, walls * scatter, place, sections, mean)

    rates, paces = local(0, mean_rate), np.full(active.size, latest_rate / mean_rate)
    if len(intervals) > 1:
        faster = local(-2, latest_rate) / rates
        paces = np.where(faster > _SPED_UP, np.maximum(faster, paces), paces)
    powers = np.round(np.log(rates * years[-1] / walls / STEP) / np.log(LEVEL_RATIO))
    levels, level = np.unique(powers, return_inverse=True)
    thresholds = np.array([reporting_threshold(each.features) for each in listings])
    population = Population(
        years=years,
        stated=_by_run(np.median, stated),
        # A run without any corrosion takes the threshold of the others.
        thresholds=np.nan_to_num(thresholds, nan=np.nanmax(thresholds)) + _stated_bias(line),
        biases=biases,
        pivots=pivots,
        gain_doubt=line.growth.depth_bias_std / USUAL_DEPTH * (line.growth.depth_bias is None),
        levels=LEVEL_RATIO**levels,
    )
    outcomes = np.where(tracks == UNLISTED, UNLISTED, _in_steps(fresh))
    fitted = np.flatnonzero(~np.isnan(fresh[:, -1]))
    fitted = fitted[:: fitted.size // _MOST_FITTED + 1]
    model = fit(_arranged(outcomes[fitted], stated[fitted], level[fitted]), population, context)
    if intervals[-1].copies:
        outcomes[:, -1] = _brought_up_to_date(read, fresh, years, rates / walls)
    found, forecasts = posteriors(
        _arranged(outcomes, stated, level),
        population,
        model,
        paces,
        np.maximum(stated[:, -1], _far_tail(line)),
        is_confirmed(read[:, :-1]),
        line.criteria.years,
        context,
    )
    found[["rate", "rate_std"]] *= walls[:, None]
    pairs = int((~np.isnan(read[:, -2])).sum())
    lost = _lost_share(matches[-1], population.thresholds[-1])
    return Estimates(found.set_axis(active), forecasts, model.tools, pairs, lost)


def _arranged(readings: Array, stated: Array, levels: Index) -> Readings:
    rows, codes = zip(*map(distinct_rows, readings.T, stated.T), strict=True)
    return Readings(rows, np.column_stack([levels, *codes]))


def _by_run(average: Callable[[Array], float], values: Array) -> Array:
    """Average each run's known values. A run that has none takes the latest's."""
    known = [column[~np.isnan(column)] for column in values.T]
    return np.array([average(each if each.size else known[-1]) for each in known])


def _stated_bias(line: Line) -> float:
    """Return what a given `depth_error` says must be added to every reading."""
    return moments(line.model.uncertainty.depth_error)[0]


def _far_tail(line: Line) -> float:
    """Return the scatter of a normal error that reaches as far as a given `depth_error` does."""
    far = quantiles(line.model.uncertainty.depth_error, np.array([_FAR_SCORE]))[0]
    return (far - _stated_bias(line)) / _FAR_SCORE * line.is_given("uncertainty.depth_error")


def _stated(line: Line) -> list[Array]:
    stated = [tolerances.stated_stds(line, run.listing) for run in line.runs]
    if not any(run.listing.features["depth_tolerance"].isna().all() for run in line.runs):
        return stated
    # A default beside a stated tolerance does not show that one tool is the better.
    usual = np.median(stated[-1])
    return [each * usual / np.median(each) if each.any() else each for each in stated]


def _biases(intervals: Sequence[Differences], mean_rate: float, wall: float) -> Array:
    """Return how much deeper than the latest each run reads, if all grew at the mean rate.

    A feature cannot get shallower. So where the runs show little growth or none, a part of the
    measured change is put down to the tools.
    """
    steps = []
    for each in intervals:
        shown = each.rate(each.pairs.assign(wall=each.pairs["wall"].fillna(wall)))
        excess = (shown.mean - mean_rate) * each.years / wall if shown else 0.0
        steps.append(each.bias.mean + excess)
    return np.append(-np.cumsum(steps[::-1])[::-1], 0.0)


def _without_copies(read: Array, intervals: Sequence[Differences]) -> Array:
    """Return the readings without those that a run seems to have taken from the one before."""
    is_copy = np.isclose(read[:, 1:], read[:, :-1]) & [bool(each.copies) for each in intervals]
    return np.where(np.pad(is_copy, ((0, 0), (1, 0))), np.nan, read)


def _in_steps(depths: Array) -> Array:
    return STEP * np.round(np.maximum(depths, 0) / STEP)


def _brought_up_to_date(read: Array, fresh: Array, years: Array, rates: Array) -> Array:
    """Return the latest readings, with each copy moved on by the growth since it was really read.

    A reading just deeper than a copy must not get a lower estimate, so it is moved on too, by less
    the deeper it is.
    """
    latest, before = _in_steps(read[:, -1]), _in_steps(read[:, -2])
    read_at = np.where(np.isnan(fresh[:, :-1]), 0.0, years[:-1]).max(axis=1)
    moved = before + _in_steps(rates * (years[-1] - read_at)) + (latest - before) / PARTS_OF_A_STEP
    return np.where(latest >= before, np.maximum(latest, moved), latest)


def _shown_rates(read: Array, years: Array) -> tuple[Array, Array]:
    """Return each feature's change a year from its first reading to its latest, and its scatter."""
    first = np.isnan(read[:, :-1]).argmin(axis=1)
    span = years[-1] - years[first]
    before = read[np.arange(first.size), first]
    change = read[:, -1] - before
    if np.isnan(change).all():
        return change, np.ones(change.size)
    return change / span, _scatter_by_depth(change, (before + read[:, -1]) / 2) / span


def _scatter_by_depth(changes: Array, depths: Array) -> Array:
    """Return the noise in each change of depth, which may be greater among the deeper features."""
    pairs = pd.DataFrame({"change": changes, "depth": depths}).dropna().sort_values("depth")
    if len(pairs) < FEWEST_FOR_A_TREND:
        return np.full(changes.size, max(scatter_of(pairs["change"]), STEP))
    halves = pairs.iloc[: len(pairs) // 2], pairs.iloc[len(pairs) // 2 :]
    (low, near), (high, far) = (
        (each["depth"].median(), max(scatter_of(each["change"]), STEP)) for each in halves
    )
    slope = max(far - near, 0.0) / max(high - low, STEP)
    return near + slope * np.fmax(depths - low, 0.0)


def _lost_share(match: RunMatch, threshold: float) -> float:
    found = match.features.query("state_a == 'active'")
    found = found[found["depth_a_percent"] > 100 * (threshold + _CLEARLY_ABOVE)]
    return float((found["status"] == "missing").sum() / (len(found) + _FEW))
