"""The tables of a line's assessment, for the report and the terminal alike."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from surrogate_rel.inspection.assessment.dig_sheets import ListingUnits
from surrogate_rel.inspection.assessment.result import Assessment
from surrogate_rel.inspection.listings.evidence import COORDINATES
from surrogate_rel.probability.distribution import Distribution, Truncated
from surrogate_rel.report.common.numbers import MISSING, interval, number, percent, probability
from surrogate_rel.units import conversion_factor

_LONGEST_CELL = 200
_SHORT_HEADERS = {
    "from upstream weld": "past weld",
    "to downstream weld": "to next weld",
    "effective area burst": "eff. area",
}
_MEANINGS = {
    "leak_target": "Probability of a leak allowed per km and year",
    "burst_target": "Probability of a burst allowed per km and year",
    "repair_erf": "ERF above which a feature is repaired at once",
    "erf_from": "Which burst pressure the ERF and the FPR use",
    "as_of": "The day of the assessment: what is due before it is overdue",
    "tolerance": "Tolerance on depth by dimension class, as a share of the wall",
    "certainty": "Share of the readings that lie within their tolerance",
    "field_std": "Standard deviation of a depth measured in a dig, as a share of the wall",
    "burst": "Burst model",
    "options": "Options of the burst model",
    "leak_depth": "Depth of a leak, as a share of the true wall",
    "years": "Horizon (years)",
    "interaction": "Rule that joins features into clusters",
    "target": "Probability of failure allowed per km and year",
    "design_factor": "Safe pressure ÷ burst pressure, for the ERF",
    "repair_depth": "Reported depth that is repaired at once, as a share of the wall",
    "leak_sizes": "Largest diameter of a small and of a medium leak (mm)",
    "dig_gap": "Greatest gap between repairs in one dig (mm)",
    "longest_interval": "Longest time to the next inspection (years)",
    "digs_per_inspection": "Cost of an inspection, in digs (if not set: 1 per km, at least 20)",
    "audit": "Probabilities checked by sampling",
    "depth_error": "Added to the reported depth, as a share of the wall",
    "length_error": "Added to the reported length (mm)",
    "depth_rate": "Rate of deepening where none is measured (mm/year)",
    "length_rate": "Rate of lengthening (mm/year)",
    "wall_factor": "True ÷ nominal wall",
    "yield_factor": "True ÷ specified strength",
    "pressure_factor": "Highest pressure ÷ MAOP",
    "model_error": "True ÷ predicted burst pressure",
    "source": "Where the rates of deepening come from",
    "installed": "When the line was laid",
    "initiation_delay": "Years before corrosion starts",
    "depth_bias": "How much deeper each run reads than the one before, as a share of the wall",
    "depth_bias_std": "Doubt about that bias where nothing measures it",
}


def _texts(values: pd.Series) -> pd.Series:
    return values.astype(object).map(
        lambda value: MISSING if pd.isna(value) or value == "" else value
    )


def _due(table: pd.DataFrame) -> pd.Series:
    """Return the due dates with those already past marked, or without dates the years."""
    dates = table["due_date"].astype("string") + table["overdue"].map(
        {True: " (past)", False: ""}
    ).astype("string")
    return dates.fillna("year " + table["year"].astype("string")).astype(object)


def dig_table(digs: pd.DataFrame, units: ListingUnits) -> pd.DataFrame:
    """Return some digs, formatted in a listing's units."""
    digits = "{:,.5f}" if conversion_factor(units.distance, "length") > 1e5 else "{:,.2f}"
    return pd.DataFrame(
        {
            "Dig": digs["dig"],
            "Due": _due(digs),
            "Site": _texts(digs["site"]),
            f"From ({units.distance})": units.along(digs["distance_m"]).map(digits.format),
            f"To ({units.distance})": units.along(digs["end_m"]).map(digits.format),
            "Joint": _texts(digs["joint"]),
            f"Past weld ({units.offset})": [
                number(each, ".2f") for each in units.within_joint(digs["weld_distance_m"])
            ],
            "Features": digs["features"],
            "First row": digs["first_row"],
            "Deepest (%)": digs["deepest_percent"].map("{:.0f}".format),
            "Estimate (%)": digs["depth_estimate_percent"].map("{:.0f}".format),
            "ERF": digs["highest_erf"].map("{:.2f}".format),
            "Reason": digs["reason"],
        }
    )


def discounted_table(found: pd.DataFrame) -> pd.DataFrame:
    """Return some of the features that were discounted, formatted."""
    years = {"Due by the reading (year)": "repair_year_as_read", "Due (year)": "repair_year"}
    return pd.DataFrame(
        {
            "Row": found["row"],
            "Read (%)": found["depth_percent"].map("{:.0f}".format),
            "Earlier runs (%)": _texts(found["earlier_depths_percent"]),
            "Field (%)": [number(each, ".0f") for each in found["field_depth_percent"]],
            "Estimate (%)": [
                f"{each.depth_estimate_percent:.0f} ± {each.depth_std_percent:.0f}"
                for each in found.itertuples()
            ],
            "Pf now, by the reading": found["pf_0_as_read"].map(probability),
            "Pf now": found["pf_0"].map(probability),
            **{title: _texts(found[name]) for title, name in years.items()},
        }
    )


def dig_sheets(sheets: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, str]]:
    """Yield the features of each dig, formatted, and a caption with what they share."""
    shared = [name for name in sheets if name.startswith(("upstream weld", *COORDINATES))]
    digits = {name: 1 for name in sheets if "burst" in name} | {"erf": 2}
    table = sheets.drop(columns=["dig", "due_date", "overdue", "year", *shared])
    cells, dates = table.round(digits).map(_cell).to_numpy(object), _due(sheets)
    headers = np.array([_short_header(name) for name in table], object)
    for dig, rows in sheets.groupby("dig").indices.items():
        first = sheets.iloc[rows[0]]
        places = [f"{name} {_cell(first[name])}" for name in shared if pd.notna(first[name])]
        caption = f"Dig {dig}, due {dates.iloc[rows[0]]}. "
        caption += f"First feature: {'; '.join(places)}." * bool(places)
        is_used = (cells[rows] != MISSING).any(axis=0)
        yield pd.DataFrame(cells[rows][:, is_used], columns=headers[is_used], dtype=object), caption


def _short_header(name: str) -> str:
    """Short headers let a sheet fit the width of a page."""
    for long, short in _SHORT_HEADERS.items():
        name = name.replace(long, short)
    return "ERF" if name == "erf" else name[0].upper() + name[1:]


def _cell(value: Any) -> str:
    if pd.isna(value) or value == "":
        return MISSING
    if isinstance(value, float):
        return f"{value:,.{2 if abs(value) >= 100 else 3}f}".rstrip("0").rstrip(".")
    return str(value)[:_LONGEST_CELL]


def kilometre_table(kilometres: pd.DataFrame) -> pd.DataFrame:
    """Return some of the worst kilometres, formatted."""
    targets = {
        name.replace("_", " ").capitalize(): kilometres[name].map(probability)
        for name in ("target", "leak_target", "burst_target")
        if kilometres[name].notna().any()
    }
    return pd.DataFrame(
        {
            "km": [f"{km} to {km + 1}" for km in kilometres["km"]],
            **targets,
            "Unrepaired": kilometres["annual_pf"].map(probability),
            "Leak": kilometres["annual_leak"].map(probability),
            "Burst": kilometres["annual_burst"].map(probability),
            "Repairs now": kilometres["repairs"],
            "Repaired": kilometres["annual_pf_repaired"].map(probability),
            "First year over": _texts(kilometres["first_year_over"]),
            "Or MAOP cut to": [
                "none will do"
                if pd.isna(share)
                else MISSING
                if share == 1
                else f"{int(100 * share)} %"
                for share in kilometres["pressure_factor"]
            ],
        }
    )


def sampling_check_table(checks: pd.DataFrame) -> pd.DataFrame:
    """Return the sampling check, formatted."""
    return pd.DataFrame(
        {
            "Row": checks["row"],
            "Year": checks["year"],
            "Assessed": checks["pf"].map(probability),
            "By sampling": checks["check"].map(probability),
            "Its 95 % interval": [
                interval(each)
                for each in zip(checks["check_low"], checks["check_high"], strict=True)
            ],
            "Difference": [percent(each, "+.1f") for each in checks["difference"]],
            "Verdict": checks["verdict"],
        }
    )


def growth_table(comparison: pd.DataFrame) -> pd.DataFrame:
    """Return the comparison of rates, formatted."""
    return pd.DataFrame(
        {
            "Section": comparison["section"],
            "Basis": comparison["basis"],
            "Features": comparison["features"].map("{:,}".format),
            "Mean (mm/year)": comparison["mean"].map("{:.3f}".format),
            "95 % interval": [
                f"{row.low:.3f} to {row.high:.3f}" for row in comparison.itertuples()
            ],
        }
    )


def _value(value: Any) -> str:
    if isinstance(value, Truncated):
        return f"{_value(value.parent)}, cut to {value.low:g} to {value.high:g}"
    if isinstance(value, Distribution):
        return f"{value.label}: mean {number(value.mean)}, std {number(value.std)}"
    if isinstance(value, tuple):
        return ", ".join(map(_value, value))
    return "not set" if value is None else f"{value:g}" if isinstance(value, float) else str(value)


def assumption_table(assessment: Assessment) -> pd.DataFrame:
    """Return every setting, with the defaults marked."""
    rows = [
        (each.key, _MEANINGS[each.key.split(".")[1]], _value(each.value), each.origin)
        for each in assessment.line.assumptions
    ]
    return pd.DataFrame(rows, columns=["Key", "Meaning", "Value", "Origin"])


def criteria_table(assessment: Assessment) -> pd.DataFrame:
    """Return the response criteria, and how many features each one makes due."""
    counts = assessment.repairs["reason"].value_counts()
    rows = [
        (
            each.name,
            each.when,
            f"{each.within:.3g} years" if each.within >= 1 else f"{365.25 * each.within:.0f} days",
            counts.get(each.name, 0),
        )
        for each in assessment.line.responses
    ]
    return pd.DataFrame(rows, columns=["Criterion", "When", "Within", "Features due for it"])


def pipe_table(assessment: Assessment) -> pd.DataFrame:
    """Return the range of each property of the pipe under the features."""
    names = {"diameter": "mm", "wall": "mm", "smys": "MPa", "smts": "MPa", "maop": "MPa"}
    if "tensile_strength" not in assessment.line.model.burst.inputs:
        del names["smts"]
    ranges = assessment.reported[list(names)].agg(["min", "max"])
    return pd.DataFrame(
        {
            f"{name.capitalize() if unit == 'mm' else name.upper()} ({unit})": [
                " to ".join(dict.fromkeys(map(number, ranges[name])))
            ]
            for name, unit in names.items()
        }
    )


def section_table(assessment: Assessment) -> pd.DataFrame:
    """Return the sections that the line file names."""
    line = assessment.line
    rows = [
        (
            each.name,
            f"{each.start_km:g} to {each.end_km:g}",
            probability(each.target or line.criteria.target),
            *map(_value, (each.leak_target, each.burst_target)),
            *map(_value, (each.depth_rate, each.installed, each.maop)),
        )
        for each in line.sections[1:]
    ]
    return pd.DataFrame(
        rows,
        columns=[
            "Section",
            "km",
            "Target",
            "Leak target",
            "Burst target",
            "Rate (mm/year)",
            "Installed",
            "MAOP (MPa)",
        ],
    )
