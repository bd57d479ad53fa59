"""The quantities that learned models see, and by which the tests' range is judged."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from surrogate_rel.corrosion.burst.model import GEOMETRY, STRENGTHS, BurstModel

Defects = Mapping[str, Any]


@dataclass(frozen=True)
class Feature:
    """A quantity in readable form. A regressor sees `transform` of it, which is called `term`."""

    compute: Callable[[Defects], Any]
    needs: tuple[str, ...] = ()
    transform: Callable[[Any], Any] = np.asarray
    term: str = ""


def _plain(name: str) -> Feature:
    return Feature(lambda defects: np.maximum(defects[name], 0), (name,))


def relative_depth(defects: Defects) -> Any:
    """Return d/t."""
    return np.maximum(defects["depth"], 0) / defects["wall"]


def relative_length(defects: Defects) -> Any:
    """Return L/√(D t)."""
    return np.maximum(defects["length"], 0) / np.sqrt(defects["diameter"] * defects["wall"])


def _ligament(defects: Defects) -> Any:
    """Return ln(t / (t − d)), in which a long groove's log pressure is a straight line."""
    return -np.log1p(-relative_depth(defects))


def _reach(defects: Defects) -> Any:
    """Return a length that runs from 0 to 1, since a long defect acts as an endless one."""
    length = relative_length(defects)
    return length / (2 + length)


def _bulging(defects: Defects) -> Any:
    """Return the like of `_ligament` for a defect of finite length, which the wall supports."""
    depth, square = relative_depth(defects), relative_length(defects) ** 2
    return np.log1p(depth / (1 - depth) * square / (4 + square))


def _thinning(defects: Defects) -> Any:
    """Return the like of `_bulging`, with the length measured against the ligament itself."""
    depth = relative_depth(defects)
    return -np.log1p(depth * np.expm1(-relative_length(defects) / (4 * np.sqrt(1 - depth))))


def _relative_width(defects: Defects) -> Any:
    return np.maximum(defects["width"], 0) / np.sqrt(defects["diameter"] * defects["wall"])


# The share of the intact pipe's pressure that the corrected equation leaves. Only power laws that
# were saved in format 1 read it.
REMAINING = "remaining strength"
# Where tests have shapes, a regressor sees the depth once more, for flat defects alone.
FLATNESS, FLAT_DEPTH = "flatness", "flat d/t"
FEATURES: Mapping[str, Feature] = {
    "d/t": Feature(relative_depth),
    "L/sqrt(Dt)": Feature(relative_length, (), lambda value: np.log1p(value**2), "log(1+z)"),
    "D/t": Feature(lambda defects: defects["diameter"] / defects["wall"], (), np.log, "log(D/t)"),
    "fy/fu": Feature(lambda defects: defects[STRENGTHS[0]] / defects[STRENGTHS[1]], STRENGTHS),
    REMAINING: Feature(lambda defects: defects[REMAINING], (), np.log, f"log({REMAINING})"),
    FLAT_DEPTH: Feature(lambda defects: defects[FLATNESS] * relative_depth(defects), (FLATNESS,)),
    "w/sqrt(Dt)": Feature(_relative_width, ("width",), np.log1p, "log(1+w/sqrt(Dt))"),
    "t/D": Feature(lambda defects: defects["wall"] / defects["diameter"]),
    "ligament": Feature(_ligament),
    "reach": Feature(_reach),
    "bulging": Feature(_bulging),
    "thinning": Feature(_thinning),
    **{name: _plain(name) for name in (*GEOMETRY, *STRENGTHS)},
}
# Depth comes first in both, because Kriging lets the noise grow with its first input.
DIMENSIONLESS = ("d/t", "L/sqrt(Dt)", "D/t", "fy/fu", FLAT_DEPTH)
RAW = ("depth", "length", "diameter", "wall", *STRENGTHS, FLAT_DEPTH)


def feature(name: str) -> Feature:
    """Return a feature. Any other name is a further input of some burst model, as it stands."""
    return FEATURES.get(name) or Feature(lambda defects: defects[name], (name,))


def available(names: tuple[str, ...], defects: Defects) -> tuple[str, ...]:
    """Return those of the named features that can be computed from `defects`."""
    return tuple(name for name in names if all(need in defects for need in feature(name).needs))


def measure(names: tuple[str, ...], defects: Defects, base: BurstModel | None) -> dict[str, Any]:
    """Return the named features. Impossible sizes give nonsense, which callers replace by 0."""
    defects = {name: np.asarray(values) for name, values in defects.items()}
    with np.errstate(all="ignore"):
        if base is not None and REMAINING in names:
            intact = base.pressure(**{**defects, "depth": 0.0})
            defects[REMAINING] = base.pressure(**defects) / intact
        return {name: feature(name).compute(defects) for name in names}


def spans(names: tuple[str, ...], defects: Defects) -> dict[str, tuple[float, float]]:
    """Return the least and the greatest value of each named feature that `defects` has."""
    measured = measure(available(names, defects), defects, None)
    return {name: (float(each.min()), float(each.max())) for name, each in measured.items()}
