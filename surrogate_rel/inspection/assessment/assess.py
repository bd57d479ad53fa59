"""From a line's listings to its repair programme, step by step."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from surrogate_rel.inspection.assessment import steps
from surrogate_rel.inspection.assessment.cautions import cautions
from surrogate_rel.inspection.assessment.hindcast import hindcast
from surrogate_rel.inspection.assessment.result import Assessment
from surrogate_rel.inspection.assessment.sampling_check import check_by_sampling
from surrogate_rel.inspection.clusters import Clusters, build_clusters
from surrogate_rel.inspection.engine.curves import Curves, Engine
from surrogate_rel.inspection.growth.depths import Depths, estimate_depths
from surrogate_rel.inspection.growth.rates import Growth, estimate_growth
from surrogate_rel.inspection.growth.tracks import earlier_depths, follow
from surrogate_rel.inspection.line import Line
from surrogate_rel.inspection.matching.runs import RunMatch, match_in_turn
from surrogate_rel.inspection.programme.cluster_curves import worst_of_defects
from surrogate_rel.inspection.programme.kilometres import Kilometres, divide_line
from surrogate_rel.inspection.programme.new_corrosion import NewCorrosion
from surrogate_rel.inspection.programme.plan import allowances, plan_repairs
from surrogate_rel.inspection.programme.pressure_reduction import pressure_reduction
from surrogate_rel.inspection.programme.schedule import reinspection
from surrogate_rel.reliability.execution.context import Context


class _Programme(NamedTuple):
    """What follows from one view of the evidence. The clusters' table has the plan."""

    growth: Growth
    depths: Depths
    features: pd.DataFrame
    clusters: Clusters
    defect_curves: Curves
    curves: Curves
    new: NewCorrosion


def assess(line: Line, context: Context) -> Assessment:
    """Assess the latest run of a line. The context's workers never change the answer."""
    criteria, model = line.criteria, line.model
    diameter = float(line.latest.features["diameter"].median())
    listings, verdicts = [run.listing for run in line.runs], [run.verdicts for run in line.runs[1:]]
    matches = match_in_turn(listings, diameter, context.within("matching", 0.05, 0.12), verdicts)
    engine, kilometres = Engine(model, criteria.years), divide_line(line)
    context.progress("depths and growth", 0.12)
    found = alone = _programme(
        line, matches, engine, kilometres, context.within("probabilities", 0.2, 0.4)
    )
    if matches or line.digs:
        reading = context.within("the latest run alone", 0.4, 0.5)
        alone = _programme(steps.latest_alone(line), (), engine, kilometres, reading)
    plan, curves, new = found.clusters.table, found.curves, found.new
    checks = check_by_sampling(
        model,
        found.clusters.defects,
        found.defect_curves,
        criteria.audit,
        context.within("sampling check", 0.5, 0.6),
    )
    planning = context.within("programme", 0.6, 0.6)
    planning.progress("programme", 0.0)
    assessment = Assessment(
        line=line,
        matches=matches,
        growth=found.growth,
        depths=found.depths,
        reported=found.features.assign(
            earlier_depths=earlier_depths(listings, follow(line.latest, matches)),
            **_as_read(alone),
        ),
        clusters=found.clusters,
        curves=curves,
        kilometres=kilometres,
        new_corrosion=new,
        reinspection=reinspection(
            plan, curves.total, kilometres.numbers.size, criteria, new.years_allowed(kilometres)
        ),
        pressure=pressure_reduction(
            model, found.clusters, curves, kilometres, planning, new.hazards[..., 0]
        ),
        audit=checks,
        hindcast=hindcast(line, matches, engine, context.within("hindcast", 0.6, 0.7)),
        engine=engine,
        jobs=context.jobs,
    )
    return replace(assessment, warnings=cautions(assessment))


def _programme(
    line: Line,
    matches: Sequence[RunMatch],
    engine: Engine,
    kilometres: Kilometres,
    context: Context,
) -> _Programme:
    growth = estimate_growth(line, matches, context.jobs)
    depths = steps.through_the_wall(line, growth.rates, estimate_depths(line, growth.estimates))
    features = steps.described_features(line, growth, depths)
    clusters = build_clusters(
        features, growth.rates, line.criteria.interaction, line.model.burst, depths.forecasts
    )
    defect_curves = engine.curves(clusters.defects, np.arange(line.criteria.years + 1.0), context)
    curves = worst_of_defects(clusters, defect_curves)
    new = steps.forecast_new_corrosion(
        line, features, growth, kilometres, engine, context.within(None, 1.0, 1.0)
    )
    allowed = allowances(kilometres, new.inspected(kilometres))
    plan = plan_repairs(line, features, clusters.table, curves, kilometres, allowed)
    return _Programme(
        growth, depths, features, replace(clusters, table=plan), defect_curves, curves, new
    )


def _as_read(alone: _Programme) -> pd.DataFrame:
    """Return each feature's probability now, and its year of repair, from the latest run alone."""
    plan = alone.clusters.table.assign(pf_0=alone.curves.total[:, 0])
    found = plan[["pf_0", "year"]].reindex(alone.features["cluster"]).fillna({"pf_0": 0.0})
    return found.set_axis(alone.features.index).add_suffix("_as_read")
