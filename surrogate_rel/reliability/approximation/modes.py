"""FORM's search: the design points of a problem, and the ways to fail that they stand for."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from surrogate_rel.compiled import Array
from surrogate_rel.reliability.approximation.systems import Mode, cut_set_mode
from surrogate_rel.reliability.core.method import TrueModel
from surrogate_rel.reliability.execution.context import Context
from surrogate_rel.reliability.search.budgeted_model import UNDEFINED, BudgetedModel, Function
from surrogate_rel.reliability.search.design_points import DesignPointSearch
from surrogate_rel.reliability.search.sqp import (
    LocalDesignPoint,
    Precision,
    precision_for,
    search_boundary,
    search_smooth,
    stencil,
)

# A design point counts as nearer than another only if it is so by more than this.
_NEARER = 0.01


@dataclass(frozen=True, kw_only=True)
class Geometry:
    """What the search found out about the limit state `g`.

    `points` are the locally nearest points across the limit state, as seen from the origin: safe
    ones if the `origin_fails`. The regions of the `modes` together stand for the failure domain,
    or for the safe domain if `of_survival` is set. `undefined` is the first-order probability of
    a region in which g is NaN. `check_calls` went into a search for further points that found none.
    """

    g: BudgetedModel
    points: list[LocalDesignPoint]
    modes: list[Mode]
    origin_fails: bool
    of_survival: bool
    undefined: float
    check_calls: int


def find_geometry(model: TrueModel, context: Context, *, single: bool) -> Geometry:
    """Search for all the design points, or with `single` only from the origin."""
    problem, g = model.problem, BudgetedModel(model)
    precision = precision_for(problem.limit_state.expensive)
    at_origin = g(stencil(problem.dimension, precision.step))
    if at_origin[0] == UNDEFINED:
        g.judge(1.0, 1.0)  # raises the error that names the point
    origin_fails = bool(at_origin[0] <= 0)
    # The searches need a function that is positive at the origin.
    outward, values = (inverse(g), -at_origin) if origin_fails else (g, at_origin)
    first = search_smooth(outward, np.zeros(problem.dimension), precision, values)
    cut_sets = _cut_set_modes(model, precision, single=single)
    solved = [mode for mode in cut_sets if mode is not None]
    known = [] if origin_fails else solved
    direct, direct_calls = [mode.design_point for mode in known], model.calls
    if single:
        points = direct or ([first] if first else [])
    else:
        points = _search(outward, first, known, model, context, use_branches=not origin_fails)
    found_more = not {id(each) for each in points} <= {id(each) for each in (first, *direct)}
    check_calls = 0 if found_more else model.calls - direct_calls
    undefined = _undefined_probability(g, precision)
    if g.undefined_point is not None:
        # The edge of a region of NaN is no design point: `BudgetedModel.judge` deals with it.
        points = [each for each in points if g(each.behind(precision))[0] != UNDEFINED]
    # A system's planes describe its failure domain on whichever side of them the origin lies.
    by_members = origin_fails and 0 < len(solved) == len(cut_sets)
    return Geometry(
        g=g,
        points=points,
        modes=solved if by_members else _merged(outward, points, known, precision),
        origin_fails=origin_fails,
        of_survival=origin_fails and not by_members,
        undefined=undefined,
        check_calls=check_calls,
    )


def inverse(g: Function) -> Function:
    """Return a function that is at or below 0 exactly where g is above it."""

    def inverted(points: Array) -> Array:
        values = g(points)
        return np.where(values == 0, math.ulp(0), -values)

    return inverted


def _cut_set_modes(model: TrueModel, precision: Precision, *, single: bool) -> list[Mode | None]:
    """Return a mode for each cut set of a system, or None where its search failed."""
    cut_sets = model.problem.limit_state.cut_sets()
    # A lone limit state is no system, and a single search pays for one cut set at most.
    if sum(map(len, cut_sets)) == 1 or (single and len(cut_sets) > 1):
        return []
    groups = [[BudgetedModel(model, member) for member in group] for group in cut_sets]
    return [cut_set_mode(group, model.problem.dimension, precision) for group in groups]


def _search(
    g: Function,
    first: LocalDesignPoint | None,
    known: list[Mode],
    model: TrueModel,
    context: Context,
    *,
    use_branches: bool,
) -> list[LocalDesignPoint]:
    """Return the local design points of the whole limit state, nearest first."""
    state = model.problem.limit_state
    precision = precision_for(state.expensive)
    generator = context.generator("design points")
    search = DesignPointSearch(
        g, model.problem.dimension, generator, precision, frugal=state.expensive
    )
    for mode in known:
        search.add(mode.design_point)
    search.add(first)
    if use_branches and len(state.branches()) > len(known):
        search.follow_branches([BudgetedModel(model, branch) for branch in state.branches()])
    search.try_directions()
    return search.design_points()


def _merged(
    g: Function, points: list[LocalDesignPoint], known: list[Mode], precision: Precision
) -> list[Mode]:
    """Return the cut sets' modes, and one for each design point that none of them accounts for."""
    own = [mode.design_point for mode in known]
    others = [each for each in points if not any(each is point for point in own)]
    if not (known and others):
        return known or [Mode(g, each) for each in others]
    behind = np.vstack([each.behind(precision) for each in others])
    explained = np.zeros(len(others), bool)
    modes = []
    for mode in known:
        is_own = mode.g(behind) <= 0
        # A cut set with nearer design points than its own search found stopped on a saddle.
        is_nearer = [each.distance < mode.design_point.distance - _NEARER for each in others]
        if not (is_own & is_nearer).any():
            modes.append(mode)
            explained |= mode.design_point.contains(behind)
    return modes + [Mode(g, each) for each, old in zip(others, explained, strict=True) if not old]


def _undefined_probability(true_model: BudgetedModel, precision: Precision) -> float:
    """Return the first-order probability of the region in which a NaN was met, if one was."""
    if true_model.undefined_point is None:
        return 0.0
    brief = replace(precision, iterations=3)
    search_boundary(lambda u: 1.0 * (true_model(u) != UNDEFINED), true_model.undefined_point, brief)
    return float(ndtr(-np.linalg.norm(true_model.undefined_point)))
