"""RSTRENG, the effective-area method, from a depth profile."""

from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surrogate_rel import limits
from surrogate_rel.compiled import Array
from surrogate_rel.corrosion.burst import formulas
from surrogate_rel.corrosion.burst.bounds import evaluate_equation
from surrogate_rel.corrosion.burst.model import Equation
from surrogate_rel.corrosion.burst.options import b31g_stress
from surrogate_rel.errors import InputError


@dataclass(frozen=True, kw_only=True)
class _EffectiveArea(Equation):
    """The least pressure over `stretches`: pairs of a share of the length and of the peak depth."""

    stretches: tuple[tuple[float, float], ...]

    def screening_costs(self) -> tuple[float, float]:
        return 4.0 * len(self.stretches), 200.0 * len(self.stretches)

    def _evaluate(self, *columns: Any) -> Array:
        diameter, wall, depth, length, stress = columns
        evaluate = partial(evaluate_equation, self.formula)
        return reduce(
            np.minimum,
            (
                evaluate(diameter, wall, depth, share * length, stress, fullness)
                for share, fullness in self.stretches
            ),
        )


def rstreng(
    *, profile: ArrayLike | None = None, flow_stress: str = "yield_plus_69", cap: bool = True
) -> Equation:
    """RSTRENG for a defect shaped like `profile`, a list of [position, depth] pairs.

    The profile gives the shape only. It is stretched to the `length` and the peak `depth` that
    the equation is called with, so that both can be uncertain and can grow.
    """
    return _EffectiveArea(
        name="rstreng",
        title="RSTRENG",
        formula=formulas.effective_area,
        stress=b31g_stress(flow_stress, cap),
        deepest=0.8,
        stretches=_stretches(*_checked(profile).T),
    )


def _checked(profile: ArrayLike | None) -> Array:
    try:
        points = np.array(profile, dtype=np.float64)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim != 2 or points.shape[1] != 2 or not 2 <= len(points) <= limits.PROFILE_POINTS:
        raise InputError(
            f"rstreng needs a profile of 2 to {limits.PROFILE_POINTS:,} [position, depth] pairs, "
            "such as profile = [[0, 0], [20, 3.1], [50, 0]]."
        )
    rising = np.append(True, np.diff(points[:, 0]) > 0)
    sound = np.isfinite(points).all(axis=1) & (points[:, 1] >= 0) & rising
    if not sound.all() or not points[:, 1].any():
        raise InputError(
            f"point {np.argmin(sound) + 1} of the profile is wrong. Give every point a position "
            "beyond the last one and a depth of 0 or more, and at least one a depth above 0."
        )
    return points


def _stretches(positions: Array, depths: Array) -> tuple[tuple[float, float], ...]:
    """Return the stretches between two points that no longer one beats in mean depth."""
    areas = np.append(0, np.cumsum(np.diff(positions) * (depths[1:] + depths[:-1]) / 2))
    start, end = np.triu_indices(len(positions), 1)
    lengths = positions[end] - positions[start]
    means = (areas[end] - areas[start]) / lengths
    order = np.lexsort((-means, -lengths))
    lengths, means = lengths[order], means[order]
    kept = np.append(True, means[1:] > np.maximum.accumulate(means)[:-1])
    shares, fullness = lengths[kept] / lengths[0], np.minimum(means[kept] / depths.max(), 1)
    return tuple(zip(shares.tolist(), fullness.tolist(), strict=True))
