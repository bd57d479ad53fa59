"""Putting one run on another's odometer, once it is clear that both are of the same line."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from surrogate_rel.compiled import Array
from surrogate_rel.errors import InputError
from surrogate_rel.inspection.listings.listing import Listing
from surrogate_rel.inspection.matching.alignment import (
    REWARD,
    Alignment,
    Index,
    align,
    band_needed,
    with_stragglers,
)
from surrogate_rel.inspection.matching.pairing import commonest_turn, neighbours, turned

_ENOUGH_WELDS = 3
_LANDMARK_GAP_M = 0.15
_LARGEST_SLIP_M = 4.0
_CLOSE_M = 0.3
_CLOSE_DEGREES = 20.0
_ENOUGH_TO_TELL = 12
_SAME_DIAMETER = 0.03
_SAME_SCALE = 0.05


@dataclass(frozen=True)
class Odometers:
    """Distances (m) of the same points in two runs; `welds` if they are the girth welds."""

    earlier: Array
    later: Array
    welds: Alignment | None
    basis: str
    is_confirmed: bool

    def to_later(self, distances: Array) -> Array:
        """Return distances of the earlier run as the later one would have measured them."""
        return _mapped(distances, self.earlier, self.later)

    def slip(self, distances: Array) -> Array:
        """Return by how much (m) the odometers part between the ties around each distance."""
        if self.earlier.size < 2:
            return np.zeros(distances.size)
        gaps, other_gaps = np.diff(self.earlier), np.diff(self.later)
        slips = np.abs(other_gaps - gaps * other_gaps.sum() / max(gaps.sum(), 1e-9))
        slips = np.minimum(np.maximum(slips - 3 * np.median(slips), 0), _LARGEST_SLIP_M)
        return np.pad(slips, 1)[np.searchsorted(self.earlier, distances)]


def _mapped(distances: Array, earlier: Array, later: Array) -> Array:
    if not earlier.size:
        return distances
    return np.maximum.accumulate(distances + np.interp(distances, earlier, later - earlier))


def relate_odometers(earlier: Listing, later: Listing) -> Odometers:
    """Align two runs, or say why they cannot be of one line."""
    _check_diameters(earlier, later)
    runs = (earlier, later)
    has_welds = min(len(run.welds) for run in runs) >= _ENOUGH_WELDS
    first, second = (
        run.welds["distance_m"].to_numpy() if has_welds else _landmarks(run) for run in runs
    )
    numbered = has_welds and _agreeing_numbers(earlier, later)
    if has_welds and not (earlier.has_odometer and later.has_odometer):
        found, basis = _by_number(earlier, later), "weld numbers"
        # Numbers always pair, so only the features can confirm the line.
        shifted = Alignment(found.first[:-1], found.second[1:], 0.0)
        counts = [
            _close_pairs(*runs, first[each.first], second[each.second]) for each in (found, shifted)
        ]
        is_confirmed = _is_significant(*counts)
        can_tell = min(len(run.features) for run in runs) >= _ENOUGH_TO_TELL
    elif numbered:
        found, is_confirmed, can_tell, basis = numbered, True, True, "weld numbers"
    else:
        found, is_confirmed, can_tell = _by_spacing(earlier, later, first, second, has_welds)
        basis = "the spacing of the girth welds" if has_welds else "the spacing of the features"
    if can_tell and not is_confirmed:
        raise InputError(
            f"{earlier.place} and {later.place} do not look like runs of the same line: aligned by "
            f"{basis}, they agree no better than by chance. Check that they are the right files, "
            "and the units of their distances."
        )
    if not (is_confirmed or has_welds):
        found, basis = (
            Alignment(found.first[:0], found.second[:0], 0.0),
            "the odometers as they are",
        )
    welds = found if has_welds else None
    return Odometers(first[found.first], second[found.second], welds, basis, is_confirmed)


def _check_diameters(earlier: Listing, later: Listing) -> None:
    first, second = (run.features["diameter"].dropna() for run in (earlier, later))
    # A line may change its diameter, so one size that both runs have is enough.
    ratios = np.divide.outer(
        *(each.quantile(np.linspace(0, 1, 21)).to_numpy() for each in (first, second))
    )
    if (np.abs(ratios - 1) > _SAME_DIAMETER).all():
        raise InputError(
            f"{earlier.place} and {later.place} are runs of different lines: their diameters are "
            f"{first.median():.4g} and {second.median():.4g} mm. Check that they are the right "
            "files."
        )


def _landmarks(run: Listing) -> Array:
    """Return the features that stand clear of the one before: they serve in place of welds."""
    distances = run.features["distance_m"].to_numpy()
    return distances[np.diff(distances, prepend=-np.inf) > _LANDMARK_GAP_M]


def _by_number(earlier: Listing, later: Listing) -> Alignment:
    numbered = (
        run.welds.reset_index().query("joint != ''").drop_duplicates("joint")
        for run in (earlier, later)
    )
    pairs = pd.merge(*numbered, on="joint").sort_values("index_x")
    pairs = pairs[pairs["index_y"] == pairs["index_y"].cummax()]
    return Alignment(pairs["index_x"].to_numpy(), pairs["index_y"].to_numpy(), 0.0)


def _agreeing_numbers(earlier: Listing, later: Listing) -> Alignment | None:
    """Return the pairs by joint number, if the joints' lengths bear those numbers out.

    They must fit better than the numbers do when moved by one, on every part of the line. Runs that
    each count their own welds part company at the first weld that one of them misses.
    """
    found = _by_number(earlier, later)
    if found.first.size < max(_ENOUGH_TO_TELL, 0.9 * min(len(earlier.welds), len(later.welds))):
        return None
    ours, theirs = (
        np.diff(run.welds["distance_m"].to_numpy()[at])
        for run, at in ((earlier, found.first), (later, found.second))
    )
    if not abs((scale := np.median(theirs) / max(np.median(ours), 1e-9)) - 1) < _SAME_SCALE:
        return None
    scale = np.median(theirs / np.maximum(ours, 1e-9))
    misfit, ahead, behind = (
        np.abs(scale * ours[1:-1] - each) for each in (theirs[1:-1], theirs[2:], theirs[:-2])
    )
    for moved in (ahead, behind):
        lead = np.sign(moved - misfit) * (np.abs(moved - misfit) > 1e-6)
        # The worst stretch is the one over which the moved numbers gain the most.
        worst = (
            np.maximum.accumulate(np.append(0, lead.cumsum())) - np.append(0, lead.cumsum())
        ).max()
        if lead.sum() < 3 * math.sqrt(np.abs(lead).sum()) or worst > _ENOUGH_TO_TELL:
            return None
    return found


def _close_pairs(
    earlier: Listing, later: Listing, first: Array, second: Array, mirror: float | None = None
) -> int:
    """Count the earlier features that have a later one at the same place and clock."""
    starts = _mapped(earlier.features["distance_m"].to_numpy(), first, second)
    others, clocks = (later.features[name].to_numpy() for name in ("distance_m", "clock"))
    if mirror is not None:
        others, clocks = mirror - others[::-1], -clocks[::-1]
    pairs: tuple[Index, Index] = neighbours(starts, np.zeros(starts.size), others, _CLOSE_M)
    turns = clocks[pairs[1]] - earlier.features["clock"].to_numpy()[pairs[0]]
    is_apart = np.abs(turned(turns - commonest_turn(turns))) > _CLOSE_DEGREES
    return np.unique(pairs[0][~is_apart]).size


def _is_significant(count: int, by_chance: int) -> bool:
    return count > 1.15 * by_chance + 4 * math.sqrt(by_chance + 1)


def _by_spacing(
    earlier: Listing, later: Listing, first: Array, second: Array, are_welds: bool
) -> tuple[Alignment, bool, bool]:
    """Return the alignment, whether it is beyond chance, and whether there is enough to tell."""
    ours, theirs = (run.features["distance_m"].to_numpy() for run in (earlier, later))
    kept = [np.arange(first.size), np.arange(second.size)]
    if are_welds and any(run.welds["row"].isna().all() for run in (earlier, later)):
        # One run knows only the welds before its features, so like is compared with like.
        kept = [
            np.unique(np.maximum(np.searchsorted(welds, features) - 1, 0))
            for welds, features in ((first, ours), (second, theirs))
        ]
    features = (ours, theirs) if are_welds else None
    found = align(first[kept[0]], second[kept[1]], features)
    verdict = _compare_with_mirror(earlier, later, first[kept[0]], second[kept[1]], features, found)
    found = Alignment(kept[0][found.first], kept[1][found.second], found.score)
    return with_stragglers(first, second, found) if are_welds else found, *verdict


def _compare_with_mirror(
    earlier: Listing,
    later: Listing,
    first: Array,
    second: Array,
    features: tuple[Array, Array] | None,
    found: Alignment,
) -> tuple[bool, bool]:
    """Say whether the runs agree beyond chance, and whether there is enough in them to tell.

    The later run turned end for end has the same kinds of joints and features in another order,
    so it shows how well a different line would fit.
    """
    mirror = float(second[0] + second[-1])
    mirrored = mirror - second[::-1]
    # Where patterns of joints already place one direction, the other gets no wider a search.
    widest = min(band_needed(first, each) for each in (second, mirrored))
    forward, backward = (
        align(first, each, refine=False, widest=widest).score for each in (second, mirrored)
    )
    room = REWARD * (min(first.size, second.size) - 1) - min(forward, backward)
    clear_lead = max(0.35 * room, 4 * REWARD)
    if backward - forward > clear_lead:
        raise InputError(
            f"{earlier.place} and {later.place} run in opposite directions. Measure the distances "
            "and clock positions of both from the same end."
        )
    if forward - backward > clear_lead:
        return True, True
    chance = align(first, mirrored, features and (features[0], mirror - features[1][::-1]))
    counts = (
        _close_pairs(earlier, later, first[found.first], second[found.second]),
        _close_pairs(earlier, later, first[chance.first], mirrored[chance.second], mirror),
    )
    fewest = min(len(earlier.features), len(later.features))
    can_tell = fewest >= _ENOUGH_TO_TELL or room > 4 * REWARD * _ENOUGH_TO_TELL
    return _is_significant(*counts), can_tell
