"""Directional sampling: rays from the origin of standard normal space."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import stats

from surrogate_rel.compiled import Array
from surrogate_rel.reliability.rare_event.along_lines import NEGLECTED_SHARE, AlongLines
from surrogate_rel.reliability.rare_event.line_integral import PROBES, Lines
from surrogate_rel.reliability.rare_event.proposal import Exploration
from surrogate_rel.reliability.search.budgeted_model import Function
from surrogate_rel.reliability.search.gaussian_mixture import squared_norm
from surrogate_rel.reliability.search.nested_problems import NestedProblems

# Where no search has given a rough Pf, the rays are made long enough for this one.
_SMALL_PROBABILITY = 1e-8
# The density of a standard normal point's radius is at most this, which it reaches in one variable.
_HIGHEST_DENSITY = 0.8


@dataclass(frozen=True, kw_only=True)
class DirectionalSampling(AlongLines):
    """Estimate Pf from rays in random directions: for few variables and any number of regions.

    Each ray's probability of failure follows from its roots. Beyond about ten variables, few rays
    meet a small region, and the budget ends first. The status is "ok" only if the target is met, a
    search for failure regions is thorough, and the rays reach the failing points that it found.

    Parameters
    ----------
    target_cov : float, default 0.05
        The coefficient of variation (CoV) of the estimate at which sampling stops.
    budget : int, optional
        A hard cap on calls of the limit state, the search included. The default is 2 million,
        or 10,000 for an expensive limit state. If it ends first, the status is "imprecise".

    See Also
    --------
    LineSampling : Parallel lines, for a nearly flat surface in any number of variables.
    Auto : The first choice for a cheap limit state.

    References
    ----------
    - Bjerager, P. (1988). Probability integration by directional simulation. Journal of
      Engineering Mechanics, 114(8), 1285-1302.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> problem = sr.Problem({"x": sr.Normal(0, 1), "y": sr.Normal(0, 1)}, "25 - x**2 - y**2")
    >>> result = sr.DirectionalSampling().run(problem, seed=1)
    >>> print(result.status, f"{result.beta:.1f}")  # Pf is exactly exp(-12.5)
    ok 4.5
    """

    kind: ClassVar[str] = "directional"

    def _family(
        self, nested: NestedProblems, found: Exploration | None, generator: np.random.Generator
    ) -> "_Rays":
        g, law = nested.within_budget(0), stats.chi(nested.dimension)
        rough = min(found.rough[0], 1.0) if found else _SMALL_PROBABILITY
        at_origin = g(np.zeros((1, nested.dimension)))[0]
        return _Rays(g, at_origin, nested.dimension, law, float(law.isf(NEGLECTED_SHARE * rough)))


@dataclass(frozen=True)
class _Rays:
    """Rays up to the radius `reach`, which has the distribution `law`."""

    limit_state: Function
    at_origin: float
    dimension: int
    law: Any
    reach: float

    @property
    def largest_weight(self) -> float:
        return _HIGHEST_DENSITY * self.reach / PROBES

    def g(self, points: Array) -> Array:
        """Return g, without a call for the origin, at which every ray starts."""
        values, is_new = np.full(len(points), self.at_origin), points.any(axis=1)
        values[is_new] = self.limit_state(points[is_new])
        return values

    def draw(self, count: int, generator: np.random.Generator) -> Lines:
        return self.through(generator.standard_normal((count, self.dimension)), generator)[0]

    def through(self, points: Array, generator: np.random.Generator) -> tuple[Lines, Array]:
        radii = np.sqrt(squared_norm(points))
        zeros = np.zeros_like(radii)
        # The middle knot meets regions that are safe again farther out.
        middle = self.reach * generator.uniform(0.5, 0.85, len(radii))
        lines = Lines(
            starts=np.zeros_like(points),
            directions=points / radii[:, None],
            low=zeros,
            knots=np.column_stack([zeros, middle, zeros + self.reach]),
            weights=zeros + 1,
            law=self.law,
            reach=self.reach,
        )
        return lines, radii
