"""Two runs matched: which welds and features are the same, and which are new, missing or merged."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from surrogate_rel.compiled import Array
from surrogate_rel.errors import InputError
from surrogate_rel.inspection.listings.listing import Listing
from surrogate_rel.inspection.listings.positions import covered_until
from surrogate_rel.inspection.matching.alignment import Index
from surrogate_rel.inspection.matching.odometers import Odometers, relate_odometers
from surrogate_rel.inspection.matching.pairing import Pairing, neighbours, pair_features, turned
from surrogate_rel.inspection.matching.records import TABLE_NAMES, matches_record, matches_tables
from surrogate_rel.inspection.matching.verdicts import Verdict, overruled, without_denied_boxes
from surrogate_rel.output.writable import Writable
from surrogate_rel.reliability.execution.context import Context, Progress
from surrogate_rel.tables.table import name_rows
from surrogate_rel.units import parse_quantity

STATUSES = {
    "matched": "in both runs",
    "new": "only in the later run",
    "missing": "only in the earlier run",
    "merged": "an earlier feature inside a later one's box",
    "split": "a later feature inside an earlier one's box",
}
_USUAL_DIAMETER = 610.0
_DEEP_PERCENT = 40
_LARGE_DROP_PERCENT = 20
_FEW_REFOUND = 0.5


@dataclass(frozen=True, kw_only=True, repr=False)
class RunMatch(Writable):
    """Two inspection runs side by side, as `match_runs` returns them.

    In the tables, names with ``_a`` belong to the earlier run and names with ``_b`` to the later.
    A ``row`` is the number that a spreadsheet shows for that line of the listing.

    Attributes
    ----------
    earlier, later : Listing
        The two runs.
    welds : DataFrame
        A line for each pair of girth welds, and one for each weld that only one run has.
    features : DataFrame
        The same for metal loss, in order of ``distance_m`` on the later odometer. ``status`` is
        matched, new, missing, merged or split. ``confidence`` is the probability that a pair is
        right. ``part_of`` is the other run's row whose box holds a merged or split feature.
    odometers : Odometers
        The points that tie the odometers together. Its ``to_later`` converts distances, in m.
    clock_offset : float
        The later tool's clock position minus the earlier's, in degrees. NaN without clocks.
    axial_spread_m : float
        The scatter of the pairs along the pipe, in m.
    clock_spread : float
        Their scatter around the pipe, in degrees.
    warnings : tuple of str
        What to check before the pairs are relied on, such as deep features not found again.

    See Also
    --------
    match_runs : Makes one.
    write_report : Writes its report.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> from pathlib import Path
    >>> header = "Distance [m],Depth [%],Length [mm]\\n"
    >>> _ = Path("2015.csv").write_text(header + "10.0,20,40\\n")
    >>> _ = Path("2022.csv").write_text(header + "10.1,26,45\\n")
    >>> match = sr.match_runs(sr.read_listing("2015.csv"), sr.read_listing("2022.csv"))
    >>> match.summary()["matched"]
    1
    """

    earlier: Listing
    later: Listing
    welds: pd.DataFrame
    features: pd.DataFrame
    odometers: Odometers
    clock_offset: float
    axial_spread_m: float
    clock_spread: float
    warnings: tuple[str, ...]

    table_names = TABLE_NAMES

    def summary(self) -> dict[str, Any]:
        """Return the main figures of the match.

        Returns
        -------
        dict
            How the runs were aligned, the drift of the odometers (m), the clock offset (degrees),
            the scatter of the pairs, and the number of welds and of features of each status.
        """
        counts = self.features["status"].value_counts()
        drift = self.odometers.later - self.odometers.earlier
        return {
            "earlier": self.earlier.name,
            "later": self.later.name,
            "aligned_by": self.odometers.basis,
            "welds_earlier": len(self.earlier.welds),
            "welds_later": len(self.later.welds),
            "welds_paired": int((self.welds["status"] == "matched").sum()),
            "odometer_drift_m": float(drift[-1] - drift[0]) if drift.size else math.nan,
            "clock_offset_deg": self.clock_offset,
            "axial_scatter_m": self.axial_spread_m,
            "clock_scatter_deg": self.clock_spread,
            **{status: int(counts.get(status, 0)) for status in STATUSES},
        }

    def _record(self) -> dict[str, Any]:
        return matches_record([self])

    def _tables(self) -> Iterator[tuple[str, bytes]]:
        return matches_tables([self])

    def __repr__(self) -> str:
        return f"<RunMatch {self.summary()}>"

    def _repr_html_(self) -> str:
        return pd.Series(self.summary()).to_frame("").to_html(float_format="{:.3g}".format)


def match_runs(
    earlier: Listing,
    later: Listing,
    diameter: float | str | None = None,
    *,
    verdicts: Sequence[tuple[int, int, bool]] = (),
    progress: Progress | None = None,
) -> RunMatch:
    """Align two inspection runs of one line, and pair their girth welds and their features.

    The welds are paired by their spacing, so joint numbers are not needed. The features are then
    paired by position and clock, and each pair gets the probability that it is right.

    Parameters
    ----------
    earlier, later : Listing
        The two runs, from `read_listing`. Both must be measured from the same end of the line.
    diameter : float or str, optional
        The outside diameter, in mm or with a unit. It only turns the widths of features into
        angles. By default it is the listings', or else 610 mm.
    verdicts : sequence of (int, int, bool), optional
        Your own verdicts, which overrule the pairing: a row of the earlier listing, a row of the
        later one, and whether they are the same feature.
    progress : callable, optional
        Called as ``progress(label, fraction)`` while the work advances.

    Returns
    -------
    RunMatch
        The pairs, and the welds and features that only one run has. Read its `warnings`.

    Raises
    ------
    InputError
        If the runs are of different lines, or go in opposite directions.

    See Also
    --------
    assess_line : Matches the runs of a line file, and estimates growth from them.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> from pathlib import Path
    >>> header = "Distance [m],Depth [%],Length [mm],Clock [deg]\\n"
    >>> _ = Path("2015.csv").write_text(header + "10.0,20,40,180\\n")
    >>> _ = Path("2022.csv").write_text(header + "10.1,26,45,185\\n31.0,12,20,90\\n")
    >>> match = sr.match_runs(sr.read_listing("2015.csv"), sr.read_listing("2022.csv"))
    >>> match.features["status"].tolist()
    ['matched', 'new']
    """
    report = progress or (lambda label, fraction: None)
    report("aligning the runs", 0.0)
    odometers = relate_odometers(earlier, later)
    distances = earlier.features["distance_m"].to_numpy()
    first = earlier.features.assign(
        distance_m=odometers.to_later(distances), slip=odometers.slip(distances)
    )
    circumference = math.pi * _diameter(earlier, later, diameter)
    pairing = pair_features(
        first,
        later.features,
        circumference,
        lambda done: report("pairing features", (1 + done) / 2),
    )
    pairing = overruled(pairing, earlier, later, verdicts)
    features = _feature_table(first, later.features, pairing, circumference)
    features = without_denied_boxes(features, verdicts)
    has_clocks = first["clock"].notna().any() and later.features["clock"].notna().any()
    return RunMatch(
        earlier=earlier,
        later=later,
        welds=_weld_table(earlier, later, odometers),
        features=features,
        odometers=odometers,
        clock_offset=_typical_turn(pairing.turns) if has_clocks else math.nan,
        axial_spread_m=pairing.axial_spread_m,
        clock_spread=pairing.clock_spread if has_clocks else math.nan,
        warnings=_warnings(earlier, later, features, odometers),
    )


def match_in_turn(
    runs: Sequence[Listing],
    diameter: float | str | None,
    context: Context,
    verdicts: Sequence[Sequence[Verdict]] = (),
) -> tuple[RunMatch, ...]:
    """Match each run with the next. `verdicts` are the user's, for each pair of runs."""
    count = len(runs) - 1
    return tuple(
        match_runs(
            *pair,
            diameter,
            verdicts=verdicts[at] if verdicts else (),
            progress=context.within(None, at / count, (at + 1) / count).progress,
        )
        for at, pair in enumerate(pairwise(runs))
    )


def _typical_turn(turns: Array) -> float:
    middle = turns[turns.size // 2]
    return float(turned(middle + np.median(turned(turns - middle))))


def _diameter(earlier: Listing, later: Listing, given: float | str | None) -> float:
    listed = pd.concat([run.features["diameter"] for run in (earlier, later)]).dropna()
    if given is None:
        return float(listed.median()) if len(listed) else _USUAL_DIAMETER
    diameter = parse_quantity(given, "length", "diameter")
    if diameter < 50:
        raise InputError(f"diameter: {diameter:g} mm is no pipeline's. Add its unit, as in 24in.")
    return diameter


def _lines(first: Index, second: Index, counts: tuple[int, int]) -> tuple[Index, Index]:
    """Return positions for the pairs and then for the singles of each run; −1 is no position."""
    only_first = np.setdiff1d(np.arange(counts[0]), first)
    only_second = np.setdiff1d(np.arange(counts[1]), second)
    return (
        np.concatenate([first, only_first, np.full(only_second.size, -1)]),
        np.concatenate([second, np.full(only_first.size, -1), only_second]),
    )


def _side_by_side(a: pd.DataFrame, b: pd.DataFrame, first: Index, second: Index) -> pd.DataFrame:
    left, right = _lines(first, second, (len(a), len(b)))
    sides = [
        run.astype({"row": "Int64"}).reindex(at).reset_index(drop=True).add_suffix(suffix)
        for run, at, suffix in ((a, left, "_a"), (b, right, "_b"))
    ]
    status = np.select([right < 0, left < 0], ["missing", "new"], "matched")
    return pd.concat(sides, axis=1).assign(status=status)


def _weld_table(earlier: Listing, later: Listing, odometers: Odometers) -> pd.DataFrame:
    none = np.zeros(0, int)
    pairs = (odometers.welds.first, odometers.welds.second) if odometers.welds else (none, none)
    mapped = earlier.welds.assign(at=odometers.to_later(earlier.welds["distance_m"].to_numpy()))
    both = _side_by_side(mapped, later.welds, *pairs)
    both = both.rename(columns={"distance_m_a": "distance_a_m", "distance_m_b": "distance_b_m"})
    both = both.iloc[np.argsort(both["distance_b_m"].fillna(both["at_a"]), kind="stable")]
    both = both.assign(shift_m=both["distance_b_m"] - both["distance_a_m"])
    names = "row_a row_b status distance_a_m distance_b_m shift_m joint_a joint_b"
    return both[names.split()].reset_index(drop=True)


def _hosts(
    singles: pd.DataFrame, boxes: pd.DataFrame, pairing: Pairing, circumference: float
) -> pd.Series:
    """Return, by a single feature's row, the row of the deepest larger box that holds it."""
    starts, lengths = boxes["distance_m"].to_numpy(), boxes["length"].to_numpy() / 1000
    # Vendors measure to a box's start, middle or deepest point, so half a box either way counts.
    box, single = neighbours(
        starts - lengths / 2,
        1.5 * lengths,
        singles["distance_m"].to_numpy(),
        pairing.axial_spread_m,
    )
    ours, theirs = singles.iloc[single], boxes.iloc[box]
    half_width = np.nan_to_num(theirs["width"].to_numpy()) / circumference * 180
    turn = np.abs(turned(ours["clock"].to_numpy() - theirs["clock"].to_numpy()))
    is_inside = ~(turn > half_width + 2 * pairing.clock_spread)
    is_inside &= theirs["length"].to_numpy() > ours["length"].to_numpy()
    found = theirs.assign(single=ours["row"].to_numpy())[is_inside]
    return found.sort_values("depth", kind="stable").groupby("single")["row"].last()


def _feature_table(
    earlier: pd.DataFrame, later: pd.DataFrame, pairing: Pairing, circumference: float
) -> pd.DataFrame:
    both = _side_by_side(earlier, later, pairing.first, pairing.second)
    both["confidence"] = pd.Series(pairing.confidence)
    turned_earlier = earlier.assign(clock=earlier["clock"] + pairing.turns)
    merged = _hosts(turned_earlier.drop(pairing.first), later, pairing, circumference)
    split = _hosts(later.drop(pairing.second), turned_earlier, pairing, circumference)
    into, out_of = both["row_a"].map(merged), both["row_b"].map(split)
    both.loc[into.notna(), "status"] = "merged"
    both.loc[out_of.notna(), "status"] = "split"
    table = both[["row_a", "row_b", "status", "confidence"]].assign(
        part_of=into.astype("Int64").fillna(out_of.astype("Int64")),
        distance_m=both["distance_m_b"].fillna(both["distance_m_a"]),
    )
    for name, unit, factor in (("depth", "percent", 100), ("length", "mm", 1), ("clock", "deg", 1)):
        for side in "ab":
            table[f"{name}_{side}_{unit}"] = factor * both[f"{name}_{side}"]
    table[["state_a", "state_b"]] = both[["state_a", "state_b"]].fillna("")
    return table.sort_values("distance_m", kind="stable", ignore_index=True)


def _warnings(
    earlier: Listing, later: Listing, features: pd.DataFrame, odometers: Odometers
) -> tuple[str, ...]:
    warnings = []
    if not odometers.is_confirmed:
        warnings.append("The runs hold too little to confirm that they are of the same line.")
    elif odometers.welds is None:
        warnings.append(
            "Without girth welds the runs were aligned on their features. That fails where the "
            "tools report very different features, so check some pairs."
        )
    is_missing = features["status"] == "missing"
    if is_missing.sum() > _FEW_REFOUND * len(earlier.features):
        warnings.append(
            f"{is_missing.sum():,} of the {len(earlier.features):,} features of {earlier.name} "
            "were not found again. The tools may differ, or the runs be in the wrong order."
        )
    is_deep = (features["depth_a_percent"] >= _DEEP_PERCENT) & (features["state_a"] != "repaired")
    is_deep &= np.isnan(covered_until(features["distance_m"].to_numpy(), later.repairs))
    if (lost := is_deep & is_missing).any():
        warnings.append(
            f"Features at least {_DEEP_PERCENT} % deep in {earlier.name} "
            f"({name_rows(features['row_a'][lost])}) are neither found again nor under a repair in "
            "the next run, and are not assessed. Check what became of them."
        )
    later_rows = features["row_b"].fillna(features["part_of"])
    later_depths = later_rows.map(100 * later.features.set_index("row")["depth"]).astype(float)
    drop = features["depth_a_percent"] - later_depths
    if (shrunk := is_deep & (drop > max(_LARGE_DROP_PERCENT, 2 * drop.std()))).any():
        warnings.append(
            f"The features on {name_rows(later_rows[shrunk])} of {later.name} read far "
            "shallower than in the run before. Check which reading is right."
        )
    return tuple(warnings)
