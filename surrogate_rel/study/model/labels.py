"""The swept values that set a case apart, in words."""

import itertools
from collections.abc import Container, Mapping
from typing import Any

from surrogate_rel.study.schema.variables import BURST_KINDS
from surrogate_rel.units import BASE_UNITS

_PLAIN_NUMBERS = ("cov", "shape", "n", "d/t", "L/sqrt(Dt)", "model_error", "leak_depth", "factor")
_OWN_UNITS = {"year": "years", "delay": "years", "arrival_rate": "1/year"}


def unit_of(key: str, content: Mapping[str, Any]) -> str:
    """Return the unit of a dotted key's plain numbers: "–" for none, and "" if it is not known."""
    steps = key.split(".")
    if key.startswith("copulas") or any(step in _PLAIN_NUMBERS for step in steps):
        return "–"
    if own := next((_OWN_UNITS[step] for step in steps if step in _OWN_UNITS), None):
        return own
    kind = next((BURST_KINDS[step] for step in steps if step in BURST_KINDS), None)
    if kind is None or "burst" not in content["limit_state"]:
        return ""
    return BASE_UNITS[kind] + ("/year" if "rate" in steps else "/yearⁿ" if "k" in steps else "")


def short_key(key: str) -> str:
    """Return a swept key as a reader would say it."""
    return key.removeprefix("variables.").removeprefix("growth.").removeprefix("limit_state.")


def unused_name(name: str, taken: Container[str]) -> str:
    """Return a name, with a number after it if it is taken."""
    numbered = (f"{name} {number}" for number in itertools.count(2))
    return next(each for each in itertools.chain([name], numbered) if each not in taken)


def described_object(value: Any) -> str:
    """Return an object's class and settings. Python's default would give its address instead."""
    if repr(value) != object.__repr__(value) or not hasattr(value, "__dict__"):
        return repr(value)
    settings = ", ".join(f"{name}={each!r}" for name, each in vars(value).items())
    return f"{type(value).__name__}({settings})"


def describe_value(value: Any) -> str:
    """Return a value of a study file as short text."""
    if isinstance(value, Mapping):
        return (
            "{" + ", ".join(f"{key} = {describe_value(each)}" for key, each in value.items()) + "}"
        )
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(describe_value, value)) + "]"
    return f"{value:.10g}" if isinstance(value, float) else _text(value)


def _text(value: Any) -> str:
    return (
        described_object(value)
        if hasattr(value, "__dict__") and str(value) == repr(value)
        else str(value)
    )


def describe_labels(labels: Mapping[str, Any], *left_out: str) -> str:
    """Return a case's swept values as short text."""
    return ", ".join(
        f"{short_key(key)} = {describe_value(each)}"
        for key, each in labels.items()
        if key not in left_out
    )
