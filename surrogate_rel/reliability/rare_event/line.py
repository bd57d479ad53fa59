"""Line sampling, with an important direction for each failure region."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy import stats
from scipy.special import ndtr, ndtri

from surrogate_rel.compiled import Array
from surrogate_rel.reliability.rare_event.along_lines import NEGLECTED_SHARE, AlongLines
from surrogate_rel.reliability.rare_event.line_integral import PROBES, Lines
from surrogate_rel.reliability.rare_event.proposal import Exploration
from surrogate_rel.reliability.search.budgeted_model import BudgetSpentError, Function, capped
from surrogate_rel.reliability.search.gaussian_mixture import Mixture, squared_norm
from surrogate_rel.reliability.search.nested_problems import NestedProblems
from surrogate_rel.reliability.search.regions import RegionSearch
from surrogate_rel.reliability.search.sqp import precision_for, search_smooth, stencil

# The tangent plane at the origin is a poor guide to a root that it puts farther out than this.
_FARTHEST_GUESS = 6.0
# A search that cannot pay for so many gradients looks for one design point only, and places it to
# within the second number of standard deviations.
_GRADIENTS_FOR_REGIONS, _COARSE = 15, 0.15


@dataclass(frozen=True, kw_only=True)
class LineSampling(AlongLines):
    """Estimate Pf from parallel lines that point at the failure region: for a nearly flat surface.

    Each line's probability of failure follows from its root. If the search finds several regions,
    each gets a direction of its own. The status is "ok" only if the target is met, the search is
    thorough, and the lines reach the failing points that it found. That takes a budget of about
    100,000 calls. A line takes about ten, so 100 calls already give an "imprecise" estimate.

    Parameters
    ----------
    target_cov : float, default 0.05
        The coefficient of variation (CoV) of the estimate at which sampling stops.
    budget : int, optional
        A hard cap on calls of the limit state, the search included. The default is 2 million,
        or 10,000 for an expensive limit state. If it ends first, the status is "imprecise".

    See Also
    --------
    DirectionalSampling : Rays in all directions, for few variables.
    Auto : The first choice for a cheap limit state.

    References
    ----------
    - Koutsourelakis, P. S., Pradlwarter, H. J. and Schuëller, G. I. (2004). Reliability of
      structures in high dimensions, part I: algorithms and applications. Probabilistic Engineering
      Mechanics, 19(4), 409-417.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> problem = sr.Problem({"r": sr.Normal(10, 1), "s": sr.Normal(3, 1)}, "r - s")
    >>> result = sr.LineSampling().run(problem, seed=1)
    >>> print(result.status, f"{result.beta:.2f}")  # exactly 7 / sqrt(2)
    ok 4.95
    """

    kind: ClassVar[str] = "line"

    def _family(
        self, nested: NestedProblems, found: Exploration | None, generator: np.random.Generator
    ) -> "_ParallelLines":
        g = nested.within_budget(0)
        points = found.design_points if found else _design_points(nested, generator)
        points = points[points.any(axis=1)]
        if len(points):
            betas = np.sqrt(squared_norm(points))
            normals, shares = points / betas[:, None], Mixture.by_probability(points).shares
        else:
            normals, betas = _plane_at_origin(g, nested)
            shares = np.ones(1)
        rough = found.rough[0] if found else ndtr(-betas).sum()
        return _ParallelLines(g, normals, betas, shares, float(np.clip(rough, 1e-100, 0.5)))


def _design_points(nested: NestedProblems, generator: np.random.Generator) -> Array:
    """Return the design points that a short search finds: none if the origin fails."""
    g, budget = nested.within_budget(0), nested.calls_left / 2
    origin, none = np.zeros(nested.dimension), np.empty((0, nested.dimension))
    if g(origin[None])[0] <= 0:
        return none
    if budget >= _GRADIENTS_FOR_REGIONS * (nested.dimension + 1):
        search = RegionSearch(g, nested.dimension, generator, budget=budget, frugal=True)
        search.run(expensive=nested.expensive)
        return search.points
    coarse = replace(precision_for(nested.expensive), tolerance=_COARSE)
    with suppress(BudgetSpentError):
        if found := search_smooth(capped(g, budget), origin, coarse):
            return found.point[None]
    return none


def _plane_at_origin(g: Function, nested: NestedProblems) -> tuple[Array, Array]:
    """Return the normal and β of g's linearisation. Any direction serves where there is none."""
    step = precision_for(nested.expensive).step
    values = g(stencil(nested.dimension, step)).clip(-1e100, 1e100)
    fall = (values[0] - values[1:]) / step
    if not (size := np.linalg.norm(fall)):
        return np.eye(1, nested.dimension), np.array([_FARTHEST_GUESS / 2])
    return fall[None] / size, (values[:1] / size).clip(-_FARTHEST_GUESS, _FARTHEST_GUESS)


@dataclass(frozen=True)
class _ParallelLines:
    """Lines along the `normals` of planes at the distances `betas`, drawn in their `shares`.

    A point belongs to the plane that it lies farthest behind, so that it is counted once.
    """

    g: Function
    normals: Array
    betas: Array
    shares: Array
    rough: float

    @property
    def reach(self) -> float:
        return float(max(-ndtri(NEGLECTED_SHARE * self.rough), self.betas.min() + 2))

    @property
    def largest_weight(self) -> float:
        return stats.norm.pdf(0) * 2 * self.reach / PROBES / self.shares.min()

    def draw(self, count: int, generator: np.random.Generator) -> Lines:
        planes = generator.choice(len(self.shares), size=count, p=self.shares)
        points = generator.standard_normal((count, self.normals.shape[1]))
        return self._along(planes, points, generator)[0]

    def through(self, points: Array, generator: np.random.Generator) -> tuple[Lines, Array]:
        return self._along((points @ self.normals.T - self.betas).argmax(axis=1), points, generator)

    def _along(
        self, planes: NDArray[np.intp], points: Array, generator: np.random.Generator
    ) -> tuple[Lines, Array]:
        directions, betas = self.normals[planes], self.betas[planes]
        t = np.einsum("ij,ij->i", points, directions)
        starts = points - t[:, None] * directions
        # A line gains on every other plane, and so is its own plane's from some t on.
        lags = starts @ self.normals.T - self.betas + betas[:, None]
        overtakes = lags / (1 - directions @ self.normals.T).clip(min=1e-12)
        overtakes[np.arange(len(t)), planes] = -np.inf
        # The middle knot lies just behind the expected root, where it also meets a narrow region.
        middle = np.maximum(betas, -ndtri(self.rough)) + generator.uniform(0, 0.6, len(t))
        middle = middle.clip(max=self.reach)
        lines = Lines(
            starts=starts,
            directions=directions,
            low=overtakes.max(axis=1).clip(max=self.reach),
            knots=np.column_stack(
                [(middle - 3.5).clip(max=0), middle, np.full_like(t, self.reach)]
            ),
            weights=1 / self.shares[planes],
            law=stats.norm,
            reach=self.reach,
        )
        return lines, t
