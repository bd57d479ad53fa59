"""DNV-RP-F101's rule for defects that lie close together along the pipe."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from surrogate_rel.compiled import Array
from surrogate_rel.corrosion.burst.model import BurstModel
from surrogate_rel.errors import InputError

_ROUNDING_MM = 1e-6


@dataclass(frozen=True)
class GoverningGroup:
    """The weakest single defect or run of neighbours; `members` are positions in the input."""

    pressure: float
    depth: float
    length: float
    members: tuple[int, ...]


def interaction_gap(diameter: ArrayLike, wall: ArrayLike) -> Array:
    """Return the axial gap, 2 √(D t), below which two defects interact."""
    return 2 * np.sqrt(np.multiply(diameter, wall))


def governing_group(
    model: BurstModel, starts: ArrayLike, lengths: ArrayLike, depths: ArrayLike, **pipe: float
) -> GoverningGroup:
    """Return the weakest of all single defects and all runs of neighbours that interact.

    `pipe` holds the diameter, wall and strengths. A run's length is its whole span, and its depth
    the lost area over that span. Boxes that overlap along the pipe are merged first, into one with
    their combined length and their greatest depth.
    """
    start, length, depth = (np.asarray(each, float) for each in (starts, lengths, depths))
    if not start.size or not np.isfinite([start, length, depth]).all():
        raise InputError("each defect of a group needs a start, a length and a depth. Give them.")
    order = np.argsort(start, kind="stable")
    reach = np.maximum.accumulate((start + length)[order])
    firsts = np.flatnonzero(np.append(True, start[order][1:] > reach[:-1] - _ROUNDING_MM))
    bounds = np.append(firsts, order.size)
    start, ends = start[order][firsts], reach[bounds[1:] - 1]
    length, depth = ends - start, np.maximum.reduceat(depth[order], firsts)
    gaps = start[1:] - ends[:-1]
    chains = np.append(0, np.cumsum(gaps >= interaction_gap(pipe["diameter"], pipe["wall"])))
    groups = []
    for first in range(len(start)):
        run = slice(first, np.searchsorted(chains, chains[first], side="right"))
        spans = ends[run] - start[first]
        areas, deepest = np.cumsum(depth[run] * length[run]), np.maximum.accumulate(depth[run])
        means = np.minimum(np.divide(areas, spans, out=deepest.copy(), where=spans > 0), deepest)
        means[0] = depth[first]  # exactly, so that a hole stays a hole
        pressures = model.pressure(depth=means, length=spans, **pipe)
        last = int(np.argmin(pressures))
        groups.append((pressures[last], means[last], spans[last], first, first + last + 1))
    *weakest, first, stop = min(groups)
    pressure, mean, span = map(float, weakest)
    return GoverningGroup(pressure, mean, span, tuple(order[bounds[first] : bounds[stop]].tolist()))
