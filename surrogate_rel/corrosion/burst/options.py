"""Checks of the options that equations take."""

from collections.abc import Mapping
from numbers import Real
from typing import TypeVar

from surrogate_rel.corrosion.burst.model import STRENGTHS, CappedStress, FlowStress
from surrogate_rel.errors import InputError, suggest

Choice = TypeVar("Choice")

YIELD = FlowStress(("yield_strength",))
TENSILE = FlowStress(("tensile_strength",))
FLOW_STRESSES = {
    "1.1_yield": FlowStress(YIELD.strengths, weight=1.1),
    "yield_plus_69": FlowStress(YIELD.strengths, offset=68.95),
    "average": FlowStress(STRENGTHS),
}


def choose(option: str, value: object, choices: Mapping[str, Choice]) -> Choice:
    """Return the choice that `value` names."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{option} cannot be {value!r}. {suggest(str(value), choices)}")
    return choices[value]


def b31g_stress(flow_stress: object, cap: object) -> FlowStress:
    """Return the stress that the options of the B31G family describe."""
    stress = choose("flow_stress", flow_stress, FLOW_STRESSES)
    if not isinstance(cap, bool):
        raise InputError(f"cap must be true or false, not {cap!r}.")
    return CappedStress(stress.strengths, stress.weight, stress.offset) if cap else stress


def within(option: str, value: object, lowest: float, highest: float) -> float:
    """Return a number that lies in its range."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if lowest <= number <= highest:
            return number
    raise InputError(f"{option} must be a number from {lowest:g} to {highest:g}, not {value!r}.")
