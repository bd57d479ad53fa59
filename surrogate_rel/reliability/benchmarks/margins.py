"""Margins whose failure probability is an integral in two dimensions, however many variables.

They are functions of three independent coordinates: the standard normal `t` and `w`, and `q`, which
is the sum of the squares of some further ones. For given w and q, every t at which a margin can
change its sign is known in closed form. So the probability along t is exact, even across a jump.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.special import ndtr, roots_genlaguerre, roots_legendre

from surrogate_rel.compiled import Array

#: The smooth shapes of the main failure mode, as functions of w that are 0 at the origin.
SHAPES: dict[str, Callable[[Array], Array]] = {
    "plane": lambda w: 0 * w,
    "parabola": lambda w: w**2 / 2,
    "cubic": lambda w: w**3 / 3,
    "exponential": lambda w: np.expm1(w) - w,
    "wave": np.sin,
}
# Far from a band, its margin levels off at this, which is about that of the other modes.
_DEPTH_OF_BAND = 4.0
_REACH, _PANELS, _NODES_IN_PANEL, _NODES_OF_Q, _NODES_OF_NOISE = 8.5, 170, 4, 16, 5


@dataclass(frozen=True)
class Plane:
    """The plane at `distance` from the origin, whose normal is at `angle` from t towards w."""

    angle: float
    distance: float

    def margin(self, t: Array, w: Array) -> Array:
        """Return the distance to the plane, which is negative beyond it."""
        return self.distance - np.cos(self.angle) * t - np.sin(self.angle) * w

    def crossing(self, w: Array) -> Array:
        """Return the t at which it is met."""
        return (self.distance - np.sin(self.angle) * w) / np.cos(self.angle)


@dataclass(frozen=True, kw_only=True)
class Margin:
    """A main mode, which fails beyond t = offset + height × shape(w / length) + curvature × q.

    Parameters
    ----------
    squares : int
        How many squares make up q.
    bend : float
        How far the margin is from linear in t. It moves no failure.
    modes : tuple of (Plane, float)
        Further modes in series, each with the steepness of its margin.
    jump : (Plane, float), optional
        On the near side of the plane, the main mode's margin is higher by this much.
    band : float
        If above 0, the main mode is safe again this far beyond its surface, as past a resonance.
    noise : float
        The main mode's surface moves by up to this much either way, from point to point.
    """

    offset: float = 0.0
    shape: str
    height: float
    length: float
    curvature: float
    squares: int
    bend: float
    modes: tuple[tuple[Plane, float], ...] = ()
    jump: tuple[Plane, float] | None = None
    band: float = 0.0
    noise: float = 0.0

    def _surface(self, w: Array, q: Array) -> Array:
        return self.offset + self.height * SHAPES[self.shape](w / self.length) + self.curvature * q

    def at(self, t: Array, w: Array, q: Array, chance: Array | float = 0.0) -> Array:
        """Return the margin. `chance` is uniform from −1 to 1, and gives the noise."""
        gap = self._surface(w, q) + self.noise * chance - t
        if self.band:
            amplitude = np.sqrt(2 / (1 + (1 + 2 * gap / self.band) ** 2))
            gap = _DEPTH_OF_BAND * (1 - amplitude)
        margin = self._bent(gap)
        if self.jump:
            margin = margin + self.jump[1] * (self.jump[0].margin(t, w) > 0)
        for plane, steepness in self.modes:
            margin = np.minimum(margin, steepness * plane.margin(t, w))
        return margin

    def _bent(self, gap: Array) -> Array:
        """Return an increasing function of `gap`, with a slope from 1 − bend to 1 + bend."""
        return gap + self.bend * (np.hypot(gap, 3) - 3)

    def _crossings(self, w: Array, q: Array) -> Array:
        """Return, in rising order, every t at which the margin may change its sign."""
        surface = self._surface(w, q)
        found = [surface, *(plane.crossing(w) for plane, _ in self.modes)]
        if self.band:
            found.append(surface + self.band)
        if self.jump:
            # The root of bent(gap) = −rise is that of a quadratic.
            level, bend = 3 * self.bend - self.jump[1], self.bend
            gap = (level - bend * np.sqrt(level**2 + 9 * (1 - bend**2))) / (1 - bend**2)
            found += [surface - gap, self.jump[0].crossing(w)]
        return np.sort(np.broadcast_arrays(-_REACH, *found, _REACH), axis=0).clip(-_REACH, _REACH)

    def probability(self, fineness: int = 1) -> float:
        """Return the probability of a margin at or below 0. `fineness` multiplies the nodes."""
        if self.noise:
            shifts, weights = roots_legendre(_NODES_OF_NOISE * fineness)
            steady = [replace(self, offset=self.offset + self.noise * x, noise=0) for x in shifts]
            return float(weights @ [each.probability(fineness) for each in steady] / 2)
        (w, w_weights), (q, q_weights) = self._rule_of_w(fineness), self._rule_of_q(fineness)
        w = w[:, None]
        along_t = sum(
            (ndtr(-low) - ndtr(-high)) * (self.at((low + high) / 2, w, q) <= 0)
            for low, high in pairwise(self._crossings(w, q))
        )
        return float(w_weights @ along_t @ q_weights)

    def _rule_of_w(self, fineness: int) -> tuple[Array, Array]:
        # A plane that is parallel to t makes a step in w, which must fall between two panels.
        steps = [plane.distance * np.sin(plane.angle) for plane, _ in self.modes]
        edges = np.union1d(np.linspace(-_REACH, _REACH, _PANELS * fineness + 1), steps)
        nodes, weights = roots_legendre(_NODES_IN_PANEL)
        half = np.diff(edges)[:, None] / 2
        w = (edges[:-1, None] + half * (1 + nodes)).ravel()
        return w, (half * weights).ravel() * np.exp(-(w**2) / 2) / np.sqrt(2 * np.pi)

    def _rule_of_q(self, fineness: int) -> tuple[Array, Array]:
        if not self.squares:
            return np.zeros(1), np.ones(1)
        nodes, weights = roots_genlaguerre(_NODES_OF_Q * fineness, self.squares / 2 - 1)
        return 2 * nodes, weights / weights.sum()
