"""The latest run predicted from the earlier ones alone, beside two naive forecasts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from surrogate_rel.compiled import Array
from surrogate_rel.inspection.assessment.steps import described_features, newly_listed
from surrogate_rel.inspection.clusters import build_clusters
from surrogate_rel.inspection.engine.curves import Engine
from surrogate_rel.inspection.engine.model import Defects, Pipe, quantiles
from surrogate_rel.inspection.growth.depths import estimate_depths
from surrogate_rel.inspection.growth.differences import FEWEST_PAIRS, reporting_threshold
from surrogate_rel.inspection.growth.posterior import DEEP
from surrogate_rel.inspection.growth.rates import Growth, estimate_growth
from surrogate_rel.inspection.growth.tolerances import stated_stds
from surrogate_rel.inspection.line import Line, years_between
from surrogate_rel.inspection.matching.runs import RunMatch
from surrogate_rel.reliability.execution.context import Context

#: The columns of `Hindcast.features` that forecast the reading, with their names in a sentence.
FORECASTS = {"forecast": "this method", "no_growth": "no growth", "one_rate": "one rate for all"}
_COUNTED_DEPTHS = (0.4, 0.6)
# A Fibonacci lattice: equally likely scores for the sizing error, and the order that pairs them
# evenly with the same scores for the rate.
_POINTS = 233
_SCORES = special.ndtri((np.arange(_POINTS) + 0.5) / _POINTS)
_SHUFFLE = np.arange(_POINTS) * 144 % _POINTS
_FACTOR = 2.0
_CHANCE = 0.025


@dataclass(frozen=True)
class Hindcast:
    """`features` are those found again unrepaired, with `observed` and FORECASTS, in walls.

    `counts` has, for some depths, how many features read deeper and how many were `expected` to: by
    a tool that meets the tolerance stated for the run before. `expected_noisy` is for one that
    scatters as that run was measured to, and `expected_true` is for a perfect one. New features
    are counted above the reporting threshold of the run before.
    """

    years: float
    features: pd.DataFrame
    counts: pd.DataFrame
    expected_failures: float
    at_leak_depth: int
    expected_new: float
    observed_new: int
    is_threshold_raised: bool = False

    @property
    def deep(self) -> pd.DataFrame:
        """The features that were deep in the run before, or else the ten deepest."""
        before = self.features["no_growth"]
        return self.features[before >= min(DEEP - 1e-9, before.nlargest(FEWEST_PAIRS).min())]

    def deep_bias(self, name: str) -> float:
        """Return the mean error of one of FORECASTS on the deep features, in points of the wall."""
        return 100 * float((self.deep[name] - self.deep["observed"]).mean())

    @property
    def missed_new(self) -> bool:
        """Whether the count of new features is out by a factor of 2, and by more than chance."""
        expected = max(self.expected_new, 1.0)
        lowest = 0.0 if self.is_threshold_raised else expected
        return bool(_is_far_out(self.observed_new, lowest, expected))

    def rmse(self, name: str) -> float:
        """Return the root mean square error of one of FORECASTS, in per cent of the wall."""
        return 100 * float(np.sqrt(np.mean((self.features[name] - self.features["observed"]) ** 2)))

    @property
    def beaten_by(self) -> list[str]:
        """The naive forecasts that did better, by more than the last digit shown."""
        return [name for name in FORECASTS if self.rmse(name) < self.rmse("forecast") - 0.05]

    @property
    def missed_counts(self) -> pd.DataFrame:
        """The counts that are out by a factor of 2 and by more than chance, for either tool."""
        both = self.counts[["expected", "expected_noisy"]]
        return self.counts[_is_far_out(self.counts["observed"], both.min(axis=1), both.max(axis=1))]

    def to_record(self) -> dict[str, Any]:
        """Return the figures under the keys of results.json."""
        errors = self.features[list(FORECASTS)].sub(self.features["observed"], axis=0)
        return {
            "years": self.years,
            "features": len(self.features),
            "rmse_percent": {name: self.rmse(name) for name in FORECASTS},
            "mean_error_percent": (100 * errors.mean()).to_dict(),
            "deep_bias_percent": {name: self.deep_bias(name) for name in FORECASTS},
            "deep_features": len(self.deep),
            "deep_from_percent": 100 * self.deep["no_growth"].min(),
            "beaten_by": self.beaten_by,
            "counts": self.counts.to_dict("records"),
            "expected_failures": self.expected_failures,
            "observed_at_leak_depth": self.at_leak_depth,
            "new_features": {"expected": self.expected_new, "observed": self.observed_new},
        }


def _is_far_out(seen: Any, low: Any, high: Any) -> Any:
    is_more = (seen > _FACTOR * high) & (special.pdtrc(seen - 1, high) < _CHANCE)
    return is_more | ((_FACTOR * seen < low) & (special.pdtr(seen, low) < _CHANCE))


def hindcast(
    line: Line, matches: Sequence[RunMatch], engine: Engine, context: Context
) -> Hindcast | None:
    """Assess the line as it stood at the run before the latest, and score that against the latest.

    Of the latest run only the pipe is used. There is no hindcast without three runs, nor with too
    few features that were found again.
    """
    if len(line.runs) < 3 or not (line.runs[-2].date and line.runs[-1].date):
        return None
    links = matches[-1].features.query("status == 'matched' and state_a == 'active'")
    links = links[links["state_b"] != "repaired"]
    if len(links) < FEWEST_PAIRS:
        return None
    years = years_between(line.runs[-2].date, line.runs[-1].date)
    earlier = _as_it_stood(line, matches[-1], years)
    growth = estimate_growth(earlier, matches[:-1], context.jobs)
    depths = estimate_depths(earlier, growth.estimates)
    everything = described_features(earlier, growth, depths)
    at = np.sort(pd.Index(everything["row"]).get_indexer(links["row_a"]))
    # Each feature is scored against its own reading, so none is joined with another.
    found = everything.iloc[at].reset_index(drop=True).assign(cluster=np.arange(at.size))
    defects = build_clusters(
        found, growth.rates.take(at), "none", line.model.burst, depths.forecasts
    ).defects
    observed = found["row"].map(links.set_index("row_a")["depth_b_percent"] / 100).to_numpy(float)
    per_rate = years / found["wall"]
    usual = growth.mean_rate if growth.mean_rate is not None else found["rate"].mean()
    if years > engine.horizon:
        engine = Engine(line.model, int(np.ceil(years)))
    new_a_year = newly_listed(everything, growth).sum() / growth.intervals[-1].years
    new = matches[-1].features.query("status == 'new' and state_b == 'active'")
    before = reporting_threshold(earlier.latest.features)
    return Hindcast(
        years=years,
        features=found[["row"]].assign(
            observed=observed,
            forecast=found["estimate"] + found["rate"] * per_rate,
            no_growth=found["depth"],
            one_rate=found["depth"] + max(usual, 0) * per_rate,
        ),
        counts=_counts(
            _true_depths(earlier, defects, years),
            stated_stds(earlier, earlier.latest)[at],
            growth,
            observed,
        ),
        expected_failures=float(engine.curves(defects, np.array([years]), context).total.sum()),
        at_leak_depth=int((observed >= line.model.leak_depth - 1e-9).sum()),
        expected_new=float(new_a_year * years),
        observed_new=int((~(new["depth_b_percent"] / 100 < before)).sum()),
        is_threshold_raised=reporting_threshold(line.latest.features) > before + 1e-9,
    )


def _as_it_stood(line: Line, match: RunMatch, years: float) -> Line:
    """Return the line without its latest run and its digs, each feature judged by itself."""
    run, latest = line.runs[-2], line.latest.features
    features = run.listing.features
    places = match.odometers.to_later(features["distance_m"].to_numpy())
    nearest = np.round(np.interp(places, latest["distance_m"], np.arange(len(latest)))).astype(int)
    pipe = latest[list(Pipe._fields)].iloc[nearest].set_axis(features.index)
    features = features.assign(**pipe.assign(wall=features["wall"].fillna(pipe["wall"])))
    return replace(
        line,
        runs=(*line.runs[:-2], replace(run, listing=replace(run.listing, features=features))),
        criteria=replace(line.criteria, interaction="none", years=int(np.ceil(years))),
        digs=None,
    )


def _true_depths(line: Line, defects: Defects, years: float) -> Array:
    """Return evenly likely true depths of each defect after some years, in walls."""
    table = defects.table
    common = quantiles(line.model.uncertainty.depth_error, _SCORES)
    own = np.outer(table["depth_std"], _SCORES)
    now = np.maximum(table[["depth"]].to_numpy() + np.where(np.isnan(own), common, own), 0)
    depths = (
        now + defects.rates.quantiles(_SCORES)[:, _SHUFFLE] * years / table[["wall"]].to_numpy()
    )
    if defects.forecasts is not None:
        index = table["forecast"].to_numpy()
        depths[index >= 0] = defects.forecasts.take(index[index >= 0]).at(years, _SCORES)
    return depths


def _counts(true: Array, stated: Array, growth: Growth, observed: Array) -> pd.DataFrame:
    rows = []
    for depth in _COUNTED_DEPTHS:
        # Readings are whole per cent, so one that is deeper than 40 is at least 40.5.
        limit = depth + 0.005
        as_stated = special.ndtr((true - limit) / np.maximum(stated[:, None], 1e-9))
        noisy = growth.estimates.reading_exceeds(true, limit) if growth.estimates else as_stated
        expected = (float(each.mean(axis=1).sum()) for each in (as_stated, noisy, true > depth))
        rows.append((round(100 * depth), int((observed > depth + 1e-9).sum()), *expected))
    names = ["over_percent", "observed", "expected", "expected_noisy", "expected_true"]
    return pd.DataFrame(rows, columns=names)
