"""The true depth of every feature, from the best evidence: digs, matched runs or tolerances."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from surrogate_rel.compiled import Array
from surrogate_rel.inspection.engine.model import (
    FORECAST_SCORES,
    Forecasts,
    Rates,
    forecast_years,
    moments,
)
from surrogate_rel.inspection.growth import tolerances
from surrogate_rel.inspection.growth.posterior import Estimates
from surrogate_rel.inspection.growth.tool_validation import (
    FEWEST_DIGS,
    ToolValidation,
    correction,
    outliers,
)
from surrogate_rel.inspection.growth.tracks import Index
from surrogate_rel.inspection.line import Line
from surrogate_rel.inspection.listings.digs import Digs

# Features that read within about this much of a dig show what the runs make of such a reading.
_ALIKE = 0.03
_LEAST_STD = 1e-3


@dataclass(frozen=True)
class Depths:
    """`table` has a line for each feature of the latest run, in shares of the wall.

    `depth` is what the ERF and the rules use: the reading, or the `field` depth of a feature that
    was dug. `estimate` and `estimate_std` are the mean and the standard deviation of the true
    depth. The other columns are for the engine. A feature has either a `forecast`, its position in
    `forecasts`, or a `centre` to which an error is added: a normal one of `depth_std`, or where
    that is NaN the line's `depth_error`.
    """

    table: pd.DataFrame
    forecasts: Forecasts | None = None
    validation: ToolValidation | None = None

    @property
    def from_runs(self) -> pd.Series:
        """Which depths have a forecast of their own, as those estimated from matched runs do."""
        return self.table["forecast"] >= 0


def as_read(line: Line, stds: Array | float | None = None) -> Depths:
    """Return the readings with their stated error, or with a normal one of `stds`."""
    mean, std = moments(line.model.uncertainty.depth_error)
    own = tolerances.own_stds(line, line.latest) if stds is None else stds
    readings = line.latest.features["depth"]
    table = pd.DataFrame({"depth": readings, "field": np.nan, "centre": readings, "depth_std": own})
    is_common = table["depth_std"].isna()
    return Depths(
        table.assign(
            forecast=-1,
            estimate=np.maximum(table["centre"] + mean * is_common, 0),
            estimate_std=table["depth_std"].fillna(std),
        )
    )


def estimate_depths(line: Line, estimates: Estimates | None) -> Depths:
    """Return the depths to assess with. `estimates` are those of matched runs, if any are used."""
    depths = as_read(line)
    if estimates is not None:
        table, found = depths.table.copy(), estimates.features
        table.loc[found.index, "forecast"] = np.arange(len(found))
        table.loc[found.index, "depth_std"] = np.nan
        table.loc[found.index, ["centre", "estimate", "estimate_std"]] = found[
            ["depth", "depth", "depth_std"]
        ].to_numpy()
        depths = Depths(table, estimates.forecasts)
    if line.digs is None or line.digs.pairs.empty:
        return depths
    validation = _validation(line, line.digs)
    if (~validation.pairs["is_outlier"]).sum() >= FEWEST_DIGS:
        depths, validation = _corrected(depths, line, validation)
    return Depths(_with_field_depths(depths.table, validation), depths.forecasts, validation)


def _stated_at(line: Line, pairs: pd.DataFrame) -> Array:
    stated = tolerances.stated_stds(line, line.latest)
    return np.append(stated, np.median(stated))[pairs["feature"]]


def _validation(line: Line, digs: Digs) -> ToolValidation:
    certainty, pairs = tolerances.certainty_of(line, line.latest), digs.pairs
    coverage = tolerances.coverage_factor(certainty)
    claimed = pairs["tolerance"].fillna(pd.Series(coverage * _stated_at(line, pairs), pairs.index))
    stds = np.hypot(claimed.to_numpy() / coverage, digs.field_std)
    tool = pairs["tool"].to_numpy()
    is_outlier = outliers(tool, pairs["field"].to_numpy() - tool, stds)
    pairs = pairs.assign(tolerance=claimed, is_outlier=is_outlier)
    return ToolValidation(digs.name, pairs, certainty, digs.field_std, None)


def _corrected(
    depths: Depths, line: Line, validation: ToolValidation
) -> tuple[Depths, ToolValidation]:
    """Correct every depth by what the digs found of the tool."""
    pairs, field_std = validation.pairs.query("not is_outlier"), validation.field_std
    tool, field = pairs["tool"].to_numpy(), pairs["field"].to_numpy()
    readings, table = line.latest.features["depth"].to_numpy(), depths.table.copy()
    applied, is_read = correction(tool, field - tool, field_std), ~depths.from_runs
    # Features keep their standing among each other: one with twice the tolerance has twice the
    # error.
    stated, at_digs = tolerances.stated_stds(line, line.latest), _stated_at(line, pairs)
    relative = stated / math.sqrt(np.mean(at_digs**2)) if at_digs.all() else np.ones(stated.size)
    moved = np.maximum(readings + applied.at(readings), 0)[is_read]
    table.loc[is_read, "centre"] = table.loc[is_read, "estimate"] = moved
    scatter = np.maximum(applied.scatter * relative, _LEAST_STD)[is_read]
    table.loc[is_read, "depth_std"] = table.loc[is_read, "estimate_std"] = scatter
    if depths.forecasts is None:
        return Depths(table), replace(validation, applied=applied)

    # The runs cannot see an error that all tools share. Digs can, so it is added to the forecasts.
    own = table[~is_read]
    alike = special.softmax(-0.5 * ((tool[:, None] - readings[~is_read]) / _ALIKE) ** 2, axis=1)
    expected = tool + alike @ (own["estimate"] - readings[~is_read]).to_numpy()
    applied = correction(tool, field - expected, field_std)
    known = np.mean(alike @ own["estimate_std"].to_numpy() ** 2)
    further, shifts = math.sqrt(max(applied.scatter**2 - known, 0)), applied.at(readings[~is_read])
    moved = np.maximum(own["estimate"] + shifts, 0)
    table.loc[~is_read, "centre"] = table.loc[~is_read, "estimate"] = moved
    table.loc[~is_read, "estimate_std"] = np.hypot(own["estimate_std"], further)
    forecasts = depths.forecasts.widened(further, shifts)
    return Depths(table, forecasts), replace(validation, applied=applied)


def _with_field_depths(table: pd.DataFrame, validation: ToolValidation) -> pd.DataFrame:
    """Give each dug feature its field depth, unless that is likely a slip on the unsafe side."""
    pairs = validation.pairs.query("feature >= 0 and not (is_outlier and field < tool)")
    field, table = pairs.groupby("feature")["field"].max(), table.copy()
    for name in ("depth", "field", "centre", "estimate"):
        table.loc[field.index, name] = field
    table.loc[field.index, ["depth_std", "estimate_std"]] = max(validation.field_std, _LEAST_STD)
    table.loc[field.index, "forecast"] = -1
    return table


def added_up(depths: Depths, line: Line, rates: Rates, pairs: Index) -> Depths:
    """Add to each feature the deepest of those on the other side of the wall.

    `pairs` are the positions of features that lie back to back. Their errors are independent.
    """
    if not pairs.size:
        return depths
    links = pd.DataFrame(np.vstack([pairs, pairs[:, ::-1]]), columns=["own", "other"])
    table = depths.table.copy()
    own = np.unique(links["own"])

    def deepest_behind(values: Array) -> Array:
        found = np.zeros((own.size, *values.shape[1:]))
        np.maximum.at(
            found, own.searchsorted(links["own"]), values[own.searchsorted(links["other"])]
        )
        return found

    for name in ("depth", "estimate"):
        table.loc[own, name] += deepest_behind(table[name].to_numpy()[own])
    stds = table["estimate_std"].to_numpy()[own]
    table.loc[own, "estimate_std"] = np.hypot(stds, deepest_behind(stds))
    table.loc[own, "depth"] = np.minimum(table["depth"][own], 1.0)
    table.loc[own, "centre"], table.loc[own, "depth_std"] = table["estimate"][own], np.nan
    alone = _forecasts_of(depths, line, rates, own)
    both = alone.plus(Forecasts(alone.years, deepest_behind(alone.depths)))
    before = np.zeros_like(both.depths[:0]) if depths.forecasts is None else depths.forecasts.depths
    table.loc[own, "forecast"] = len(before) + np.arange(own.size)
    return replace(
        depths, table=table, forecasts=Forecasts(both.years, np.vstack([before, both.depths]))
    )


def _forecasts_of(depths: Depths, line: Line, rates: Rates, positions: Index) -> Forecasts:
    """Return the forecasts of some features, whether or not they have one of their own."""
    table, features = depths.table.iloc[positions], line.latest.features.iloc[positions]
    years = forecast_years(line.criteria.years)
    per_year = ((features["state"] == "active") / features["wall"]).to_numpy()[:, None]
    grown = (per_year * rates.take(positions).quantiles(FORECAST_SCORES))[:, None] * years[:, None]
    found = Forecasts(years, grown).widened(*table[["estimate_std", "estimate"]].to_numpy().T)
    if depths.forecasts is not None:
        own = table["forecast"].to_numpy()
        found.depths[own >= 0] = depths.forecasts.depths[own[own >= 0]]
    return found
