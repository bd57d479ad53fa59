"""The failure probability along straight lines, without bias whatever g does on them.

The textbook integral assumes that a line's roots have all been found. Here the roots only propose
a failing stretch. One point drawn from the stretch tests it, and a few points elsewhere on the line
add what it left out. So a line that fails from one root on gets the textbook's value, and a band or
a second root adds scatter but no bias.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize.elementwise import find_root

from surrogate_rel.compiled import Array
from surrogate_rel.reliability.search.budgeted_model import UNDEFINED, Function
from surrogate_rel.reliability.search.nested_problems import Failures

#: The points that test the rest of a line. More would lower the scatter where roots are missed, and
#: waste calls where they are not.
PROBES = 3
# A root is bracketed to this many standard deviations, or as well as so many calls allow.
_TOLERANCE, _MOST_ITERATIONS = 2e-3, 10
#: The most calls that a line can take: three knots, two roots, and the tests.
MOST_CALLS = 3 + 2 * _MOST_ITERATIONS + 1 + PROBES


@dataclass(frozen=True, kw_only=True)
class Lines:
    """Lines u = start + t × direction for t ≥ `low`, where t has the SciPy distribution `law`.

    Roots are sought between each line's three rising `knots`. Beyond ± `reach` the probability is
    negligible. `weights` undo any preference with which the lines were drawn.
    """

    starts: Array
    directions: Array
    low: Array
    knots: Array
    weights: Array
    law: Any
    reach: float

    @property
    def spacing(self) -> Array:
        """The distance between the probes on each line."""
        return (self.reach - np.maximum(self.low, -self.reach)) / PROBES

    def at(self, rows: NDArray[np.intp], t: Array) -> Array:
        """Return the point at `t` on each of the lines `rows`."""
        return self.starts[rows] + t[:, None] * self.directions[rows]


@dataclass(frozen=True)
class _Stretches:
    """The part of each line that seems to fail: intervals of t, and their probabilities."""

    begins: Array
    ends: Array
    masses: Array

    def hold(self, t: Array) -> NDArray[np.bool_]:
        """Tell which of the positions t, a row for each line, lie in them."""
        inside = (self.begins[:, None] <= t[..., None]) & (t[..., None] < self.ends[:, None])
        return np.asarray(inside.any(axis=2))


def integrate(g: Function, lines: Lines, generator: np.random.Generator) -> Failures:
    """Return a failing point of each line that has any, weighted by that line's estimate of Pf."""
    stretches, count = _failing_stretches(g, lines), len(lines.low)
    offsets = np.arange(PROBES) + generator.random((count, 1))
    probes = lines.reach - lines.spacing[:, None] * offsets
    missed = lines.law.pdf(probes) * lines.spacing[:, None] * ~stretches.hold(probes)
    t = np.column_stack([_draw_within(stretches, lines.law, generator), probes])
    weights = np.column_stack([stretches.masses.sum(axis=1), missed])
    values = np.ones_like(t)
    rows, columns = np.nonzero(weights)
    values[rows, columns] = g(lines.at(rows, t[rows, columns]))
    weights *= values <= 0
    rows = np.flatnonzero(weights.any(axis=1))
    columns = _choose(weights[rows], generator)
    return Failures(
        points=lines.at(rows, t[rows, columns]),
        weights=(weights.sum(axis=1) * lines.weights)[rows],
        first=np.zeros_like(rows),
        undefined=values[rows, columns] == UNDEFINED,
    )


def weights_on_meeting(g: Function, lines: Lines, t: Array) -> Array:
    """Return the estimate that each line gives when it counts its failing point at `t`."""
    stretches = _failing_stretches(g, lines)
    probed = lines.law.pdf(t) * lines.spacing * ~stretches.hold(t[:, None])[:, 0]
    return (stretches.masses.sum(axis=1) + probed) * lines.weights


def _failing_stretches(g: Function, lines: Lines) -> _Stretches:
    """Find a root wherever g changes its sign between knots. The outer knots' signs carry on."""
    count, size = lines.knots.shape
    knots = np.maximum(lines.knots, lines.low[:, None])
    values = g(lines.at(np.arange(count).repeat(size), knots.ravel())).reshape(count, size)
    edges = np.column_stack([lines.low, knots, np.full(count, np.inf)])
    fails = np.pad(values <= 0, ((0, 0), (1, 1)), mode="edge")
    begins, ends = edges[:, :-1].copy(), edges[:, 1:].copy()
    rows, cells = np.nonzero(fails[:, :-1] != fails[:, 1:])
    if len(rows):
        sides = rows[:, None], np.column_stack([cells - 1, cells])
        before, after = _bracket_roots(g, lines, rows, knots[sides], values[sides])
        # The whole bracket is kept, since too long a stretch is corrected with the less scatter.
        enters = fails[rows, cells + 1]
        begins[rows[enters], cells[enters]] = before[enters]
        ends[rows[~enters], cells[~enters]] = after[~enters]
    ends = np.where(fails[:, :-1] | fails[:, 1:], ends, begins)
    masses, is_open = np.zeros_like(ends), begins < ends
    masses[is_open] = lines.law.sf(begins[is_open]) - lines.law.sf(ends[is_open])
    return _Stretches(begins, ends, masses.clip(min=0))


def _bracket_roots(
    g: Function, lines: Lines, rows: NDArray[np.intp], sides: Array, known: Array
) -> tuple[Array, Array]:
    """Narrow the brackets `sides`, at whose two ends g is `known`."""

    def signed(t: Array, which: NDArray[np.intp]) -> Array:
        values = np.where(t == sides[which, 0], known[which, 0], known[which, 1])
        is_new = (t[:, None] != sides[which]).all(axis=1)
        values[is_new] = g(lines.at(rows[which[is_new]], t[is_new]))
        # A plateau at zero is failure, not a root.
        return np.where(values > 0, 1, -1) * np.abs(values).clip(1e-100, 1e100)

    found = find_root(
        signed,
        tuple(sides.T),
        args=(np.arange(len(rows)),),
        tolerances={"xatol": _TOLERANCE},
        maxiter=_MOST_ITERATIONS,
    )
    return np.minimum(*found.bracket), np.maximum(*found.bracket)


def _draw_within(stretches: _Stretches, law: Any, generator: np.random.Generator) -> Array:
    """Return a t from the law within each line's stretches, or 0 where there are none."""
    t = np.zeros(len(stretches.masses))
    rows = np.flatnonzero(stretches.masses.any(axis=1))
    chosen = rows, _choose(stretches.masses[rows], generator)
    beyond = stretches.masses[chosen] * (1 - generator.random(len(rows)))
    t[rows] = law.isf((law.sf(stretches.ends[chosen]) + beyond).clip(1e-300, 1 - 1e-16))
    return t


def _choose(weights: Array, generator: np.random.Generator) -> NDArray[np.intp]:
    """Return a column for each row, in proportion to its weights."""
    totals = weights.cumsum(axis=1)
    return (totals > generator.random((len(totals), 1)) * totals[:, -1:]).argmax(axis=1)
