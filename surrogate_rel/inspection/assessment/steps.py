"""The steps that an assessment shares with its hindcast and with its levers."""

from dataclasses import replace

import numpy as np
import pandas as pd

from surrogate_rel.inspection.clusters import back_to_back, cluster_numbers
from surrogate_rel.inspection.engine.curves import Engine
from surrogate_rel.inspection.engine.model import Rates
from surrogate_rel.inspection.growth import tolerances
from surrogate_rel.inspection.growth.depths import Depths, added_up
from surrogate_rel.inspection.growth.differences import FEWEST_PAIRS
from surrogate_rel.inspection.growth.rates import Growth
from surrogate_rel.inspection.line import Line, best_source, section_index, years_between
from surrogate_rel.inspection.programme.kilometres import MODES, Kilometres
from surrogate_rel.inspection.programme.new_corrosion import (
    NewCorrosion,
    appearances,
    new_corrosion,
)
from surrogate_rel.inspection.programme.rating import rated
from surrogate_rel.reliability.execution.context import Context


def through_the_wall(line: Line, rates: Rates, depths: Depths) -> Depths:
    """Return the depths with inside and outside loss at one spot added up."""
    return added_up(depths, line, rates, back_to_back(line.latest.features))


def described_features(line: Line, growth: Growth, depths: Depths) -> pd.DataFrame:
    """Return the latest run's features with their section, depth, rate, rating and cluster."""
    listing, factor = line.latest, line.criteria.design_factor
    features, grows = listing.features, listing.features["state"] == "active"
    index = section_index(line.sections, features["distance_m"].to_numpy())
    coverage = tolerances.coverage_factor(tolerances.certainty_of(line, listing))
    burst = features["effective_area_burst"].fillna(features["effective_area_safe"] / factor)
    features = features.assign(
        reading=features["depth"],
        **depths.table,
        section=np.array([each.name for each in line.sections], object)[index],
        rate=growth.rates.mean * grows,
        rate_std=growth.rates.std * grows,
        tolerance=coverage * tolerances.stated_stds(line, listing),
        dimension_class=tolerances.dimension_classes(features),
        effective_area_burst=burst.where(burst > 0),
    )
    features = rated(features, line)
    return features.assign(cluster=cluster_numbers(features, line.criteria.interaction))


def latest_alone(line: Line) -> Line:
    """Return the line as it would be assessed without its earlier runs and its digs."""
    runs, growth = line.runs[-1:], line.growth
    if growth.source == "matched":
        growth = best_source(runs, growth, line.sections)
        laid = [each.installed or growth.installed for each in line.sections]
        ages = [years_between(each, runs[0].date) if each and runs[0].date else 0 for each in laid]
        if growth.source == "age" and min(ages) < growth.initiation_delay + 1:
            growth = replace(growth, source="given")
    return replace(line, runs=runs, growth=growth, digs=None)


def newly_listed(features: pd.DataFrame, growth: Growth) -> pd.Series:
    """Tell which features are new since the run before, and not just above a lower threshold."""
    return features["row"].isin(growth.intervals[-1].appeared if growth.intervals else [])


def forecast_new_corrosion(
    line: Line,
    features: pd.DataFrame,
    growth: Growth,
    kilometres: Kilometres,
    engine: Engine,
    context: Context,
) -> NewCorrosion:
    """Return the failures to expect of features that are yet to appear."""
    new, years = features[newly_listed(features, growth)], line.criteria.years
    if len(new) < FEWEST_PAIRS:
        return NewCorrosion(np.zeros((len(MODES), kilometres.numbers.size, years)))
    last = growth.intervals[-1]
    threshold = np.fmin(last.earlier_threshold, last.later_threshold)
    source = appearances(new, last.years, max(float(threshold), 0.0), kilometres)
    curves = engine.curves(source.defects, np.arange(years + 1.0), context)
    return new_corrosion(source, curves, kilometres)
