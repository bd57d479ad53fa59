"""From a vendor's file to a Listing. No row is left out without a word."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from surrogate_rel.compiled import Array
from surrogate_rel.errors import InputError, located, suggest
from surrogate_rel.inspection.listings import pipe, positions
from surrogate_rel.inspection.listings.clocks import clocks
from surrogate_rel.inspection.listings.columns import how_to_map
from surrogate_rel.inspection.listings.discovery import read_columns, unread_columns
from surrogate_rel.inspection.listings.events import check_events
from surrogate_rel.inspection.listings.evidence import stated_certainty, vendor_evidence
from surrogate_rel.inspection.listings.listing import Listing
from surrogate_rel.inspection.listings.positions import Mask
from surrogate_rel.inspection.listings.rows import ASSESSED, classify_rows, depth_field
from surrogate_rel.inspection.listings.several_runs import Part, split_runs
from surrogate_rel.tables.headers import name_key
from surrogate_rel.tables.table import Table, name_rows
from surrogate_rel.units import is_imperial, parse_quantity

_YES = ("yes", "y", "true", "1", "x", "repaired", "ja", "oui", "si")
_SIDES = re.compile(r"(?<![a-z])(?<!non.)(?:int|ext)(?:ern[a-z]*)?(?![a-z])")
_LONGEST_FEATURE_MM = 1e5
_LONGEST_USUAL_MM = 3000.0
_LEAST_USUAL_DEPTH = 0.035


def read_listing(
    path: Path | str,
    *,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    events: Mapping[str, str] | None = None,
    wall: float | str | None = None,
    run: int | str | None = None,
) -> Listing:
    """Read an in-line inspection listing from a CSV file or a workbook.

    The listing may be metric or imperial. Columns are recognised by their headers, which also give
    the units. Only a position, a depth and a length are required.

    Parameters
    ----------
    path : Path or str
        The file, as the vendor delivered it.
    sheet : str, optional
        By default the one sheet that holds a listing.
    columns : mapping, optional
        Headers that are not recognised, by field, as in ``{"depth": "Peak [mm]"}``.
    events : mapping, optional
        Roles, by the vendor's event names, as in ``{"RN": "weld"}``.
    wall : float or str, optional
        For rows whose wall the listing does not give, in mm or with a unit.
    run : int or str, optional
        The year or name of the run to read, in a table that holds several. By default the latest.

    Returns
    -------
    Listing
        Its `features` and `welds` are tables in mm, MPa and shares of the wall, with distances in
        m. `columns` and ``events()`` say how each column and row was read. Read its `notes` and
        `warnings`.

    Raises
    ------
    InputError
        If a column is missing or ambiguous, or a feature has no position, depth or length. The
        message names the rows.

    See Also
    --------
    match_runs : Pairs the features of two listings.
    assess_line : Goes from listings to a repair programme.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> from pathlib import Path
    >>> text = "Odometer [ft],Event,Depth [%],Length [in]\\n0,Girth weld,,\\n25,Corrosion,32,2\\n"
    >>> _ = Path("run.csv").write_text(text)
    >>> listing = sr.read_listing("run.csv")
    >>> listing.features[["distance_m", "depth", "length"]].round(2).values.tolist()
    [[7.62, 0.32, 50.8]]
    """
    return read_runs(path, sheet=sheet, columns=columns, events=events, wall=wall, run=run)[-1]


def read_runs(
    path: Path | str,
    *,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    events: Mapping[str, str] | None = None,
    wall: float | str | None = None,
    run: int | str | None = None,
) -> list[Listing]:
    """Read every run that a table holds, the earliest first. The rest is as in `read_listing`."""
    columns, events = columns or {}, events or {}
    with located(path):
        check_events(events)
    table = read_columns(path, sheet, columns, events)
    parts = split_runs(table, "date" in columns)
    labels = [part.label for part in parts]
    if run is not None and len(parts) > 1:
        if str(run) not in labels:
            raise InputError(f"{table.place}: holds no run '{run}'. {suggest(str(run), labels)}")
        parts = [replace(parts[labels.index(str(run))], warnings=())]
    if len(parts) > 1 and parts[0].date is None:
        raise InputError(
            f"{table.place}: column '{table.header('date')}' names {len(parts)} runs "
            f"({', '.join(labels)}) but not their dates. List each under [[runs]] with its date "
            f'and run = "{labels[0]}", or, if the table is one run, map date to "none".'
        )
    return [_listing(part, columns, events, wall) for part in parts]


def _listing(
    part: Part, columns: Mapping[str, str], events: Mapping[str, str], wall: float | str | None
) -> Listing:
    table = part.table
    notes = [*table.notes, *part.notes]
    warnings = [*part.warnings, *unread_columns(table, columns)]
    rows = classify_rows(table, events, warnings)
    rows.loc[positions.joint_rows(table, rows, events, notes), "role"] = "weld"
    is_feature = rows["role"].isin(ASSESSED).to_numpy()
    is_weld = (rows["role"] == "weld").to_numpy()
    is_cover = rows["role"].str.startswith(("repair", "recoat")).to_numpy()
    distance = positions.distances(table, is_weld, is_feature | is_weld | is_cover, notes)
    rows["distance_m"] = distance

    order = np.argsort(distance, kind="stable")
    starts_pipe = is_weld | rows["event"].str.contains("(?i)thick|wall|chwt|area end").to_numpy(
        bool
    )
    for name in pipe.PROPERTIES:
        rows[name] = pipe.carried(table, name, order, is_feature, starts_pipe)
    _note_carried_walls(table, rows, is_feature, is_weld.any(), notes, warnings)
    if wall is not None:
        rows["wall"] = rows["wall"].fillna(parse_quantity(wall, "length", "wall"))
    rows["depth"] = _depths(table, rows["wall"].to_numpy(), is_feature)
    rows["length"], rows["width"] = _sizes(table, is_feature)
    if is_feature.any() and rows["length"][is_feature].median() > _LONGEST_USUAL_MM:
        warnings.append(
            f"Most features are over {_LONGEST_USUAL_MM / 1000:g} m long. Check that column "
            f"'{table.header('length')}' is not the joints' length, and check its unit."
        )
    if "length" not in columns:
        _refuse_foreign_lengths(table, distance, is_weld)
    _warn_of_fractions(table, rows["depth"].to_numpy(), is_feature, warnings)
    rows["clock"], rows["arc"], clock_form = clocks(table, is_feature)
    rows = rows.join(vendor_evidence(table, rows["wall"].to_numpy(), is_feature, columns, warnings))
    rows["joint"] = positions.joint_names(table, distance)
    rows["surface"] = _surfaces(table, rows["event"])
    rows["vendor_burst"] = np.nan
    if "vendor_burst" not in table.refusals:
        rows["vendor_burst"] = table.numbers("vendor_burst", np.zeros(len(table), bool))
    rows["is_marked"] = pd.Series(table.text("repaired")).str.lower().isin(_YES)
    repairs = positions.spans(rows, "repair", warnings)
    features = _with_states(rows, is_feature, repairs, warnings)
    welds = positions.welds(table, distance, is_weld, notes)
    features["weld_distance_m"] = positions.past_weld(features["distance_m"].to_numpy(), welds)
    return Listing(
        place=table.place,
        features=features.sort_values("distance_m", kind="stable", ignore_index=True),
        welds=welds,
        repairs=repairs,
        rows=rows[["row", "event", "role"]],
        columns=_column_report(table, clock_form),
        has_odometer="distance" in table,
        extent_m=(float(np.nanmin(distance)), float(np.nanmax(distance))),
        notes=tuple(notes),
        warnings=tuple(warnings),
        units=_units(table),
        date=part.date,
        certainty=stated_certainty(table),
    )


def _refuse(table: Table, field: str, wrong: Mask, problem: str) -> None:
    if wrong.any():
        raise InputError(
            f"{table.place}: column '{table.header(field)}', {name_rows(table.rows[wrong])}: "
            f"{problem}"
        )


def _depths(table: Table, walls: Array, is_feature: Mask) -> Array:
    field = depth_field(table)
    depths = table.numbers(field, is_feature)
    problem = "metal loss has no depth. Fill it in."
    if "event" not in table and "identification" not in table:
        header = table.header("comment") if "comment" in table else "HEADER"
        problem = (
            "a row with a length has no depth, and no column says what it is. If it is metal loss, "
            f"fill in its depth. If not, name the events' column: {how_to_map('event', header)}."
        )
    _refuse(table, field, is_feature & np.isnan(depths), problem)
    if table.kind(field) == "length":
        problem = (
            "the depth is a length, but the wall is missing. Fill it in, or give --wall (in "
            "Python, wall=)."
        )
        _refuse(table, field, is_feature & ~(walls > 0), problem)
        depths = np.divide(depths, walls, out=np.full(len(table), np.nan), where=walls > 0)
    depths = depths if field == "depth" else 1 - depths
    problem = "the depth is {} of the wall. Correct it, or the column's unit."
    _refuse(table, field, is_feature & (depths > 1 + 1e-9), problem.format("over 100 %"))
    _refuse(table, field, is_feature & (depths < 0), problem.format("below 0 %"))
    return depths


def _sizes(table: Table, is_feature: Mask) -> tuple[Array, Array]:
    lengths, widths = table.numbers("length", is_feature), table.numbers("width", is_feature)
    _refuse(
        table, "length", is_feature & np.isnan(lengths), "metal loss has no length. Fill it in."
    )
    for field, sizes in (("length", lengths), ("width", widths)):
        wrong = is_feature & ((sizes < 0) | (sizes > _LONGEST_FEATURE_MM))
        _refuse(table, field, wrong, f"the {field} is negative or over 100 m. Correct it.")
    return lengths, widths


def _refuse_foreign_lengths(table: Table, distance: Array, is_weld: Mask) -> None:
    """Refuse a length without a unit that the rest of the file shows to be something else."""
    column = table.columns["length"]
    if column.header.unit or column.numbers.units:
        return
    spacing = np.median(np.diff(np.sort(distance[is_weld]))) if is_weld.sum() > 2 else np.nan
    on_welds = pd.Series(column.numbers.values[is_weld])
    ratio = on_welds.median() / spacing if on_welds.notna().mean() > 0.5 and spacing > 0 else np.nan
    cause = ""
    if np.isclose(ratio, [1, 1 / 0.3048], rtol=0.1).any():
        cause = "on the weld rows it is the length of the joint"
    elif is_imperial(table.units.get("distance", "")) and not is_imperial(table.units["length"]):
        cause = f"its values fit mm, while the distance is in {table.units['distance']}"
    if cause:
        raise InputError(
            f"{table.place}: column '{column.header.text}' has no unit, and {cause}. Map length "
            "to the column of the metal loss, with its unit, as in "
            f"{how_to_map('length', 'HEADER [in]')}."
        )


def _warn_of_fractions(table: Table, depths: Array, is_feature: Mask, warnings: list[str]) -> None:
    """A cell that showed 85 % holds 0.85 once its format is lost."""
    is_tiny = is_feature & (depths > 0) & (depths <= 0.01)
    if is_tiny.any() and "depth" in table and table.kind("depth") == "fraction":
        is_tiny &= table.columns["depth"].numbers.values > depths
        # A tool that lists even 2 or 3 % may list 1 % too.
        others = depths[is_feature & (depths > 0.01)]
        if is_tiny.any() and others.size and others.min() >= _LEAST_USUAL_DEPTH:
            warnings.append(
                f"The depth is 1 % or less on {name_rows(table.rows[is_tiny])}, far below "
                "all others. If such a cell holds a fraction, as 0.85 for 85 %, its feature is "
                "assessed 100 times too shallow: correct it."
            )


def _note_carried_walls(
    table: Table,
    rows: pd.DataFrame,
    is_feature: Mask,
    has_welds: bool,
    notes: list[str],
    warnings: list[str],
) -> None:
    filled = is_feature & np.isnan(table.numbers("wall", is_feature)) & rows["wall"].notna()
    if filled.any():
        # Without weld rows, nothing shows where one wall ends and the next begins.
        is_sure = has_welds or "new_wall" in table or rows["wall"].nunique() == 1
        (notes if is_sure else warnings).append(
            f"The wall is missing on {name_rows(table.rows[filled], most=5)}, and was carried "
            "forward from upstream."
        )


def _surfaces(table: Table, events: pd.Series) -> pd.Series:
    """Return each row's side of the wall: from its own column, or else from the event's name."""
    texts = pd.Series(table.text("surface")).str.lower()
    if "surface" in table and name_key(table.header("surface")) == "internal":
        texts = texts.replace({"yes": "int", "y": "int", "no": "ext", "n": "ext"})
    patterns = {"internal": r"(int|inn|id$|i$)", "external": r"(ext|out|au|od$|e$|non.?int)"}
    sides = {
        text: next((side for side, start in patterns.items() if re.match(start, text)), "")
        for text in set(texts)
    }
    named = {event: _side_named(event) for event in set(events)}
    return texts.map(sides).where(texts != "", events.map(named))


def _side_named(event: str) -> str:
    found = {word[:3] for word in _SIDES.findall(event.lower())}
    return {"int": "internal", "ext": "external"}[found.pop()] if len(found) == 1 else ""


def _with_states(
    rows: pd.DataFrame, is_feature: Mask, repairs: Array, warnings: list[str]
) -> pd.DataFrame:
    features = rows[is_feature]
    distance = features["distance_m"].to_numpy()
    repair_end = positions.covered_until(distance, repairs)
    recoat_end = positions.covered_until(distance, positions.spans(rows, "recoat", warnings))
    if (exposed := distance + features["length"] / 1000 > repair_end + 1e-6).any():
        warnings.append(
            f"Features that start under a repair count as repaired, but those on "
            f"{name_rows(features['row'][exposed])} may reach beyond its end. Check the repair "
            "records."
        )
    is_repaired = ~np.isnan(repair_end) | features["is_marked"]
    is_mill = features["role"] == "manufacturing"
    return features.drop(columns=["role", "is_marked"]).assign(
        state=np.select([is_repaired, is_mill], ["repaired", "manufacturing"], "active"),
        recoated=~np.isnan(recoat_end),
    )


def _units(table: Table) -> dict[str, str]:
    """Return the unit of each field that has one: as settled, or else as its header has it."""
    stated = {name: column.header.unit for name, column in table.columns.items()}
    units = {name: unit for name, unit in {**stated, **table.units}.items() if unit}
    return {name: unit for name, unit in units.items() if name not in table.refusals}


def _column_report(table: Table, clock_form: str) -> pd.DataFrame:
    units = {**table.units, "clock": clock_form}
    used = {table.header(name): name for name in table.columns}
    return pd.DataFrame(
        {
            "header": header,
            "read as": used.get(header, "not used"),
            "unit": units.get(used.get(header, ""), ""),
        }
        for header in table.headers
    )
