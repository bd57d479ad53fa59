"""Each feature of the latest run, followed back through the earlier ones."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from surrogate_rel.compiled import Array
from surrogate_rel.inspection.listings.listing import Listing
from surrogate_rel.inspection.matching.runs import RunMatch

Index = NDArray[np.int64]

#: In place of a position or a reading: the run passed the spot and listed nothing there.
UNLISTED = -1
#: In place of a position: the run cannot tell, as beyond its ends or inside another feature's box.
UNKNOWN = -2
# A pair that is likelier wrong than right says nothing of growth.
_LEAST_CONFIDENCE = 0.5
# Odometers that are tied only at their ends may be this far out beyond the ties.
_BEYOND_EXTENT_M = 50.0


def follow(latest: Listing, matches: Sequence[RunMatch]) -> Index:
    """Return each feature's position in every run's listing, or else UNLISTED or UNKNOWN.

    There is a line for each feature of the latest run, and a column for each run, the earliest
    first. A track ends at the first run, counting back, that does not have the feature.
    """
    columns = [np.arange(len(latest.features))]
    for match in reversed(matches):
        columns.append(np.where(columns[-1] >= 0, _earlier(match)[columns[-1]], UNKNOWN))
    return np.column_stack(columns[::-1])


def _earlier(match: RunMatch) -> Index:
    """Return the position in the earlier listing of each feature of the later one."""
    links = match.features.astype({"row_a": float, "row_b": float, "part_of": float})
    is_sure = (links["status"] == "merged") | (links["confidence"] >= _LEAST_CONFIDENCE)
    sure = links[is_sure].assign(row=links["row_b"].fillna(links["part_of"]))
    # Of several features that became one box, the deepest is the one that the box continues.
    deepest = sure.sort_values("depth_a_percent", kind="stable").groupby("row")["row_a"].last()
    later = match.later.features
    found = pd.Index(match.earlier.features["row"]).get_indexer(later["row"].map(deepest))
    start, end = match.odometers.to_later(np.array(match.earlier.extent_m))
    is_new = later["row"].isin(links["row_b"][links["status"] == "new"])
    is_new &= later["distance_m"].between(start - _BEYOND_EXTENT_M, end + _BEYOND_EXTENT_M)
    # The last element serves the marks, which are negative, when they are used as positions.
    return np.append(np.select([found >= 0, is_new], [found, UNLISTED], UNKNOWN), [UNKNOWN] * 2)


def along(tracks: Index, values: Sequence[Array | pd.Series]) -> Array:
    """Return each run's `values`, which are in its listing's order, by track. The rest is NaN."""
    padded = [np.append(each, [np.nan] * 2) for each in values]
    return np.column_stack([each[at] for each, at in zip(padded, tracks.T, strict=True)])


def earlier_depths(runs: Sequence[Listing], tracks: Index) -> pd.Series:
    """Return each feature's earlier readings as text, in per cent: "none; 12; 18"."""
    readings = along(tracks, [each.features["depth"] for each in runs])[:, :-1]
    texts = [
        "; ".join("none" if np.isnan(each) else f"{100 * each:.4g}" for each in row)
        for row in readings.tolist()
    ]
    return pd.Series(texts, runs[-1].features.index).mask(np.isnan(readings).all(axis=1), "")
