"""Allowable pressures: the codes' own safety factors applied to a defect."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from surrogate_rel.compiled import Array, elementwise
from surrogate_rel.corrosion.burst import formulas
from surrogate_rel.corrosion.burst.model import Equation
from surrogate_rel.corrosion.burst.options import TENSILE, YIELD, choose, within
from surrogate_rel.errors import InputError
from surrogate_rel.units import parse_quantity

DESIGN_FACTOR = 0.72
# γm of the 2015 edition, by safety class and by how the tool sizes depth.
MODEL_FACTORS = {
    "low": {"relative": 0.90, "absolute": 0.94},
    "medium": {"relative": 0.85, "absolute": 0.88},
    "high": {"relative": 0.80, "absolute": 0.82},
    "very_high": {"relative": 0.76, "absolute": 0.77},
}
# ξ, for axial compression. Only that of the medium class is confirmed by a worked example.
USAGE_FACTORS = {"low": 0.90, "medium": 0.85, "high": 0.80, "very_high": 0.75}


def safe_pressure(burst_pressure: ArrayLike, design_factor: float = DESIGN_FACTOR) -> Array:
    """Return the safe pressure as inspection vendors report it: not capped at the design's."""
    return within("design_factor", design_factor, 0.01, 1) * np.asarray(burst_pressure, float)


def estimated_repair_factor(
    maop: ArrayLike, burst_pressure: ArrayLike, design_factor: float = DESIGN_FACTOR
) -> Array:
    """Return the ERF, MAOP over safe pressure: above 1 calls for action, and a hole is infinite."""
    with np.errstate(divide="ignore"):
        return np.asarray(maop, float) / safe_pressure(burst_pressure, design_factor)


def b31g_allowable(*, design_factor: float = DESIGN_FACTOR, maop: float | str = 0.0) -> Equation:
    """The safe pressure of B31G-1991: never above the design pressure or `maop`, the greater."""
    return Equation(
        name="b31g_allowable",
        title="B31G-1991 safe pressure",
        formula=formulas.b31g_allowable,
        stress=YIELD,
        constants=(
            within("design_factor", design_factor, 0.01, 1),
            within("maop", parse_quantity(maop, "pressure", "maop"), 0, 1000),
        ),
        deepest=0.8,
    )


@dataclass(frozen=True, kw_only=True)
class _PartA(Equation):
    """An allowable pressure that an `axial_stress` in compression lowers, by the factor H."""

    usage_factor: float

    @property
    def optional_inputs(self) -> tuple[str, ...]:
        return ("width", "axial_stress")

    def pressure(self, **defect: ArrayLike) -> Array:
        pressure, values = super().pressure(**defect), self.take(defect)
        if "axial_stress" not in values:
            return pressure
        if "width" not in values:
            raise InputError(
                f"under an axial stress, '{self.name}' needs the defect's width. Give it."
            )
        sizes = (values[name] for name in ("diameter", "wall", "depth", "width"))
        strength = self.usage_factor * values["tensile_strength"]
        return elementwise(formulas.dnv_compression)(
            pressure, *sizes, strength, values["axial_stress"]
        )


def dnv_allowable(
    *,
    safety_class: str = "medium",
    sizing: str = "relative",
    depth_std: float = 0.08,
    model_factor: float | None = None,
    usage_factor: float | None = None,
) -> Equation:
    """The allowable pressure of DNV-RP-F101 Part A (2015), with the tensile strength as given.

    `depth_std` is the standard deviation of the measured d/t. `sizing` is "relative" for magnetic
    flux tools and "absolute" for ultrasonic ones. `model_factor` replaces γm, as for an earlier
    edition, and `usage_factor` replaces ξ, which counts under an axial compression. The safety
    class "normal" is the older name of "medium".
    """
    safety_class = "medium" if safety_class == "normal" else safety_class
    tabulated = choose("sizing", sizing, choose("safety_class", safety_class, MODEL_FACTORS))
    weight = tabulated if model_factor is None else within("model_factor", model_factor, 0.1, 1)
    try:
        spread = within("depth_std", depth_std, 0, 0.16)
    except InputError as error:
        raise InputError(f"{error} It is a fraction of the wall; Part A ends at 0.16.") from None
    fractile = 0.0 if spread <= 0.04 else -1.33 + 37.5 * spread - 104.2 * spread**2
    usage = USAGE_FACTORS[safety_class] if usage_factor is None else usage_factor
    return _PartA(
        name="dnv_allowable",
        title="DNV-RP-F101 Part A",
        formula=formulas.dnv_allowable,
        stress=replace(TENSILE, weight=weight),
        constants=(_depth_factor(safety_class, spread), fractile * spread),
        deepest=0.85,
        usage_factor=within("usage_factor", usage, 0.1, 1),
    )


def _depth_factor(safety_class: str, spread: float) -> float:
    """Return γd."""
    match safety_class:
        case "low" if spread >= 0.08:
            return 1.2
        case "low" if spread >= 0.04:
            return 1 + 5.5 * spread - 37.5 * spread**2
        case "medium":
            return 1 + 4.6 * spread - 13.9 * spread**2
        case "high":
            return 1 + 4.3 * spread - 4.1 * spread**2
        case "very_high" if spread >= 0.03:
            return 0.92 + 7.1 * spread - 8.3 * spread**2
    return 1 + 4 * spread
