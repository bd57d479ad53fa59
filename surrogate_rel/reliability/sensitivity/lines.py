"""Where the straight line through each failing point enters and leaves the failure domain.

Along such a line the distribution is standard normal, so the probabilities on it are exact once
the crossings are known. That holds for any Pf, which is why rare events need no more lines.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.optimize.elementwise import find_root
from scipy.special import ndtr

from surrogate_rel.compiled import Array
from surrogate_rel.reliability.core.method import TrueModel
from surrogate_rel.reliability.limit_states.base import NoValueError
from surrogate_rel.reliability.limit_states.no_result import nan_for_far_faults

Rows: TypeAlias = NDArray[np.intp]
#: g on some of the lines, at a position on each.
OnLines: TypeAlias = Callable[[Array, Rows], Array]

# A line is followed until the normal density is 1e-5 of that at its own point, or at the origin:
# the squared position grows by 2 ln(1e5). Going further would only invite g to be undefined.
_REACH_SQUARED = 23.0
# The nodes on each line when no trial line crosses the limit state twice, when some do, and when
# some cross it more often than `_MANY_CROSSINGS`. More nodes see narrower gaps and cost calls.
_FEW_NODES, _MORE_NODES, _MOST_NODES = 4, 32, 96
_MANY_CROSSINGS = 4
_TRIAL_LINES, _TRIAL_NODES = 100, 48
# An error of this size in a crossing at u changes the probability beyond it by u times as much.
_TOLERANCES = {"xatol": 1e-5, "xrtol": 0.0, "fatol": 0.0, "frtol": 0.0}
_LARGEST_MARGIN = 1e100


@dataclass(frozen=True, kw_only=True)
class Lines:
    """For each failing point: its `position` on its line, and the failing stretch around it.

    `low` and `high` may be infinite. `safe` is the probability of survival on the whole line.
    """

    position: Array
    low: Array
    high: Array
    safe: Array

    @property
    def probability(self) -> Array:
        """The probability of each failing stretch."""
        return np.maximum(normal_between(self.low, self.high), 1e-300)

    @property
    def crossed(self) -> int:
        """How many of the stretches end somewhere."""
        return int(np.sum(np.isfinite(self.low) | np.isfinite(self.high)))


def normal_between(low: Array, high: Array) -> Array:
    """Return the standard normal probability between bounds, with its digits in either tail."""
    return np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))


class LineFollower:
    """Follows lines through the failing `points` of a model, whose `calls` it adds to.

    NaN counts as failure here, as it does in the searches for rare failures.
    """

    def __init__(self, model: TrueModel, points: Array, generator: np.random.Generator) -> None:
        self._model, self._points, self._generator = model, points, generator
        self._values = model.problem.to_physical(points)

    def along(self, direction: Array) -> Lines:
        """Return the lines in the direction of a unit vector in u."""
        position = self._points @ direction
        g = self._on_lines(direction, position)
        nodes, fails = self._scan(g, position, self._nodes_needed(g, position))
        rows, cells = np.nonzero(fails[:, 1:] != fails[:, :-1])
        ends = nodes[rows, cells], nodes[rows, cells + 1]
        roots = _roots(g, *ends, rows, position[rows])
        leaves, is_above = fails[rows, cells], ends[0] >= position[rows]
        low, high = np.full(len(position), -np.inf), np.full(len(position), np.inf)
        np.maximum.at(low, rows[~is_above], roots[~is_above])
        np.minimum.at(high, rows[is_above], roots[is_above])
        # Each crossing turns the rest of its line from failing to safe, or back.
        turned = np.bincount(rows, np.where(leaves, 1, -1) * ndtr(-roots), len(position))
        safe = turned.astype(float) + ~fails[:, 0]
        return Lines(position=position, low=low, high=high, safe=safe)

    def survive_redrawing(self, columns: list[int], times: int) -> Array:
        """Return how often, as a share, each point survives when some columns are drawn afresh."""
        survived = np.zeros(len(self._points))
        for _ in range(times):
            points = self._points.copy()
            points[:, columns] = self._generator.standard_normal((len(points), len(columns)))
            survived += self._margins(points) > 0
        return survived / times

    def _margins(self, points: Array) -> Array:
        problem = self._model.problem
        with np.errstate(all="ignore"):
            return self._counted(
                nan_for_far_faults(problem.limit_state, problem.to_physical, points)
            )

    def _counted(self, margins: Array) -> Array:
        """Return g as finite numbers that are never 0, for the root finder."""
        self._model.calls += len(margins)
        bounded = np.fmax(margins, -_LARGEST_MARGIN).clip(max=_LARGEST_MARGIN)
        return np.where(bounded == 0, -1e-300, bounded)

    def _on_lines(self, direction: Array, position: Array) -> OnLines:
        problem = self._model.problem
        name = problem.names[int(direction.argmax())]

        def in_any_direction(places: Array, rows: Rows) -> Array:
            points = self._points[rows] + np.outer(places - position[rows], direction)
            return self._margins(points)

        def along_an_axis(places: Array, rows: Rows) -> Array:
            values = {key: column[rows] for key, column in self._values.items()}
            try:
                with np.errstate(all="ignore"):
                    values[name] = problem.joint.marginals[name].from_normal(places)
                    return self._counted(problem.limit_state.evaluate(values))
            except NoValueError:
                return in_any_direction(places, rows)

        is_axis = direction.max() == 1 and name not in problem.joint.dependent
        return along_an_axis if is_axis else in_any_direction

    def _nodes_needed(self, g: OnLines, position: Array) -> int:
        """Look closely at a few lines, to see how often a line may cross the limit state."""
        rows = self._generator.permutation(len(position))[:_TRIAL_LINES]
        nodes = self._nodes(position[rows], _TRIAL_NODES)
        fails = g(nodes.ravel(), np.repeat(rows, nodes.shape[1])).reshape(nodes.shape) <= 0
        crossings = int((fails[:, 1:] != fails[:, :-1]).sum(axis=1).max())
        if crossings <= 1:
            return _FEW_NODES
        return _MORE_NODES if crossings <= _MANY_CROSSINGS else _MOST_NODES

    def _nodes(self, position: Array, count: int) -> Array:
        """Return both ends of each line, and `count` evenly spaced nodes at a random offset."""
        low = -np.sqrt(np.minimum(position, 0) ** 2 + _REACH_SQUARED)[:, None]
        high = np.sqrt(np.maximum(position, 0) ** 2 + _REACH_SQUARED)[:, None]
        shares = (np.arange(count) + self._generator.random((len(position), 1))) / count
        return np.hstack([low, low + shares * (high - low), high])

    def _scan(self, g: OnLines, position: Array, count: int) -> tuple[Array, NDArray[np.bool_]]:
        """Return each line's nodes in order, its own point among them, and which of them fail."""
        nodes, rows = self._nodes(position, count), np.arange(len(position))
        fails = [g(column.copy(), rows) <= 0 for column in nodes.T]
        nodes = np.column_stack([nodes, position])
        order = nodes.argsort(axis=1)
        every = np.column_stack([*fails, np.ones(len(position), bool)])
        return np.take_along_axis(nodes, order, 1), np.take_along_axis(every, order, 1)


def _roots(g: OnLines, low: Array, high: Array, rows: Rows, position: Array) -> Array:
    """Return where g changes sign between each pair of nodes."""
    if not len(rows):
        return np.empty(0)
    with np.errstate(all="ignore"):
        found = find_root(
            lambda places, rows: g(places, rows.astype(np.intp)),
            (low, high),
            args=(rows,),
            tolerances=_TOLERANCES,
        )
    # There is no bracket only where the line's own point lies within rounding of the limit state.
    return np.where(found.success, found.x, position.clip(low, high))
