"""Inputs that a study file gives through others: a rated pressure, d/t and L/√(Dt)."""

import math
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

from pydantic import Field

from surrogate_rel.corrosion.limit_state import typical_values
from surrogate_rel.corrosion.models import load_burst_model
from surrogate_rel.errors import InputError, located, suggest
from surrogate_rel.probability.distribution import Distribution
from surrogate_rel.probability.parameters import positive
from surrogate_rel.probability.specification import FAMILIES
from surrogate_rel.study.schema.base import Number, Settings, validated
from surrogate_rel.study.schema.variables import BURST_KINDS, read_variable
from surrogate_rel.units import parse_quantity

# Each swept ratio sets the mean of one variable.
RATIOS = {"d/t": "depth", "L/sqrt(Dt)": "length"}
_UNSCALED = ("dist", "cov", "shape")
_SCALED = ("mean", "std", "scale", "location", "lower", "mode", "upper", "shift", "truncate")


class RatingTable(Settings):
    """A pressure that is `factor` × an equation's at the variables' means, or at `nominal` ones."""

    equation: str
    options: dict[str, Any] = Field(default_factory=dict)
    factor: Number = Field(default=1.0, gt=0, allow_inf_nan=False)
    nominal: dict[str, Any] = Field(default_factory=dict)


def _means(variables: Mapping[str, Any], names: Any, folder: Path) -> dict[str, float]:
    read = {}
    for name in names:
        if name not in variables:
            raise InputError(f"this needs the variable {name}. Add it.")
        with located(f"variables.{name}"):
            read[name] = read_variable(variables[name], BURST_KINDS.get(name), folder)
    return typical_values(read)


def with_rated_pressure(
    variables: Mapping[str, Any], folder: Path
) -> tuple[dict[str, Any], float | None]:
    """Work out a rating that stands as `pressure` or as its mean; return it with the variables."""
    pressure = variables.get("pressure")
    rating: Any = pressure.get("mean", pressure) if isinstance(pressure, Mapping) else None
    if not isinstance(rating, Mapping) or ("equation" not in rating and rating is pressure):
        return dict(variables), None
    place = "variables.pressure" + ("" if rating is pressure else ".mean")
    table = validated(RatingTable, rating, place)
    with located(place):
        model = load_burst_model(table.equation, table.options, folder)
        if model.expensive:
            raise InputError(f"'{model.name}' is a solver. Rate the pressure by an equation.")
        known, given = (*model.inputs, *model.optional_inputs), {**variables, **table.nominal}
        for name in table.nominal:
            if name not in known:
                raise InputError(f"'{model.name}' has no input '{name}'. {suggest(name, known)}")
        names = tuple(name for name in known if name in model.inputs or name in given)
        rated = table.factor * float(model.pressure(**_means(given, names, folder)))
    assert isinstance(pressure, Mapping)
    return {
        **variables,
        "pressure": rated if rating is pressure else {**pressure, "mean": rated},
    }, rated


def impose_ratio(variables: dict[str, Any], ratio: str, value: Any, folder: Path) -> None:
    """Scale the whole distribution of the depth or length, so that the means have this ratio."""
    name = RATIOS[ratio]
    needed = (name, "wall") if name == "depth" else (name, "wall", "diameter")
    means = _means(variables, needed, folder)
    if min(means.values()) <= 0:
        raise InputError(f"the means of {', '.join(means)} must be above 0 to be scaled.")
    reference = means["wall"] if name == "depth" else math.sqrt(means["diameter"] * means["wall"])
    factor = positive(ratio, value) * reference / means[name]

    def scaled(given: Any) -> Any:
        if isinstance(given, Mapping):
            return {key: each if key in _UNSCALED else scaled(each) for key, each in given.items()}
        if isinstance(given, list | tuple):
            return [scaled(each) for each in given]
        return factor * (parse_quantity(given, "length") if isinstance(given, str) else given)

    if _scales_by_its_keys(variables[name]):
        variables[name] = scaled(variables[name])
    else:
        distribution = read_variable(variables[name], "length", folder)
        assert isinstance(distribution, Distribution)
        variables[name] = distribution.rescaled(factor=factor)


def _scales_by_its_keys(given: Any) -> bool:
    """Say whether multiplying the lengths that describe a variable scales the variable itself."""
    if not isinstance(given, Mapping):
        return isinstance(given, Real | str)
    return given["dist"] in FAMILIES and set(given) <= {*_UNSCALED, *_SCALED}
