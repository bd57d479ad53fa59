"""The code equations, each as a function from its options to an `Equation`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from surrogate_rel.corrosion.burst import formulas
from surrogate_rel.corrosion.burst.model import STRENGTHS, Equation, FlowStress
from surrogate_rel.corrosion.burst.options import (
    FLOW_STRESSES,
    TENSILE,
    b31g_stress,
    choose,
    within,
)


def b31g(*, flow_stress: str = "1.1_yield", cap: bool = True) -> Equation:
    """The original ASME B31G equation. `cap` holds the flow stress to any tensile strength."""
    return Equation(
        name="b31g",
        title="B31G",
        formula=formulas.b31g,
        stress=b31g_stress(flow_stress, cap),
        deepest=0.8,
    )


def modified_b31g(*, flow_stress: str = "yield_plus_69", cap: bool = True) -> Equation:
    """Modified B31G, the 0.85 dL method."""
    return Equation(
        name="modified_b31g",
        title="Modified B31G",
        formula=formulas.effective_area,
        stress=b31g_stress(flow_stress, cap),
        constants=(0.85,),
        deepest=0.8,
    )


def dnv() -> Equation:
    """DNV-RP-F101 for a single defect, without the factor 1.05."""
    return Equation(
        name="dnv",
        title="DNV-RP-F101",
        formula=formulas.rectangular,
        stress=TENSILE,
        constants=(0.31,),
        deepest=0.85,
    )


def dnv_capacity() -> Equation:
    """The capacity equation of DNV-RP-F101: 1.05 times `dnv`."""
    stress = replace(TENSILE, weight=1.05)
    return replace(dnv(), name="dnv_capacity", title="DNV-RP-F101 capacity", stress=stress)


def bs7910(*, flow_stress: str = "tensile") -> Equation:
    """BS 7910, taken to have the form of `dnv`."""
    choices = {"tensile": TENSILE, "average": FLOW_STRESSES["average"]}
    stress = choose("flow_stress", flow_stress, choices)
    return replace(dnv(), name="bs7910", title="BS 7910", stress=stress, confirmed=False)


def pcorrc(*, coefficient: float = 0.157) -> Equation:
    """Battelle's PCORRC, for ductile pipe."""
    return Equation(
        name="pcorrc",
        title="PCORRC",
        formula=formulas.pcorrc,
        stress=TENSILE,
        constants=(within("coefficient", coefficient, 0.01, 1.0),),
    )


def shell92() -> Equation:
    """Shell-92."""
    # Unlike DNV's, its range leaves out 85 % itself.
    return Equation(
        name="shell92", title="Shell-92", formula=formulas.shell92, stress=TENSILE, deepest=0.849999
    )


@dataclass(frozen=True)
class _HardeningStress(FlowStress):
    """FITNET's fu (1/2)^(65/fy), with fy in MPa."""

    def __call__(self, values: Mapping[str, Any]) -> Any:
        with np.errstate(under="ignore"):  # to exactly 0 for a yield strength that is not positive
            hardening = np.exp2(-65 / np.maximum(values["yield_strength"], 1e-3))
        return values["tensile_strength"] * hardening


def fitnet() -> Equation:
    """The FITNET fitness-for-service equation."""
    return Equation(
        name="fitnet",
        title="FITNET",
        formula=formulas.rectangular,
        stress=_HardeningStress(STRENGTHS),
        constants=(0.8,),
        confirmed=False,
    )


def rupture() -> Equation:
    """The pressure at which a through-wall flaw of the defect's length becomes a rupture."""
    return Equation(
        name="rupture",
        title="Through-wall rupture",
        formula=formulas.rupture,
        stress=TENSILE,
        geometry=("diameter", "wall", "length"),
        confirmed=False,
    )
