"""How far the decision moves when one assumption at a time takes another plausible value."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from surrogate_rel.compiled import Array
from surrogate_rel.inspection.assessment.steps import newly_listed, through_the_wall
from surrogate_rel.inspection.clusters import (
    USUAL_RULE,
    Clusters,
    build_clusters,
    cluster_numbers,
    resized_clusters,
)
from surrogate_rel.inspection.engine.curves import Curves, curves_once
from surrogate_rel.inspection.engine.model import Forecasts, Rates, moments
from surrogate_rel.inspection.growth import tolerances
from surrogate_rel.inspection.growth.depths import Depths, as_read
from surrogate_rel.inspection.growth.tracks import Index
from surrogate_rel.inspection.line import Line
from surrogate_rel.inspection.programme.cluster_curves import worst_of_defects
from surrogate_rel.inspection.programme.kilometres import hazards_by_mode
from surrogate_rel.inspection.programme.plan import allowances
from surrogate_rel.inspection.programme.rating import deadlines, rated, rated_clusters
from surrogate_rel.inspection.programme.schedule import NEVER, group_nearby, schedule_repairs
from surrogate_rel.probability.distributions import Lognormal
from surrogate_rel.reliability.execution.context import Context

if TYPE_CHECKING:
    from surrogate_rel.inspection.assessment.result import Assessment

#: On a line with more features than this, the levers are estimated from a share of its kilometres.
MOST_FEATURES = 8000
_USUAL_TOLERANCE, _WIDE_TOLERANCE = 0.1, 0.2
# Burst tests of real corrosion scatter about this much around the equations.
_TESTED_COV = 0.2


@dataclass(frozen=True)
class _Variant:
    """The line with one assumption changed. `looser` multiplies every target."""

    key: str
    assumed: str
    instead: str
    line: Line
    depths: Depths
    rates: Rates
    looser: float = 1.0


def levers(assessment: "Assessment") -> pd.DataFrame:
    """Return the digs due now, and the sites before the next inspection, under each variant.

    The variants that change these the most come first. `one_km_in` is above 1 if the figures are
    estimated from a share of the kilometres. No estimate is below what the rules alone ask for on
    the whole line.
    """
    base = _Variant("", "", "", assessment.line, assessment.depths, assessment.growth.rates)
    stride = -(-len(assessment.reported) // MOST_FEATURES)
    stride = min(stride, assessment.kilometres.numbers.size)
    counter, found = _Counter(assessment, stride, base), assessment.summary()
    actual = np.array([found["digs_now"], found["sites_before_reinspection"]])
    rows, reference = [], counter.digs(base)
    # Repairs for a target can join two digs that the rules ask for into one.
    joined = np.maximum(_by_rules(assessment, base, base) - actual, 0)
    for variant in _variants(assessment, base):
        counts = actual + stride * (counter.digs(variant) - reference)
        counts = np.maximum(counts, np.maximum(_by_rules(assessment, variant, base) - joined, 0))
        change = np.abs(np.log((counts + 1) / (actual + 1))).sum()
        rows.append((variant.key, variant.assumed, variant.instead, *counts, stride, change))
    names = ["key", "assumed", "instead", "digs_now", "sites_before_reinspection", "one_km_in"]
    table = pd.DataFrame(rows, columns=[*names, "change"])
    return table.sort_values("change", ascending=False, kind="stable", ignore_index=True)[names]


def _by_rules(assessment: "Assessment", variant: _Variant, base: _Variant) -> np.ndarray:
    """Return the digs now, and the sites before the next inspection, that the rules alone force."""
    plan = assessment.clusters.table
    deadline = plan["deadline"].to_numpy()
    if _moves_deadlines(variant, base):
        clusters, deadline = _rated_clusters(
            assessment, variant, np.arange(len(assessment.reported))
        )
        plan = clusters.table
    return _count(plan, variant.line, deadline < 1, deadline < assessment.reinspection.years)


def _moves_deadlines(variant: _Variant, base: _Variant) -> bool:
    """Only a response criterion can make a deadline depend on an estimate or a rate."""
    is_resized = variant.depths is not base.depths or variant.rates is not base.rates
    return (
        variant.line.criteria != base.line.criteria
        or not variant.depths.table["depth"].equals(base.depths.table["depth"])
        or (is_resized and bool(variant.line.responses))
    )


def _described(assessment: "Assessment", variant: _Variant, kept: Index) -> pd.DataFrame:
    features = assessment.reported.iloc[kept].reset_index(drop=True)
    return features.assign(**variant.depths.table.iloc[kept].reset_index(drop=True))


def _rated_clusters(
    assessment: "Assessment", variant: _Variant, kept: Index
) -> tuple[Clusters, Array]:
    """Return a variant's clusters of some features, and the deadlines that the rules set them."""
    line, rule = variant.line, variant.line.criteria.interaction
    features = rated(_described(assessment, variant, kept), line)
    features["cluster"] = cluster_numbers(features, rule)
    rates, forecasts = variant.rates.take(kept), variant.depths.forecasts
    clusters = build_clusters(features, rates, rule, line.model.burst, forecasts)
    plan = rated_clusters(clusters.table, features, line)
    return clusters, deadlines(plan, features, line)["deadline"].to_numpy()


def _count(plan: pd.DataFrame, line: Line, *due: np.ndarray) -> np.ndarray:
    """Return the number of excavations that each choice of clusters takes."""
    gap = line.criteria.dig_gap / 1000
    return np.array(
        [group_nearby(plan[each], 0 * plan["row"][each], gap).nunique() for each in due]
    )


class _Counter:
    """Plans for the first year and for the last before the next inspection, and for no other."""

    def __init__(self, assessment: "Assessment", stride: int, base: _Variant) -> None:
        self.assessment, self.base, kilometres = assessment, base, assessment.kilometres
        self.starts = np.unique([0, assessment.reinspection.years - 1])
        self.years = np.unique([self.starts, self.starts + 1])
        self.new = assessment.new_corrosion.inspected(kilometres)[..., self.starts]
        places = kilometres.position(assessment.reported["distance_m"])
        self.kept = np.flatnonzero(places % stride == places[0] % stride)
        self.clusters, self.deadlines = _rated_clusters(assessment, base, self.kept)
        if stride == 1:
            curves = assessment.curves
            self.curves = Curves(curves.total[:, self.years], curves.leak[:, self.years])
        else:
            self.curves = self._curves(base, self.clusters)

    def _resized_clusters(self, variant: _Variant) -> Clusters:
        rule = variant.line.criteria.interaction
        numbers = cluster_numbers(_described(self.assessment, self.base, self.kept), rule)
        features = _described(self.assessment, variant, self.kept).assign(cluster=numbers)
        rates, forecasts = variant.rates.take(self.kept), variant.depths.forecasts
        return resized_clusters(self.clusters, features, rates, rule, forecasts)

    def _curves(self, variant: _Variant, clusters: Clusters) -> Curves:
        engine, model = self.assessment.engine, variant.line.model
        compute = engine.curves if model is engine.model else partial(curves_once, model)
        curves = compute(
            clusters.defects, self.years.astype(float), Context(jobs=self.assessment.jobs)
        )
        return worst_of_defects(clusters, curves)

    def digs(self, variant: _Variant) -> np.ndarray:
        """Return the digs due now, and the sites to open before the next inspection.

        Whatever the variant leaves as it is in the base is not computed again.
        """
        assessment, line, base = self.assessment, variant.line, self.base
        clusters, deadline, curves = self.clusters, self.deadlines, self.curves
        if _moves_deadlines(variant, base):
            clusters, deadline = _rated_clusters(assessment, variant, self.kept)
        elif variant.depths is not base.depths or variant.rates is not base.rates:
            clusters = self._resized_clusters(variant)
        if clusters is not self.clusters or line.model is not base.line.model:
            curves = self._curves(variant, clusters)
        plan = clusters.table
        forced = np.select([deadline == 0, deadline <= self.starts[-1]], [0, 1], NEVER)
        steps, _ = schedule_repairs(
            hazards_by_mode(curves)[..., np.searchsorted(self.years, self.starts)],
            assessment.kilometres.position(plan["distance_m"]),
            variant.looser * allowances(assessment.kilometres, self.new / variant.looser),
            forced,
        )
        now = (steps == 0) | (deadline < 1)
        soon = (steps < NEVER) | (deadline < assessment.reinspection.years)
        return _count(plan, line, now, soon)


def _variants(assessment: "Assessment", base: _Variant) -> Iterator[_Variant]:
    yield from _of_depths(assessment, base)
    yield from _of_growth(assessment, base)
    line, model, criteria = base.line, base.line.model, base.line.criteria

    def with_line(key: str, assumed: str, instead: str, **changes: object) -> _Variant:
        changed = replace(line, **changes)  # type: ignore[arg-type]
        return replace(base, key=key, assumed=assumed, instead=instead, line=changed)

    assumed = f"A target of {criteria.target:.3g} per km and year"
    yield replace(base, key="target", assumed=assumed, instead="a tenth of it", looser=0.1)
    mean, std = moments(model.uncertainty.model_error)
    if not model.burst.has_scatter and std < 0.75 * _TESTED_COV * mean:
        wider = replace(model.uncertainty, model_error=Lognormal(mean, _TESTED_COV * mean))
        yield with_line(
            "model_error",
            f"The burst model scatters by {100 * std / mean:.0f} %",
            f"{100 * _TESTED_COV:.0f} %, as in tests of real corrosion",
            model=replace(model, uncertainty=wider),
        )
    other = 1.0 if model.leak_depth < 0.9 else 0.8
    yield with_line(
        "leak_depth",
        f"A leak at {100 * model.leak_depth:g} % of the wall",
        f"at {100 * other:g} %",
        model=replace(model, leak_depth=other),
    )
    is_alone = criteria.interaction == "none"
    yield with_line(
        "interaction",
        "Features fail one by one" if is_alone else f"Clusters by {criteria.interaction}",
        f"clusters by {USUAL_RULE}" if is_alone else "one by one",
        criteria=replace(criteria, interaction=USUAL_RULE if is_alone else "none"),
    )
    if assessment.reported["effective_area_burst"].notna().any():
        names = {"burst": model.burst.name, "effective_area": "the vendor's effective area"}
        assumed = names.pop(criteria.erf_from)
        ((source, instead),) = names.items()
        changed = replace(criteria, erf_from=source)  # type: ignore[arg-type]
        yield with_line("erf_from", f"The ERF from {assumed}", f"from {instead}", criteria=changed)


def _of_depths(assessment: "Assessment", base: _Variant) -> Iterator[_Variant]:
    line, depths = base.line, base.depths
    coverage = tolerances.coverage_factor(tolerances.certainty_of(line, line.latest))
    stated = float(assessment.reported["tolerance"].median())
    listed = line.latest.features["depth_tolerance"]
    is_dug = depths.validation is not None and depths.validation.applied is not None
    is_dug |= depths.table["field"].notna().any()
    if is_dug or assessment.growth.estimates is not None:
        assumed = f"Depths as {'the digs correct' if is_dug else 'the runs estimate'} them"
        instead, other = f"as read, ±{100 * stated:.0f} %", as_read(line)
    else:
        assumed = f"Depths within ±{100 * stated:.0f} % of the wall"
        if listed.notna().any() and abs(listed.median() - stated) > 0.01:
            instead = f"the listing's ±{100 * listed.median():.0f} %"
            other = as_read(line, listed.fillna(listed.median()).to_numpy() / coverage)
        else:
            wide = _WIDE_TOLERANCE if stated < 0.15 else _USUAL_TOLERANCE
            instead, other = f"±{100 * wide:.0f} %", as_read(line, wide / coverage)
    other = through_the_wall(line, base.rates, other)
    yield replace(base, key="depth_error", assumed=assumed, instead=instead, depths=other)


def _of_growth(assessment: "Assessment", base: _Variant) -> Iterator[_Variant]:
    features, rates, forecasts = assessment.reported, base.rates, base.depths.forecasts
    active = features["rate"][features["state"] == "active"]
    if not active.sum() > 0:
        return
    doubled = base.depths
    if forecasts is not None:
        doubled = replace(doubled, forecasts=Forecasts(forecasts.years / 2, forecasts.depths))
    yield replace(
        base,
        key="depth_rate",
        assumed=f"Growth of {active.mean():.2g} mm a year on average",
        instead="twice as fast",
        depths=doubled,
        rates=replace(rates, factor=2.0),
    )
    is_new = newly_listed(features, assessment.growth)
    if forecasts is None or assessment.growth.estimates is None or not is_new.any():
        return
    last = assessment.growth.intervals[-1]
    # Each quantile goes on at the pace that brought it from the threshold, if that is faster.
    pace = (forecasts.depths[:, :1] - np.nan_to_num(last.earlier_threshold)) / last.years
    fresh = forecasts.depths[:, :1] + pace * forecasts.years[:, None]
    is_fresh = np.isin(np.arange(len(fresh)), base.depths.table["forecast"][is_new])[:, None, None]
    faster = np.where(is_fresh, np.maximum(forecasts.depths, fresh), forecasts.depths)
    yield replace(
        base,
        key="unmatched",
        assumed="Features without a match may have been missed before",
        instead="all are new, and keep that pace",
        depths=replace(base.depths, forecasts=Forecasts(forecasts.years, faster)),
    )
