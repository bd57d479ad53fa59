"""The rate of deepening of every feature, and the comparison of the ways to estimate it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise, starmap
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from surrogate_rel.compiled import Array
from surrogate_rel.errors import InputError
from surrogate_rel.inspection.engine.model import Rates, Variable, moments
from surrogate_rel.inspection.growth import shrinkage
from surrogate_rel.inspection.growth.differences import (
    FEWEST_PAIRS,
    Differences,
    Estimate,
    in_turn,
)
from surrogate_rel.inspection.growth.estimation import estimate_features
from surrogate_rel.inspection.growth.posterior import Estimates
from surrogate_rel.inspection.growth.tolerances import stated_stds
from surrogate_rel.inspection.line import Line, LineSection, Run, section_index, years_between
from surrogate_rel.inspection.listings.positions import Mask
from surrogate_rel.inspection.matching.runs import RunMatch
from surrogate_rel.probability.distributions import Lognormal
from surrogate_rel.reliability.execution.context import Context
from surrogate_rel.tables.table import name_rows

_COLUMNS = ["section", "basis", "features", "mean", "low", "high"]
_LEAST_COV = 0.1
# A listed rate is taken as a mean, with the scatter that the default distribution has.
_LISTED_COV = 0.5
_LEAST_RATE = 1e-6


@dataclass(frozen=True)
class Growth:
    """`rates` are those of the latest run's features, in mm a year.

    `comparison` has each section's mean rate on each `basis`, with its 95 % interval from `low` to
    `high`. `laws` has the `source`, `mean` and `std` of the rate that each section
    is assessed with. `estimates` are those of the features whose rates come from matched runs, and
    `mean_rate` is what the pairs of the whole line show.
    """

    rates: Rates
    comparison: pd.DataFrame
    laws: pd.DataFrame
    intervals: tuple[Differences, ...]
    warnings: tuple[str, ...]
    estimates: Estimates | None = None
    mean_rate: float | None = None

    def to_record(self) -> dict[str, Any]:
        """Return the figures under the keys of results.json."""
        return {
            "unit": "mm/year",
            "laws": self.laws.to_dict("records"),
            "comparison": self.comparison.to_dict("records"),
            "intervals": [each.to_record() for each in self.intervals],
            "sizing": self.estimates and self.estimates.to_record(),
        }


def estimate_growth(line: Line, matches: Sequence[RunMatch], jobs: int = 1) -> Growth:
    """Return the rates to assess with. `matches` join each of the line's runs to the next."""
    dates = [run.date for run in line.runs if run.date]
    intervals = in_turn(matches, starmap(years_between, pairwise(dates)), line.growth)
    evidence = _Evidence(line, matches, intervals)
    features = line.latest.features
    index = section_index(line.sections, features["distance_m"].to_numpy())
    used = np.unique(index).tolist()
    laws = {number: evidence.distribution(number) for number in used}
    distributions = [laws.get(number, (0.0, ""))[0] for number in range(len(line.sections))]
    mean, std = np.array([moments(each) for each in distributions])[index].T.copy()
    sources = np.array([laws.get(number, (0.0, ""))[1] for number in range(len(line.sections))])
    is_active = (features["state"] == "active").to_numpy()
    is_own, estimates = is_active & (sources[index] == "matched"), None
    if is_own.any():
        estimates = evidence.estimates(Context(jobs=jobs)).take(np.flatnonzero(is_own))
        mean[is_own], std[is_own] = estimates.features[["rate", "rate_std"]].to_numpy().T
    listed = features["depth_rate"].to_numpy()
    is_open = np.array([each.depth_rate is None for each in line.sections])[index]
    is_listed = is_active & is_open & (listed >= 0) & (line.growth.source == "listed")
    mean[is_listed] = np.maximum(listed[is_listed], _LEAST_RATE)
    std[is_listed] = _LISTED_COV * mean[is_listed]
    is_own |= is_listed

    rows, described, warnings = [], [], []
    for number in used:
        (variable, source), name = laws[number], line.sections[number].name
        inside = is_active & (index == number)
        law = moments(variable)
        if is_own[inside].any():
            law = mean[inside].mean(), math.sqrt(np.mean(std[inside] ** 2) + mean[inside].var())
            source = "listed" if is_listed[inside].any() else source
        rows += [(name, *row) for row in evidence.comparison(number)]
        described.append((name, source, *law))
        warnings += evidence.warnings(number, source, law[0])
    if len(described) > 1:
        rows += [("all sections", *row) for row in evidence.comparison(None)]
    warnings += _listed_warnings(line, is_active, is_listed) + evidence.outrunning(mean, is_own)
    whole, together = evidence.matched(None), evidence.pooled(None)
    if estimates is not None and whole and together and whole.mean > together.mean:
        warnings.append(
            f"The latest interval shows {whole.mean:.3g} mm a year, against {together.mean:.3g} "
            "over all the runs, and the forecast keeps the faster pace. A latest tool that reads "
            "deeper looks the same, and would make the programme too large: check it with digs."
        )
    warnings += [
        f"In the run of {run.date}, {len(each.copies):,} features read exactly as in the run "
        "before, far more than chance allows. They seem to be copied, and measure no growth."
        for run, each in zip(line.runs[1:], intervals, strict=True)
        if each.copies
    ]
    return Growth(
        Rates(tuple(distributions), np.where(is_own, -1, index), mean, std),
        pd.DataFrame(rows, columns=_COLUMNS),
        pd.DataFrame(described, columns=["section", "source", "mean", "std"]),
        intervals,
        tuple(dict.fromkeys(warnings)),
        estimates,
        whole.mean if whole else None,
    )


def _listed_warnings(line: Line, is_active: Mask, is_listed: Mask) -> list[str]:
    features = line.latest.features
    listed, rows = features["depth_rate"], features["row"]
    if not is_listed.any():
        text = 'Listed growth rates are not used. To use them: source = "listed" under [growth].'
        return [text] * bool((is_active & listed.notna()).any())
    warnings = []
    if (lacking := is_active & ~(listed >= 0)).any():
        warnings.append(
            f"The listing gives no growth rate, or a negative one, on "
            f"{name_rows(rows[lacking], 5)}. Those features take the general rate of their section."
        )
    if (still := is_listed & (listed == 0)).any():
        warnings.append(
            f"The listing's growth rate is 0 on {name_rows(rows[still], 5)}, so those features "
            "never deepen here. If 0 means not measured, empty those cells."
        )
    return warnings


def _estimate(rates: pd.Series) -> Estimate | None:
    if len(rates) < 2:
        return None
    return Estimate(rates.mean(), rates.sem(), len(rates))


@dataclass(frozen=True)
class _Evidence:
    """What the runs say about one section, by its number, or about the whole line (None)."""

    line: Line
    matches: Sequence[RunMatch]
    intervals: Sequence[Differences]
    known_rates: dict[tuple[int, int | None], Estimate | None] = field(default_factory=dict)

    def _within(self, features: pd.DataFrame, run: int, number: int | None) -> pd.DataFrame:
        """Return a run's features in a section, with their section and a wall for each."""
        distance = features["distance_m"].to_numpy()
        for match in self.matches[run:]:
            distance = match.odometers.to_later(distance)
        latest = self.line.latest.features
        walls = np.interp(distance, latest["distance_m"], latest["wall"])
        found = features.assign(
            section=section_index(self.line.sections, distance),
            km=distance // 1000,
            wall=features["wall"].where(features["wall"].notna(), walls),
        )
        return found if number is None else found[found["section"] == number]

    def _age(self, section: LineSection, run: Run) -> float:
        """Return the years for which corrosion has been growing, or NaN if that is unknown."""
        installed = section.installed or self.line.growth.installed
        if not (installed and run.date):
            return math.nan
        years = years_between(installed, run.date) - self.line.growth.initiation_delay
        return years if years >= 1 else math.nan

    def by_age(self, run: int, number: int | None) -> pd.Series:
        """Return depth over the years of growth, for a run's active features."""
        features = self.line.runs[run].listing.features
        active = features.loc[features["state"] == "active", ["distance_m", "wall", "depth"]]
        found = self._within(active, run, number)
        ages = np.array([self._age(each, self.line.runs[run]) for each in self.line.sections])
        return (found["depth"] * found["wall"] / ages[found["section"]]).dropna()

    def by_interval(self, interval: int, number: int | None) -> Estimate | None:
        """Return the mean rate of the pairs of one interval."""
        if (interval, number) not in self.known_rates:
            each = self.intervals[interval]
            pairs = self._within(each.pairs[["distance_m", "wall", "growth"]], interval + 1, number)
            self.known_rates[interval, number] = each.rate(pairs)
        return self.known_rates[interval, number]

    def _by_intervals(self, number: int | None) -> list[tuple[float, Estimate]]:
        return [
            (each.years, estimate)
            for interval, each in enumerate(self.intervals)
            if (estimate := self.by_interval(interval, number))
        ]

    def pooled(self, number: int | None) -> Estimate | None:
        """Return the mean rate over all the intervals that have one."""
        found = self._by_intervals(number)
        return shrinkage.pooled(found) if found else None

    def matched(self, number: int | None) -> Estimate | None:
        """Pool the intervals, unless the latest is clearly faster than all of them together."""
        if (together := self.pooled(number)) is None:
            return None
        latest = self._by_intervals(number)[-1][1]
        return latest if latest.mean > together.interval[1] else together

    def comparison(self, number: int | None) -> list[tuple[str, int, float, float, float]]:
        found = {"first run": _estimate(self.by_age(0, number)), "matched": self.matched(number)}
        if len(self.intervals) > 1:
            for interval, (earlier, later) in enumerate(pairwise(self.line.runs)):
                found[f"matched, {earlier.date} to {later.date}"] = self.by_interval(
                    interval, number
                )
        if self.intervals:
            new = self._within(self.intervals[-1].new, len(self.intervals), number)
            per_wall = new["wall"] / self.intervals[-1].years
            found["unmatched, from the threshold"] = self.intervals[-1].rate(new)
            found["unmatched, from no depth"] = _estimate(new["depth"] * per_wall)
        return [
            (basis, each.count, each.mean, *each.interval) for basis, each in found.items() if each
        ]

    def distribution(self, number: int) -> tuple[Variable, str]:
        """Return the rate of a section's features that have none of their own, and its source."""
        line, section = self.line, self.line.sections[number]
        if section.depth_rate is not None:
            return section.depth_rate, "given"
        if line.growth.source == "age":
            return self._age_distribution(number), "age"
        estimate = self.matched(number) or self.matched(None)
        if line.growth.source != "matched" or estimate is None:
            source = "default" if line.is_default("uncertainty.depth_rate") else "given"
            return line.model.uncertainty.depth_rate, source
        return self._never_negative(estimate), "matched"

    def _never_negative(self, estimate: Estimate) -> float:
        depths = self.line.latest.features.query("state == 'active'")["depth"]
        return shrinkage.never_negative(estimate, depths.mean())

    def estimates(self, context: Context) -> Estimates:
        """Return the depths and rates of single features, which need pairs on some part."""
        together, ahead = (
            self._never_negative(each) if each else _LEAST_RATE
            for each in (self.pooled(None), self.matched(None))
        )
        return estimate_features(self.line, self.matches, self.intervals, together, ahead, context)

    def outrunning(self, mean: Array, is_own: Mask) -> list[str]:
        """Warn of features without a rate of their own that grew far faster than the one used."""
        if not self.intervals:
            return []
        last, features = self.intervals[-1], self.line.latest.features
        shown = features["row"].map(last.pairs["growth"]) - mean * last.years / features["wall"]
        noise = math.sqrt(2) * stated_stds(self.line, self.line.latest)
        # Among few pairs, a smaller excess is already unlikely to be chance.
        clear = -special.ndtri(0.1 / max(len(last.pairs), 1))
        if not (is_fast := (shown > clear * noise) & ~is_own).any():
            return []
        return [
            f"The features on {name_rows(features['row'][is_fast], 5)} deepened far faster since "
            "the run before than the rate that they are assessed with. Give their section a "
            "depth_rate, or examine them."
        ]

    def _age_distribution(self, number: int) -> Variable:
        section, last = self.line.sections[number], len(self.line.runs) - 1
        if math.isnan(self._age(section, self.line.runs[last])):
            raise InputError(
                f"growth: rates from the age of '{section.name}' need the run's date, and an "
                "installation at least a year more than initiation_delay before it. Give date and "
                "installed, shorten the delay, or give a depth_rate."
            )
        rates = self.by_age(last, number)
        rates = rates if len(rates) >= FEWEST_PAIRS else self.by_age(last, None)
        if not rates.sum() > 0:
            return 0.0
        return Lognormal(rates.mean(), np.fmax(rates.std(), _LEAST_COV * rates.mean()))

    def warnings(self, number: int, source: str, rate: float) -> list[str]:
        name, measured = self.line.sections[number].name, self.matched(number)
        if source == "default":
            cause = (
                "too few features match between the runs"
                if self.intervals
                else "nothing measures it"
            )
            return [
                f"The growth rate is a default, {rate:.3g} mm a year on average, "
                f"because {cause}. It decides the later years of the programme: give a depth_rate, "
                "an earlier run, or the year of installation."
            ]
        if source != "matched" and measured and measured.interval[0] > rate:
            return [
                f"In '{name}' the matched runs show {measured.mean:.3g} mm a year, clearly more "
                "than "
                f'the {rate:.3g} used. Set source = "matched" under [growth].'
            ]
        if source == "matched" and measured and measured.interval[1] < 0:
            return [
                f"In '{name}' the features are clearly shallower than before, so the rate used is "
                "nearly 0. Check the dates of the runs, and give depth_bias or a depth_rate."
            ]
        return []
