"""A table of digs: depths measured in the field, beside those that the tool read."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from surrogate_rel.compiled import Array
from surrogate_rel.errors import InputError, located
from surrogate_rel.inspection.listings.columns import FIELDS as LISTING_FIELDS
from surrogate_rel.inspection.listings.events import UNKNOWN, check_events, role_of
from surrogate_rel.inspection.listings.listing import Listing
from surrogate_rel.inspection.listings.rows import ASSESSED
from surrogate_rel.tables.fields import Field, listed
from surrogate_rel.tables.reader import read_table
from surrogate_rel.tables.table import Table, name_rows

_OF_A_LISTING = {field.name: field for field in LISTING_FIELDS}
# A distance that is copied from the listing, perhaps rounded, names its feature to within this.
_SAME_PLACE_M = 0.1
_ROUNDING_M = 0.006
# A tool depth that is copied from the listing is its feature's reading to within this.
_SAME_DEPTH = 0.015
# A depth of at most 1 % is taken for a fraction if the other depth of its dig is at least this.
_CLEARLY_DEEPER = 0.08


def _depth(name: str, sources: str, required: bool = False, also: str = "") -> Field:
    """`sources` say whose depth a column holds, with or without the word for it."""
    forms = ("{} depth", "depth {}", "{} peak depth", "{} max depth", "{} metal loss", "d {}")
    names = [form.format(source) for form in forms for source in listed(f"{sources}, {also}")]
    return Field(
        name,
        [*(each for each in names if each == each.strip()), *listed(sources)],
        kinds=("fraction", "length"),
        required=required,
        usual_units=("%", "fraction", "mm"),
        plausible=(0.02, 8),
        sole=True,
    )


FIELDS = (
    _depth(
        "field_depth",
        "field, field measured, NDE, NDT, in ditch, ditch, actual, measured, as found, found, "
        "laser, pit gauge, true",
        required=True,
        also="dig, excavation, excavated, verified",
    ),
    _depth(
        "tool_depth",
        "tool, ILI, ILI reported, MFL, reported, predicted, called, as called, call, listed, depth",
        also="pig, vendor",
    ),
    Field("row", listed("row, listing row, row in listing, ILI row")),
    *(
        _OF_A_LISTING[name]
        for name in ("distance", "wall", "depth_tolerance", "event", "identification")
    ),
)


@dataclass(frozen=True)
class Digs:
    """`pairs` has each dig's `row` in its table, and `tool`, `field` and `tolerance` in walls.

    `feature` is the position of the dig's feature in the listing, or −1 where that is not known.
    `field_std` is the standard deviation of a measurement in the field. `warnings` name the digs
    that were set aside, each with its reason.
    """

    name: str
    pairs: pd.DataFrame
    field_std: float
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def read_digs(
    path: Path | str,
    listing: Listing,
    field_std: float,
    *,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    events: Mapping[str, str] | None = None,
) -> Digs:
    """Read the digs that check a listing. A dig without a tool depth takes its feature's."""
    with located(path):
        check_events(events or {})
    table = read_table(path, FIELDS, sheet=sheet, columns=columns)
    if not any(name in table for name in ("tool_depth", "row", "distance")):
        raise InputError(
            f"{table.place}: no column gives the tool's depth, nor the feature's row or distance "
            f"in the listing. Map tool_depth to one of: {', '.join(table.headers)}."
        )
    feature, is_contradictory, why_not = _features(table, listing)
    own = listing.features.reindex(feature).reset_index(drop=True)
    walls = pd.Series(table.numbers("wall")).fillna(own["wall"])
    if listing.features["wall"].nunique() == 1:
        walls = walls.fillna(listing.features["wall"].iloc[0])
    is_placed = (feature >= 0) | ("tool_depth" in table)
    tool, field, tolerance = (
        _in_walls(table, name, walls.to_numpy(), is_placed)
        for name in ("tool_depth", "field_depth", "depth_tolerance")
    )
    pairs = pd.DataFrame(
        {"row": table.rows, "tool": tool, "field": field, "tolerance": tolerance}
    ).assign(feature=feature, tool=lambda found: found["tool"].fillna(own["depth"]))
    notes, is_other = list(table.notes), (pairs["tool"] - own["depth"]).abs() > _SAME_DEPTH
    if 2 * is_other.sum() > max((feature >= 0).sum(), 2):
        notes.append(
            "Most tool depths differ from the listing's readings, as those of another run would. "
            "The digs check the tool, but no feature takes its field depth."
        )
        pairs["feature"], is_other = -1, is_other & False
    depths = pairs[["tool", "field"]]
    reasons = {
        "they are not on metal loss, so they say nothing of how it is sized": (
            _is_no_metal_loss(table, events or {}) | (why_not == _NO_METAL_LOSS)
        ),
        "the row and the distance name different features. Correct one": is_contradictory,
        **{text: (why_not == text) & pairs["tool"].isna() for text in np.unique(why_not) if text},
        "the field depth is missing": pairs["field"].isna(),
        "the tool's depth is missing": pairs["tool"].isna(),
        "a depth of 1 % or less is likely a fraction, as 0.58 for 58 %. Correct it": (
            depths.min(axis=1).between(1e-9, 0.01) & (depths.max(axis=1) >= _CLEARLY_DEEPER)
        ),
        "the tool's depth is not the listing's reading of that feature. Correct it": is_other,
        "an earlier row has the same feature and depths": (
            pairs.duplicated(["feature", "tool", "field"]) & (pairs["feature"] >= 0)
        ),
    }
    reason = pd.Series(np.select(list(reasons.values()), list(reasons), ""))
    warnings = tuple(
        f"Set aside, {name_rows(table.rows[reason == text])}: {text}."
        for text in reasons
        if (reason == text).any()
    )
    if depths.isna().any(axis=1).all():
        raise InputError(f"{table.place}: no dig can be used. {' '.join(warnings)}")
    return Digs(Path(table.place).name, pairs[reason == ""], field_std, tuple(notes), warnings)


def _is_no_metal_loss(table: Table, events: Mapping[str, str]) -> NDArray[np.bool_]:
    names = zip(table.text("event"), table.text("identification"), strict=True)
    return np.array([role_of(each, "", events) not in (*ASSESSED, UNKNOWN) for each in names])


def _in_walls(table: Table, name: str, walls: Array, is_used: NDArray[np.bool_]) -> Array:
    depths = table.numbers(name)
    problems = {}
    if name in table and table.kind(name) == "length":
        problems["is a length, but the wall is missing. Add a column for the wall"] = is_used & ~(
            np.isnan(depths) | (walls > 0)
        )
        depths = depths / np.where(walls > 0, walls, np.nan)
    is_beyond = (depths < 0) | (depths > 1 + 1e-9)
    problems["is not within 0 and 100 % of the wall. Correct it, or the column's unit"] = is_beyond
    for problem, is_wrong in problems.items():
        if is_wrong.any():
            raise InputError(
                f"{table.place}: column '{table.header(name)}', "
                f"{name_rows(table.rows[is_wrong])}: the value {problem}."
            )
    return depths


_NO_METAL_LOSS = "the listing has no metal loss on that row"
_NOTHING_THERE = f"the listing has no metal loss within {_SAME_PLACE_M:g} m of that distance"
_SEVERAL_THERE = "several features lie at that distance. Add the listing's row of the one dug"


def _features(table: Table, listing: Listing) -> tuple[NDArray, NDArray[np.bool_], NDArray]:
    """Return each dig's feature or −1, whether its row and distance clash, and why it has none."""
    features, rows = listing.features, table.numbers("row")
    places = np.full(len(table), np.nan)
    if not ("distance" in table.refusals and ("tool_depth" in table or "row" in table)):
        is_needed = np.isnan(rows) & ("tool_depth" not in table)
        places = table.numbers("distance", is_needed) / 1000
    by_row = pd.Index(features["row"].astype(float)).get_indexer(rows)
    by_place, why_not = _at_distances(features["distance_m"].to_numpy(), places)
    apart = np.abs(np.append(features["distance_m"], np.inf)[by_row] - places)
    # A dig may be recorded anywhere along its feature.
    reach = _SAME_PLACE_M + np.append(features["length"], 0.0)[by_row] / 1000
    has_row = ~np.isnan(rows)
    is_contradictory = has_row & (apart > reach) & ((by_row >= 0) | (by_place >= 0))
    if 2 * is_contradictory.sum() > (has_row & ~np.isnan(places)).sum():
        raise InputError(
            f"{table.place}: the columns '{table.header('row')}' and '{table.header('distance')}' "
            f"disagree on {name_rows(table.rows[is_contradictory], 5)}. A row is the feature's in "
            f'{listing.name}. If that column only counts the digs, map row to "none".'
        )
    found = np.where(has_row, by_row, by_place)
    why_not = np.where(has_row, np.where(by_row < 0, _NO_METAL_LOSS, ""), why_not)
    return (
        np.where(is_contradictory, -1, found),
        is_contradictory,
        np.where(is_contradictory, "", why_not),
    )


def _at_distances(starts: Array, places: Array) -> tuple[NDArray, NDArray]:
    """Return the feature that is clearly the nearest to each place, or else −1 and the reason."""
    near = np.clip(np.searchsorted(starts, places)[:, None] + np.arange(-2, 2), -1, starts.size)
    gaps = np.abs(np.append(starts, np.inf)[near] - places[:, None])
    order = np.argsort(gaps, axis=1, kind="stable")
    nearest, second = np.take_along_axis(gaps, order, axis=1)[:, :2].T
    why_not = np.select(
        [
            np.isnan(places),
            nearest > _SAME_PLACE_M,
            second <= 2 * nearest + _ROUNDING_M * (nearest > 1e-6) + 1e-9,
        ],
        ["neither a row nor a distance is given", _NOTHING_THERE, _SEVERAL_THERE],
        "",
    )
    return np.where(why_not == "", near[np.arange(places.size), order[:, 0]], -1), why_not
