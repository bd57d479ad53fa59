"""The user's own verdicts on pairs of features, which overrule the pairing."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from surrogate_rel.errors import InputError
from surrogate_rel.inspection.listings.listing import Listing
from surrogate_rel.inspection.matching.pairing import Pairing

#: A row of the earlier listing, a row of the later one, and whether they are the same feature.
Verdict = tuple[int, int, bool]


def overruled(
    pairing: Pairing, earlier: Listing, later: Listing, verdicts: Sequence[Verdict]
) -> Pairing:
    """Return the pairing with the user's pairs added, and those that they deny or displace gone."""
    _check_consistent(verdicts)
    first, second, confidence = pairing.first, pairing.second, pairing.confidence
    for row_a, row_b, is_same in verdicts:
        one, other = _position(earlier, row_a, "row_a"), _position(later, row_b, "row_b")
        shared = (first == one).astype(int) + (second == other)
        is_kept = shared == 0 if is_same else shared < 2
        first, second, confidence = first[is_kept], second[is_kept], confidence[is_kept]
        if is_same:
            first, second = np.append(first, one), np.append(second, other)
            confidence = np.append(confidence, 1.0)
    return replace(pairing, first=first, second=second, confidence=confidence)


def without_denied_boxes(features: pd.DataFrame, verdicts: Sequence[Verdict]) -> pd.DataFrame:
    """Return a match's table, in which no feature is part of one that the user says it is not."""
    for row_a, row_b, _ in (each for each in verdicts if not each[2]):
        for name, row, host, was, status in (
            ("row_a", row_a, row_b, "merged", "missing"),
            ("row_b", row_b, row_a, "split", "new"),
        ):
            is_denied = features[name].eq(row) & features["part_of"].eq(host)
            is_denied = (is_denied & features["status"].eq(was)).fillna(False).astype(bool)
            features = features.assign(
                status=features["status"].mask(is_denied, status),
                part_of=features["part_of"].mask(is_denied),
            )
    return features


def _position(listing: Listing, row: int, key: str) -> int:
    found = np.flatnonzero(listing.features["row"] == row)
    if not found.size:
        raise InputError(
            f"matches: {key} = {row} is no metal loss in {listing.name}. Give the row's number as "
            "a spreadsheet shows it: row_a in the earlier run, and row_b in the later."
        )
    return int(found[0])


def _check_consistent(verdicts: Sequence[Verdict]) -> None:
    for row_a, row_b, _ in (each for each in verdicts if each[2]):
        for other in verdicts:
            shared = (other[0] == row_a) + (other[1] == row_b)
            if shared == (1 if other[2] else 2):
                raise InputError(
                    f"matches: the verdict that rows {row_a} and {row_b} are the same contradicts "
                    f"that on rows {other[0]} and {other[1]}. Keep one of them."
                )
