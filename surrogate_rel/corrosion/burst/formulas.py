"""Each equation, once, for scalars, arrays and compiled loops. Units are mm and MPa.

With r = d/t and a bulging factor M, most have the form (2 t S / span) (1 − r) / (1 − r/M). They
are written with `bulge` = M D t, which leaves one division and one square root for each value.
"""

from typing import Any

import numpy as np

from surrogate_rel.compiled import formula, select

# Far beyond any defect, and small enough that its fourth power is finite.
_LONGEST = 1e30


@formula
def _size(value: Any) -> Any:
    """Take a negative depth or length as 0. A NaN fails both comparisons and stays."""
    return select(value < 0.0, 0.0, select(value > _LONGEST, _LONGEST, value))


@formula
def guarded(pressure: Any, diameter: Any, wall: Any, depth: Any, length: Any, stress: Any) -> Any:
    """Return `pressure`; but 0 for a hole or for what is no pipe, and NaN for any NaN input."""
    holds_nothing = (depth >= wall) | (wall <= 0.0) | (diameter <= 2.0 * wall) | (stress <= 0.0)
    total = diameter + wall + _size(depth) + _size(length) + stress
    return select(total != total, np.nan, select(holds_nothing, 0.0, pressure))


@formula
def _bulge(diameter: Any, wall: Any, length: Any, slope: float) -> Any:
    """Return M D t for M = √(1 + slope z), where z = L²/(D t)."""
    area = diameter * wall
    return np.sqrt(area * (area + slope * _size(length) ** 2))


@formula
def _folias_bulge(diameter: Any, wall: Any, length: Any) -> Any:
    """Return M D t for the three-term Folias factor."""
    area, square = diameter * wall, _size(length) ** 2
    short = np.sqrt(np.abs(area * area + square * (0.6275 * area - 0.003375 * square)))
    return select(square > 50.0 * area, 0.032 * square + 3.3 * area, short)


@formula
def _thinned(diameter: Any, wall: Any, depth: Any, bulge: Any, stress: Any, span: Any) -> Any:
    loss = _size(depth)
    return 2.0 * stress * (wall - loss) * bulge / (span * (bulge - loss * diameter))


@formula
def blended_stress(first: Any, second: Any, weight: float, offset: float) -> Any:
    """Return `weight` × the mean of two strengths + `offset`; 0 if either is not positive."""
    stress = 0.5 * weight * (first + second) + offset
    return select(((first <= 0.0) | (second <= 0.0)) & (stress == stress), 0.0, stress)


@formula
def b31g(diameter: Any, wall: Any, depth: Any, length: Any, stress: Any) -> Any:
    """ASME B31G: a parabolic defect up to z = 20, and beyond it an endless groove."""
    is_long = _size(length) ** 2 > 20.0 * diameter * wall
    bulge = _bulge(diameter, wall, select(is_long, _LONGEST, length), 0.8)
    loss = select(is_long, depth, depth * (2.0 / 3.0))
    pressure = _thinned(diameter, wall, loss, bulge, stress, diameter)
    return guarded(pressure, diameter, wall, depth, length, stress)


@formula
def effective_area(
    diameter: Any, wall: Any, depth: Any, length: Any, stress: Any, fullness: float
) -> Any:
    """Metal loss of area `fullness` × depth × length: 0.85 gives modified B31G."""
    bulge = _folias_bulge(diameter, wall, length)
    pressure = _thinned(diameter, wall, fullness * depth, bulge, stress, diameter)
    return guarded(pressure, diameter, wall, depth, length, stress)


@formula
def rectangular(
    diameter: Any, wall: Any, depth: Any, length: Any, stress: Any, slope: float
) -> Any:
    """A flat-bottomed defect, on the mean diameter: DNV-RP-F101, BS 7910 and FITNET."""
    bulge = _bulge(diameter, wall, length, slope)
    pressure = _thinned(diameter, wall, depth, bulge, stress, diameter - wall)
    return guarded(pressure, diameter, wall, depth, length, stress)


@formula
def shell92(diameter: Any, wall: Any, depth: Any, length: Any, stress: Any) -> Any:
    """Shell-92, with `stress` the tensile strength."""
    bulge = _bulge(diameter, wall, length, 0.805)
    pressure = _thinned(diameter, wall, depth, bulge, 0.9 * stress, diameter)
    return guarded(pressure, diameter, wall, depth, length, stress)


@formula
def pcorrc(diameter: Any, wall: Any, depth: Any, length: Any, stress: Any, decay: float) -> Any:
    """PCORRC, with `decay` its constant C."""
    loss = _size(depth)
    reach = np.exp(-decay * _size(length) / np.sqrt(0.5 * diameter * (wall - loss)))
    pressure = 2.0 * stress * (wall - loss * (1.0 - reach)) / diameter
    return guarded(pressure, diameter, wall, depth, length, stress)


@formula
def rupture(diameter: Any, wall: Any, _depth: Any, length: Any, stress: Any) -> Any:
    """The pressure at which a through-wall flaw runs, with `stress` the tensile strength."""
    pressure = 1.8 * stress * wall * wall / _folias_bulge(diameter, wall, length)
    return guarded(pressure, diameter, wall, 0.0, length, stress)


@formula
def b31g_allowable(
    diameter: Any, wall: Any, depth: Any, length: Any, stress: Any, factor: float, maop: float
) -> Any:
    """The safe pressure of B31G-1991, with `stress` the SMYS and `factor` the design factor."""
    design = np.maximum(maop, 2.0 * stress * wall * factor / diameter)
    # The standard rounds √0.8 to 0.893; a shortened length gives exactly that.
    reduced = b31g(diameter, wall, depth, length * (0.893 / 0.8**0.5), 0.55 * design)
    pressure = np.minimum(design, reduced * diameter / wall)
    return guarded(pressure, diameter, wall, depth, length, stress)


@formula
def dnv_allowable(
    diameter: Any, wall: Any, depth: Any, length: Any, stress: Any, factor: float, margin: float
) -> Any:
    """DNV-RP-F101 Part A, with `stress` = γm fu, `factor` = γd and `margin` = εd StD[d/t]."""
    factored = factor * (_size(depth) + margin * wall)
    return rectangular(diameter, wall, factored, length, stress, 0.31)


@formula
def dnv_compression(
    pressure: Any, diameter: Any, wall: Any, depth: Any, width: Any, strength: Any, axial: Any
) -> Any:
    """Part A's `pressure` under an `axial` stress, tension positive, with `strength` = ξ fu.

    The factor H is written as a ratio of stresses: what the compression leaves of the corroded
    section's strength, over what the end caps' tension under that pressure would leave.
    """
    around = np.minimum(_size(width) / (np.pi * diameter), 1.0)
    section = strength * (1.0 - around * _size(depth) / wall)
    left, limit = section + axial, section - pressure * (diameter - wall) / (4.0 * wall)
    factor = select(left <= 0.0, 0.0, select(left >= limit, 1.0, left / limit))
    known = _size(width) + np.minimum(np.abs(axial), _LONGEST)
    return select(known != known, np.nan, select(pressure > 0.0, factor * pressure, pressure))
