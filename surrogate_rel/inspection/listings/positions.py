"""Where things are: along the pipe, around it, and under repairs."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from surrogate_rel.compiled import Array
from surrogate_rel.errors import InputError
from surrogate_rel.tables.headers import name_key
from surrogate_rel.tables.table import Table, name_rows
from surrogate_rel.units import unit_kind

Mask = NDArray[np.bool_]

USUAL_JOINT_M = 12.0
_LONGEST_JOINT_M = 30.0
_LONGEST_REPAIR_M = 30.0
_LONGEST_LINE_M = 2e7
_FEWEST_JOINTS = 3


def joint_names(table: Table, distance: Array | None = None) -> pd.Series:
    """Return each row's joint number as text, carried over blanks: downstream, or else down."""
    names = pd.Series(table.text("joint"), dtype=object).str.replace(r"[.,]0+$", "", regex=True)
    if distance is not None:
        names = names.iloc[np.argsort(distance, kind="stable")]
    # As objects, a column of blanks would be turned into floats by older versions of pandas.
    carried = names.astype("string").mask(names == "").ffill().fillna("")
    return carried.astype(object).sort_index()


def _joint_numbers(table: Table) -> pd.Series:
    digits = joint_names(table).str.extract(r"(\d+(?:[.,]\d+)?)")[0]
    return digits.str.replace(",", ".").astype(float)


def joint_rows(
    table: Table, rows: pd.DataFrame, events: Mapping[str, str], notes: list[str]
) -> Mask:
    """Find the rows that stand for girth welds under another name, such as "pipe section".

    In a listing without welds, they are the rows that open most of its joints and are no anomaly.
    """
    joints, none = joint_names(table), np.zeros(len(table), bool)
    if "joint" not in table or (rows["role"] == "weld").any():
        return none
    is_first = ~joints.duplicated() & (joints != "")
    found = is_first & (rows["role"] == "other") & (rows["event"] != "")
    found &= ~rows["event"].map(name_key).isin([name_key(each) for each in events])
    if "weld_distance" in table:
        found &= ~(np.abs(table.columns["weld_distance"].numbers.values) > 0)
    names = rows["event"][found].value_counts()
    if names.empty or names.iloc[0] < max(is_first.sum() / 2, _FEWEST_JOINTS):
        return none
    notes.append(
        f"No row is called a girth weld. The {found.sum():,} rows that open a joint, mostly called "
        f"'{names.index[0]}', are taken for them."
    )
    return found.to_numpy()


def is_no_odometer(table: Table) -> bool:
    """Tell whether the column taken for the distance has no numbers, or restarts in each joint."""
    if not ("distance" in table and "joint" in table):
        return False
    metres = np.abs(table.numbers("distance", np.zeros(len(table), bool))) / 1000
    if np.isnan(metres).all():
        return "weld_distance" in table
    if (metres > _LONGEST_JOINT_M).any():
        return False
    joints = _joint_numbers(table).set_axis(metres)[~np.isnan(metres)].dropna()
    joints = joints.sort_index(kind="stable")
    return not (joints.is_monotonic_increasing or joints.is_monotonic_decreasing)


def distances(table: Table, is_weld: Mask, used: Mask, notes: list[str]) -> Array:
    """Return each row's distance in m: the odometer's, or else one built from the joints."""
    if "distance" in table:
        is_inches = unit_kind(unit := table.units.get("length", "")) and unit.lower()[:2] == "in"
        if is_inches and not table.columns["distance"].header.unit:
            header = table.header("distance")
            raise InputError(
                f"{table.place}: column '{header}' has no unit, and the sizes are in inches. Map "
                f'distance to "{header} [ft]" or to "{header} [m]".'
            )
        found = table.numbers("distance", used) / 1000
    elif "joint" in table and "weld_distance" in table:
        within = np.where(is_weld, 0.0, np.abs(table.numbers("weld_distance", used)) / 1000)
        found = _joint_starts(table, within, notes) + within
    else:
        raise InputError(
            f"{table.place}: no column gives the distance along the line, nor a weld number with a "
            f"distance from that weld. Map distance to one of: {', '.join(table.headers)}."
        )
    if (lost := used & ~(np.abs(found) < _LONGEST_LINE_M)).any():
        raise InputError(
            f"{table.place}: {name_rows(table.rows[lost])}: the distance is missing or beyond any "
            "pipeline's length. Fill it in, and check its unit."
        )
    return found


def _joint_starts(table: Table, within: Array, notes: list[str]) -> Array:
    """Add up the joints' lengths. Joints that are not listed are told by gaps in the numbers."""
    rows = pd.DataFrame(
        {"number": _joint_numbers(table), "length": table.numbers("joint_length") / 1000}
    ).assign(furthest=within)
    joints = rows.groupby("number").max()
    if joints.empty:
        return np.full(len(table), np.nan)
    numbers = joints.index.to_numpy()
    step = 10 if np.mean(numbers % 10 == 0) > 0.8 else 1
    usual = joints["length"].median() if joints["length"].notna().any() else USUAL_JOINT_M
    lengths = joints["length"].fillna(np.fmax(joints["furthest"], usual)).to_numpy()
    unlisted = np.maximum(np.round(np.diff(numbers, prepend=0) / step) - 1, 0)
    starts = np.cumsum(unlisted * usual + lengths) - lengths
    notes.append(
        f"There is no odometer, so distances are estimates from the weld numbers (in steps of "
        f"{step}), with {usual:.4g} m for each joint of unknown length. Dig by weld number."
    )
    return rows["number"].map(pd.Series(starts, joints.index)).to_numpy()


def welds(table: Table, distance: Array, is_weld: Mask, notes: list[str]) -> pd.DataFrame:
    """Return the girth welds: their own rows, or else those that other rows measure from."""
    found = pd.DataFrame({"row": pd.array(table.rows, "Int64"), "distance_m": distance})
    found["joint"] = joint_names(table, distance)
    if is_weld.any() or "weld_distance" not in table:
        return found[is_weld].sort_values("distance_m", kind="stable", ignore_index=True)
    found["distance_m"] -= np.abs(table.numbers("weld_distance")) / 1000
    found = found.dropna().sort_values("distance_m", kind="stable")
    found = found[~(found["distance_m"].diff() < 0.3)].reset_index(drop=True)
    notes.append(f"There are no weld rows: {len(found):,} welds were placed from the features.")
    return found.assign(row=pd.array([None] * len(found), "Int64"))


def past_weld(distance: Array, found: pd.DataFrame) -> Array:
    """Return how far each distance lies beyond the girth weld before it; NaN if there is none."""
    starts = found["distance_m"].to_numpy()
    return distance - np.append(np.nan, starts)[np.searchsorted(starts, distance + 1e-6)]


def spans(rows: pd.DataFrame, kind: str, warnings: list[str]) -> Array:
    """Return the start and end (m) of each "repair" or "recoat". A doubtful one is left out."""
    found, opened, doubtful = [], [], []
    marks = rows[rows["role"].str.startswith(kind)]
    for mark in marks.sort_values("distance_m", kind="stable").itertuples():
        if mark.role == f"{kind}_start":
            opened.append(mark)
        elif mark.role == kind and 0 < mark.length / 1000 <= _LONGEST_REPAIR_M:
            found.append((mark.distance_m, mark.distance_m + mark.length / 1000))
        elif (
            mark.role != kind
            and opened
            and (mark.distance_m - opened[-1].distance_m <= _LONGEST_REPAIR_M)
        ):
            found.append((opened.pop().distance_m, mark.distance_m))
        else:
            doubtful.append(mark.row)
    doubtful += [mark.row for mark in opened]
    if doubtful and kind == "repair":
        warnings.append(
            f"A repair lacks its start or its end within {_LONGEST_REPAIR_M:g} m "
            f"({name_rows(doubtful)}). It gets no credit: features there count as unrepaired."
        )
    return np.array(sorted(found)).reshape(-1, 2)


def covered_until(distance: Array, covers: Array) -> Array:
    """Return where the cover over each distance ends; NaN where there is none."""
    ends = np.append(np.nan, np.maximum.accumulate(covers[:, 1]))
    end = ends[np.searchsorted(covers[:, 0], distance, side="right")]
    return np.where(distance <= end, end, np.nan)
