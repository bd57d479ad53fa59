"""The first-order reliability method, with a search for every design point."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import ClassVar, Literal

import numpy as np

from surrogate_rel.compiled import Array
from surrogate_rel.errors import InputError, MethodError, suggest
from surrogate_rel.reliability.approximation.modes import Geometry, find_geometry, inverse
from surrogate_rel.reliability.approximation.paraboloid import Paraboloid
from surrogate_rel.reliability.approximation.polyhedra import (
    Polyhedron,
    half_space,
    union_probability,
)
from surrogate_rel.reliability.approximation.sampling_check import check_approximation
from surrogate_rel.reliability.approximation.systems import Mode
from surrogate_rel.reliability.core.domain import Approximation
from surrogate_rel.reliability.core.method import Method, TrueModel
from surrogate_rel.reliability.core.problem import Problem
from surrogate_rel.reliability.core.result import DesignPoint, Result
from surrogate_rel.reliability.execution.context import Context
from surrogate_rel.reliability.search.gaussian_mixture import Mixture, fit_mixture
from surrogate_rel.reliability.search.sqp import LocalDesignPoint

_SEARCHES = ("all", "single")
_USE_AUTO = "Use Auto()"
# A paraboloid whose curvatures are all below this is a plane, to 0.1 % of its probability.
_FLAT = 1e-4
_CONE_POINTS = 2000


@dataclass(frozen=True, kw_only=True)
class Form(Method):
    """The first-order reliability method: a tangent plane at each design point.

    A design point is a locally most likely failure point. Pf is the probability of the union of
    the half-spaces behind the planes. In a system each member gets a plane of its own, and those
    of a cut set are intersected.

    The status is "approximate". The answer has no interval, and can be far off where the surface
    is strongly curved. For a cheap limit state a few hundred samples check it, and a message warns
    if it is off by a factor of 2. With a discrete variable the status is "failed". The result's
    `search_calls` found the answer, and its `check_calls` only tested it.

    Parameters
    ----------
    search : {"all", "single"}, default "all"
        "all" looks for every design point that matters. "single" makes one search from the
        variables' medians. That is quick, but it finds one design point at best, and not always
        the nearest.

    See Also
    --------
    Sorm : The same design points, with a correction for curvature.
    Auto : A sampler whose answer has an interval.

    References
    ----------
    Hasofer, A. M. and Lind, N. C. (1974). Exact and invariant second-moment code format. Journal
    of the Engineering Mechanics Division 100, 111-121.

    Rackwitz, R. and Fiessler, B. (1978). Structural reliability under combined random load
    sequences. Computers & Structures 9, 489-494.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> problem = sr.Problem({"R": sr.Normal(10, 3), "S": sr.Normal(-5, 4)}, "R - S")
    >>> result = sr.Form().run(problem)
    >>> round(result.beta, 3), round(result.design_points[0].x["R"], 3)
    (3.0, 4.6)
    >>> round(result.importance_factors["S"], 3)
    0.64
    """

    kind: ClassVar[str] = "form"
    search: Literal["all", "single"] = "all"

    def __post_init__(self) -> None:
        if self.search not in _SEARCHES:
            hint = suggest(str(self.search), _SEARCHES)
            raise InputError(f"search cannot be {self.search!r}. {hint}")

    def solve(self, model: TrueModel, context: Context) -> Result:
        problem = model.problem
        self._refuse_discrete(problem)
        found = find_geometry(model, context, single=self.search == "single")
        if not found.modes:
            return self._without_design_point(found)
        paraboloids, messages = self._paraboloids(found.modes, problem)
        search_calls = model.calls - found.check_calls
        regions = [
            half_space(curved.direction, curved.probability) if curved else mode.polyhedron
            for mode, curved in zip(found.modes, paraboloids, strict=True)
        ]
        covered = union_probability(regions)
        probability = 1 - covered if found.of_survival else covered
        messages = (*_corners(found.modes), *messages, *found.g.judge(found.undefined, probability))
        if not probability:
            messages += ("Pf is too small for a floating-point number: see the design point's β.",)
        if self.search == "single":
            messages += ("One search was made: another design point may matter more.",)
        elif not problem.limit_state.expensive:
            messages += _checked(found, covered, context)
        if problem.joint.order_note:
            messages += (problem.joint.order_note,)
        points = _design_points(problem, found, paraboloids)
        return Result(
            status="approximate",
            failure_probability=probability,
            messages=messages,
            design_points=points,
            importance_factors=_importance(problem, found.modes, regions),
            curvatures=points[0].curvatures,
            search_calls=search_calls,
            check_calls=model.calls - search_calls,
            domain=_approximation(found, paraboloids) if context.sensitivity else None,
        )

    def _refuse_discrete(self, problem: Problem) -> None:
        names = [name for name, each in problem.joint.marginals.items() if each.discrete]
        if names:
            raise MethodError(
                f"{self.kind.upper()} cannot use a discrete variable ({', '.join(names)}): g is "
                "then a staircase in standard normal space, with no tangent plane. "
                f"{_USE_AUTO}, which samples, or give the variable a continuous distribution."
            )

    def _paraboloids(
        self, modes: Sequence[Mode], problem: Problem
    ) -> tuple[list[Paraboloid | None], tuple[str, ...]]:
        """Return a paraboloid for each mode, or None where it keeps its planes, and messages."""
        return [None] * len(modes), ()

    def _without_design_point(self, found: Geometry) -> Result:
        messages = found.g.judge(found.undefined, float(found.origin_fails))
        if self.search == "single":
            raise MethodError(
                "The search from the medians found no design point: the limit state may be flat "
                'or kinked on the way, or have none. Use search="all".'
            )
        if not found.origin_fails:
            raise MethodError(
                "There is no design point: no search or trial found a point with g ≤ 0. The limit "
                f"state may be unable to fail. {_USE_AUTO} for an upper bound on Pf."
            )
        note = "There is no design point: every point that was tried fails."
        return Result(status="approximate", failure_probability=1.0, messages=(note, *messages))


def _corners(modes: Sequence[Mode]) -> tuple[str, ...]:
    if all(mode.design_point.smooth or not mode.design_point.distance for mode in modes):
        return ()
    return (
        "A design point lies on a corner or a jump of the limit state, where it is placed less "
        f"exactly and has no curvature. {_USE_AUTO} to check the answer.",
    )


def _checked(found: Geometry, covered: float, context: Context) -> tuple[str, ...]:
    """Sample around the design points, and warn unless that confirms the probability `covered`.

    The rarer of failure and survival is checked, since a factor means nothing near 1.
    """
    survival = inverse(found.g)
    if found.of_survival:
        g, modes, probability, name = survival, found.modes, covered, "1 − Pf"
    elif found.origin_fails and covered > 0.5 and found.points:
        modes = [Mode(survival, each) for each in found.points]
        g, probability, name = survival, 1 - covered, "1 − Pf"
    else:
        g, modes, probability, name = found.g, found.modes, covered, "Pf"
    generator = context.generator("spot check")
    warning = check_approximation(g, _proposal(modes, generator), probability, generator, name)
    return (f"{warning} {_USE_AUTO}.",) if warning else ()


def _proposal(modes: Sequence[Mode], generator: np.random.Generator) -> Mixture:
    proposal = Mixture.by_probability(np.array([mode.design_point.point for mode in modes]))
    # Behind a corner the region is a narrow cone, which a round component seldom hits.
    cone = min(modes, key=lambda mode: mode.design_point.distance).polyhedron
    if len(cone.offsets) > 1 and cone.probability:
        fitted = fit_mixture(*cone.sample(_CONE_POINTS, generator), generator, most_regions=1)
        proposal = Mixture.blend([(0.5, proposal), (0.5, fitted)])
    return proposal.defended()


def _design_points(
    problem: Problem, found: Geometry, paraboloids: Sequence[Paraboloid | None]
) -> tuple[DesignPoint, ...]:
    shown = found.points or [mode.design_point for mode in found.modes]
    curvatures = {
        id(mode.design_point): tuple(curved.curvatures.tolist())
        for mode, curved in zip(found.modes, paraboloids, strict=True)
        if curved
    }
    sign = -1 if found.origin_fails else 1
    values = problem.to_physical(np.array([local.point for local in shown]))
    return tuple(
        DesignPoint(
            beta=sign * local.distance or 0.0,
            x={name: float(column[index]) for name, column in values.items()},
            alpha=dict(zip(problem.names, (sign * _alpha(problem, local)).tolist(), strict=True)),
            curvatures=curvatures.get(id(local)),
            u=local.point,
        )
        for index, local in enumerate(shown)
    )


def _alpha(problem: Problem, local: LocalDesignPoint) -> Array:
    return problem.joint.sensitivities(local.direction, local.point)


def _importance(
    problem: Problem, modes: Sequence[Mode], regions: Sequence[Polyhedron]
) -> dict[str, float]:
    """Return the squared alphas, averaged over the design points by their probabilities."""
    weights = np.array([region.probability for region in regions]) + 1e-300
    alphas = np.array([_alpha(problem, mode.design_point) for mode in modes])
    return dict(zip(problem.names, (weights @ alphas**2 / weights.sum()).tolist(), strict=True))


def _approximation(found: Geometry, paraboloids: Sequence[Paraboloid | None]) -> Approximation:
    """Return the domain that stands for failure, from which the sensitivities are computed."""
    sign = -1 if found.of_survival else 1
    regions = [
        curved if curved and np.abs(curved.curvatures).max(initial=0) > _FLAT else mode.polyhedron
        for mode, curved in zip(found.modes, paraboloids, strict=True)
    ]

    def g(points: Array) -> Array:
        return sign * reduce(np.minimum, (region.margin(points) for region in regions))

    points = np.array([mode.design_point.point for mode in found.modes])
    match regions:
        case [Polyhedron(normals, offsets)] if len(offsets) == 1:
            return Approximation(g, points, (sign * normals[0], sign * float(offsets[0])))
    return Approximation(g, points)
