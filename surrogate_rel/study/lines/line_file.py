"""The keys of a line file."""

import datetime
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from surrogate_rel import limits
from surrogate_rel.corrosion.ageing.estimation.curves import SAFETY_CLASSES
from surrogate_rel.errors import suggest
from surrogate_rel.inspection.listings.evidence import DIMENSION_CLASSES, class_code
from surrogate_rel.study.schema.base import Count, Number, Settings, SettingsFile
from surrogate_rel.units import Kind, parse_quantity


def _quantity(kind: Kind) -> BeforeValidator:
    return BeforeValidator(lambda value: parse_quantity(value, kind))


def _date(value: Any) -> Any:
    """A year alone means its middle."""
    if isinstance(value, str) and len(value) == 4 and value.isdigit():
        value = int(value)
    if isinstance(value, int | float):
        if value not in range(1850, 2300):
            raise ValueError(f"{value} is not a date. Write it as 2022-02-23, or give a year.")
        return datetime.date(int(value), 7, 1)
    return value.date() if isinstance(value, datetime.datetime) else value


def _target(value: Any) -> Any:
    """Return the probability that a text stands for, as a number or as a safety class."""
    if not isinstance(value, str):
        return value
    try:
        return SAFETY_CLASSES.get(value.strip().lower()) or float(value)
    except ValueError:
        raise ValueError(
            f"'{value[:60]}' is neither a probability nor a safety class. "
            f"{suggest(value, SAFETY_CLASSES)}"
        ) from None


Date = Annotated[datetime.date, BeforeValidator(_date)]
Length = Annotated[float, _quantity("length"), Field(gt=0)]
Pressure = Annotated[float, _quantity("pressure"), Field(gt=0)]
Share = Annotated[float, _quantity("fraction"), Field(gt=0, le=1)]
Target = Annotated[Number, Field(ge=1e-10, lt=1), BeforeValidator(_target)]
Name = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]


class RunTable(Settings):
    """One of `[[runs]]`."""

    file: Path
    date: Date | None = None
    sheet: Name | None = None
    columns: dict[str, str] = {}
    events: dict[str, str] = {}
    run: Name | None = None


class PipeTable(Settings):
    """`[pipe]`."""

    diameter: Length | None = None
    wall: Length | None = None
    smys: Pressure | None = None
    smts: Pressure | None = None
    maop: Pressure | None = None


class AssessmentTable(Settings):
    """`[assessment]`. What has no default here has it in `Criteria`."""

    burst: str = "modified_b31g"
    options: dict[str, Any] = {}
    leak_depth: Share = 0.8
    years: Annotated[Count, Field(ge=1, le=limits.LINE_YEARS)] | None = None
    interaction: str | None = None
    target: Target | None = None
    design_factor: Annotated[Number, Field(ge=0.01, le=1)] | None = None
    repair_depth: Share | None = None
    leak_sizes: tuple[Length, Length] | None = None
    dig_gap: Annotated[float, _quantity("length"), Field(ge=0)] | None = None
    longest_interval: Annotated[Count, Field(ge=1, le=15)] | None = None
    digs_per_inspection: Annotated[Number, Field(gt=0)] | None = None
    audit: Annotated[Count, Field(ge=0, le=1000)] | None = None
    leak_target: Target | None = None
    burst_target: Target | None = None
    repair_erf: Annotated[Number, Field(ge=0.1, le=100)] | None = None
    erf_from: Literal["burst", "effective_area"] | None = None
    as_of: Date | None = None

    @model_validator(mode="after")
    def _sizes_rise(self) -> Self:
        if self.leak_sizes and self.leak_sizes[0] > self.leak_sizes[1]:
            raise ValueError("leak_sizes must be [small, medium], the smaller first.")
        return self


class UncertaintyTable(Settings):
    """`[uncertainty]`. Each is a number or a distribution; the defaults are in `Uncertainty`."""

    depth_error: Any = None
    length_error: Any = None
    depth_rate: Any = None
    length_rate: Any = None
    wall_factor: Any = None
    yield_factor: Any = None
    pressure_factor: Any = None
    model_error: Any = None


class GrowthTable(Settings):
    """`[growth]`. The defaults are in `GrowthSettings`."""

    source: Literal["given", "age", "matched", "listed"] | None = None
    installed: Date | None = None
    initiation_delay: Annotated[float, _quantity("time"), Field(ge=0)] | None = None
    depth_bias: Annotated[float, _quantity("fraction"), Field(ge=-0.5, le=0.5)] | None = None
    depth_bias_std: Annotated[float, _quantity("fraction"), Field(ge=0, le=0.5)] | None = None


def _by_class(given: Any) -> dict[str, float]:
    """Turn one tolerance, or a table of them by dimension class, into a table by code."""
    table = given if isinstance(given, Mapping) else dict.fromkeys(DIMENSION_CLASSES, given)
    found = {}
    for name, value in table.items():
        if not class_code(name):
            known = [*DIMENSION_CLASSES, *DIMENSION_CLASSES.values()]
            raise ValueError(f"'{name}' is no dimension class. {suggest(name, known)}")
        text = value.strip().removeprefix("±") if isinstance(value, str) else value
        found[class_code(name)] = share = parse_quantity(text, "fraction")
        if not 0 < share <= 0.6:
            raise ValueError('a tolerance is a share of the wall: write 0.1 or "10 %" for ±10 %.')
    return found


class SizingTable(Settings):
    """`[sizing]`. The defaults are in `Sizing`."""

    tolerance: Annotated[dict[str, float], BeforeValidator(_by_class)] | None = None
    certainty: Annotated[float, _quantity("fraction"), Field(ge=0.5, le=0.999)] | None = None


class DigsTable(Settings):
    """`[digs]`."""

    file: Path
    sheet: Name | None = None
    columns: dict[str, str] = {}
    events: dict[str, str] = {}
    field_std: Annotated[float, _quantity("fraction"), Field(ge=0, le=0.2)] = 0.03


def _time(value: Any) -> float:
    is_now = isinstance(value, str) and value.lower() in ("at once", "immediately", "immediate")
    return 0.0 if is_now else parse_quantity(value, "time")


class CriterionTable(Settings):
    """One of `[[criteria]]`."""

    name: Annotated[Name, Field(min_length=1)]
    when: str
    within: Annotated[float, BeforeValidator(_time), Field(ge=0, le=30)]


class MatchTable(Settings):
    """One of `[[matches]]`."""

    row_a: Count
    row_b: Count
    same: bool
    date: Date | None = None


class SectionTable(Settings):
    """One of `[[sections]]`."""

    name: Name | None = None
    start_km: Annotated[Number, Field(allow_inf_nan=False)]
    end_km: Number
    target: Target | None = None
    depth_rate: Any = None
    installed: Date | None = None
    maop: Pressure | None = None
    leak_target: Target | None = None
    burst_target: Target | None = None

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if not self.start_km < self.end_km:
            raise ValueError("end_km must be above start_km.")
        return self


class LineFile(SettingsFile):
    """The top level of a line file."""

    runs: Annotated[list[RunTable], Field(min_length=1)]
    pipe: PipeTable = PipeTable()
    assessment: AssessmentTable = AssessmentTable()
    uncertainty: UncertaintyTable = UncertaintyTable()
    growth: GrowthTable = GrowthTable()
    sizing: SizingTable = SizingTable()
    digs: DigsTable | None = None
    sections: list[SectionTable] = []
    criteria: list[CriterionTable] = []
    matches: list[MatchTable] = []

    @model_validator(mode="before")
    @classmethod
    def _is_readable(cls, given: Any) -> Any:
        if "limit_state" in given:
            raise ValueError("this is a study file, not a line file. Use: surrogate-rel run.")
        return given

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.sizing.tolerance and self.uncertainty.depth_error is not None:
            raise ValueError("sizing.tolerance and uncertainty.depth_error say the same. Give one.")
        ordered = sorted(enumerate(self.sections, 1), key=lambda item: item[1].start_km)
        for (one, first), (other, second) in pairwise(ordered):
            if second.start_km < first.end_km:
                raise ValueError(f"sections[{one}] and sections[{other}] overlap. Move an end.")
        return self
