"""A line to assess: its runs, its sections, and the rules by which it is judged."""

import datetime
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from surrogate_rel.compiled import Array
from surrogate_rel.corrosion.burst.allowable import DESIGN_FACTOR
from surrogate_rel.inspection.engine.model import FailureModel, Variable
from surrogate_rel.inspection.listings.digs import Digs
from surrogate_rel.inspection.listings.listing import Listing

_DAYS_A_YEAR = 365.25


def years_between(earlier: datetime.date, later: datetime.date) -> float:
    """Return the time between two dates in years."""
    return (later - earlier).days / _DAYS_A_YEAR


@dataclass(frozen=True)
class Run:
    """An inspection. A line's only run needs no date.

    Each of the user's `verdicts` has a row of the run before, a row of this one, and whether they
    are the same feature.
    """

    listing: Listing
    date: datetime.date | None = None
    verdicts: tuple[tuple[int, int, bool], ...] = ()


@dataclass(frozen=True, kw_only=True)
class LineSection:
    """A stretch on the latest run's odometer. What it leaves as None is as on the rest."""

    name: str
    start_km: float = -math.inf
    end_km: float = math.inf
    target: float | None = None
    depth_rate: Variable | None = None
    installed: datetime.date | None = None
    maop: float | None = None
    leak_target: float | None = None
    burst_target: float | None = None


def section_index(sections: Sequence[LineSection], distance_m: Array) -> NDArray[np.int64]:
    """Return the section of each distance. Later sections override the first, the whole line."""
    index = np.zeros(len(distance_m), np.int64)
    for number, section in enumerate(sections):
        index[(distance_m >= 1000 * section.start_km) & (distance_m < 1000 * section.end_km)] = (
            number
        )
    return index


@dataclass(frozen=True, kw_only=True)
class Criteria:
    """How a line is judged. `target` is per kilometre and year; lengths are in mm.

    `leak_sizes` are the largest diameters of a small and of a medium leak. Repairs no more than
    `dig_gap` apart share a dig. `audit` is the number of probabilities that are checked.
    `leak_target` and `burst_target` hold beside `target`. What is due before `as_of` is overdue.
    """

    years: int = 30
    interaction: str = "none"
    target: float = 1e-4
    design_factor: float = DESIGN_FACTOR
    repair_depth: float = 0.8
    leak_sizes: tuple[float, float] = (12.0, 70.0)
    dig_gap: float = 12_000.0
    longest_interval: int = 15
    digs_per_inspection: float | None = None
    audit: int = 12
    leak_target: float | None = None
    burst_target: float | None = None
    repair_erf: float = 1.0
    erf_from: Literal["burst", "effective_area"] = "burst"
    as_of: datetime.date = field(default_factory=datetime.date.today)


@dataclass(frozen=True)
class Response:
    """A response criterion: features for which `when` holds are due `within` years of the run."""

    name: str
    when: str
    within: float


@dataclass(frozen=True, kw_only=True)
class Sizing:
    """The tolerance on depth, in walls by the code of the dimension class, and its certainty."""

    tolerance: Mapping[str, float] = field(default_factory=dict)
    certainty: float = 0.8


@dataclass(frozen=True, kw_only=True)
class GrowthSettings:
    """Where the rates of deepening come from.

    Corrosion is taken to start `initiation_delay` years after the line was `installed`.
    `depth_bias` is how much deeper, in walls, each run reads than the one before, if that is
    known; `depth_bias_std` is the doubt about it where nothing measures it.
    """

    source: Literal["given", "age", "matched", "listed"] = "given"
    installed: datetime.date | None = None
    initiation_delay: float = 10.0
    depth_bias: float | None = None
    depth_bias_std: float = 0.03


def best_source(
    runs: Sequence[Run], growth: GrowthSettings, sections: Sequence[LineSection]
) -> GrowthSettings:
    """Choose where rates come from if none is given: matched runs, the listing, or the age."""
    if len(runs) > 1:
        return replace(growth, source="matched")
    if runs[-1].listing.features["depth_rate"].notna().any():
        return replace(growth, source="listed")
    is_dated = growth.installed or any(section.installed for section in sections)
    return replace(growth, source="age" if is_dated else "given")


@dataclass(frozen=True)
class Assumption:
    """A setting under its key in a line file. `origin` is "given", "default" or a source."""

    key: str
    value: Any
    origin: str


@dataclass(frozen=True, kw_only=True)
class Line:
    """Runs are in order of date, and the last one's listing has every property of the pipe."""

    title: str
    runs: tuple[Run, ...]
    model: FailureModel
    criteria: Criteria = field(default_factory=Criteria)
    growth: GrowthSettings = field(default_factory=GrowthSettings)
    sections: tuple[LineSection, ...] = (LineSection(name="whole line"),)
    sizing: Sizing = field(default_factory=Sizing)
    digs: Digs | None = None
    responses: tuple[Response, ...] = ()
    seed: int = 0
    description: str = ""
    assumptions: tuple[Assumption, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict, repr=False)

    @property
    def latest(self) -> Listing:
        """The listing that is assessed."""
        return self.runs[-1].listing

    def date_after(self, years: float) -> datetime.date | None:
        """Return the date so many years after the latest run; None if that has no date."""
        if (date := self.runs[-1].date) is None:
            return None
        # 29 February recurs as the 28th, which is never late.
        day = min(date.day, 28) if date.month == 2 and years >= 1 else date.day
        anniversary = date.replace(year=date.year + int(years), day=day)
        return anniversary + datetime.timedelta(days=int(years % 1 * _DAYS_A_YEAR + 1e-6))

    def is_given(self, key: str) -> bool:
        """Tell whether the user gave the setting under a dotted key."""
        return any(each.key == key and each.origin == "given" for each in self.assumptions)

    def is_default(self, key: str) -> bool:
        """Tell whether the setting under a dotted key was left at its default."""
        return any(each.key == key and each.origin == "default" for each in self.assumptions)
