"""An assessment as the content of results.json, its CSV tables and its workbook."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from surrogate_rel.files import csv_bytes
from surrogate_rel.inspection.engine.model import moments
from surrogate_rel.inspection.line import Assumption
from surrogate_rel.inspection.matching.records import DIGITS
from surrogate_rel.output.workbook import workbook_bytes
from surrogate_rel.probability.distribution import Distribution

if TYPE_CHECKING:
    from surrogate_rel.inspection.assessment.result import Assessment

TABLE_NAMES: tuple[str, ...] = (
    "features.csv",
    "segments.csv",
    "repairs.csv",
    "digs.csv",
    "dig_sheets.csv",
    "discounted.csv",
    "rows.csv",
    "assessment.xlsx",
)
CURVES = "curves.csv"
# Nobody scrolls through a longer sheet, and the CSV files have every line.
_SHEET_ROWS = 20_000
_DIG_SHEET_ROWS = 2_000


def assessment_tables(assessment: "Assessment") -> Iterator[tuple[str, bytes]]:
    """Yield the CSV tables and the workbook."""
    yield "features.csv", csv_bytes(assessment.features, DIGITS)
    yield "segments.csv", csv_bytes(assessment.segments, DIGITS)
    yield "repairs.csv", csv_bytes(assessment.repairs, DIGITS)
    yield "digs.csv", csv_bytes(assessment.digs, DIGITS)
    yield "dig_sheets.csv", csv_bytes(assessment.dig_sheets, DIGITS)
    yield "discounted.csv", csv_bytes(assessment.discounted, DIGITS)
    yield "rows.csv", csv_bytes(assessment.line.latest.rows, DIGITS)
    yield "assessment.xlsx", workbook_bytes(_sheets(assessment))


def curves_table(assessment: "Assessment") -> Iterator[tuple[str, bytes]]:
    """Yield curves.csv, which is large and so is written only on request."""
    yield CURVES, csv_bytes(assessment.curves_by_mode(), DIGITS)


def _assumed(assumption: Assumption) -> Any:
    if not isinstance(assumption.value, Distribution):
        return assumption.value
    mean, std = moments(assumption.value)
    return {"family": assumption.value.label, "mean": mean, "std": std}


def assessment_record(assessment: "Assessment") -> dict[str, Any]:
    """Return an assessment's keys of results.json."""
    line = assessment.line
    checks = {"hindcast": assessment.hindcast, "tool_validation": assessment.depths.validation}
    return {
        "title": line.title,
        "line": _plain_settings(line.settings),
        "summary": assessment.summary(),
        "warnings": assessment.warnings,
        "assumptions": [
            {"key": each.key, "value": _assumed(each), "origin": each.origin}
            for each in line.assumptions
        ],
        "runs": [{"date": run.date, **run.listing.to_record()} for run in line.runs],
        "matches": [match.summary() for match in assessment.matches],
        "growth": assessment.growth.to_record(),
        "audit": assessment.audit.to_dict("records"),
        "levers": assessment.levers.to_dict("records"),
        "new_corrosion": assessment.new_corrosion.to_record(assessment.kilometres),
        **{name: check.to_record() for name, check in checks.items() if check},
    }


def _plain_settings(value: Any) -> Any:
    """Settings given from Python may hold distributions, which JSON cannot."""
    if isinstance(value, Mapping):
        return {key: _plain_settings(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain_settings(item) for item in value]
    return repr(value) if isinstance(value, Distribution) else value


def _sheets(assessment: "Assessment") -> dict[str, pd.DataFrame]:
    """The workbook has the years that a decision needs; features.csv has them all."""
    line, interval = assessment.line, assessment.reinspection.years
    years = dict.fromkeys((0, interval, line.criteria.years))
    features = assessment.features[[*assessment.described, *(f"pf_{year}" for year in years)]]
    if len(features) > _SHEET_ROWS:
        features = features.sort_values(f"pf_{interval}", ascending=False, kind="stable")
    segments = assessment.segments.sort_values(["year", "km"])
    long = {
        "Digs": (assessment.digs, _SHEET_ROWS, "earliest", "digs.csv"),
        "Repairs": (assessment.repairs, _SHEET_ROWS, "earliest", "repairs.csv"),
        "Dig sheets": (assessment.dig_sheets, _DIG_SHEET_ROWS, "earliest", "dig_sheets.csv"),
        "Discounted": (assessment.discounted, _SHEET_ROWS, "earliest", "discounted.csv"),
        "Kilometres": (segments.dropna(axis=1, how="all"), _SHEET_ROWS, "earliest", "segments.csv"),
        "Features": (features, _SHEET_ROWS, "likeliest to fail", "features.csv"),
    }
    summary = [("title", line.title), *assessment.summary().items()]
    summary = [(name, str(value) if isinstance(value, list) else value) for name, value in summary]
    summary += [("warning", each) for each in assessment.warnings]
    summary += [
        (f"{name} is cut", f"It has the {most:,} {which} of {len(table):,}: see {file}.")
        for name, (table, most, which, file) in long.items()
        if len(table) > most
    ]
    assumptions = [(each.key, str(_assumed(each)), each.origin) for each in line.assumptions]
    return {
        "Summary": pd.DataFrame(summary, columns=["item", "value"]),
        **{
            name + " (part)" * (len(table) > most): table.head(most)
            for name, (table, most, _, _) in long.items()
        },
        "Growth": assessment.growth.comparison,
        "Assumptions": pd.DataFrame(assumptions, columns=["key", "value", "origin"]),
    }
