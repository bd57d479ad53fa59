"""One defect, judged by every equation."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from surrogate_rel.compiled import Array
from surrogate_rel.corrosion.burst.allowable import estimated_repair_factor, safe_pressure
from surrogate_rel.corrosion.burst.model import STEEL_STRENGTHS, STRENGTHS, BurstModel
from surrogate_rel.corrosion.burst.registry import equation_names, make_equation
from surrogate_rel.corrosion.burst.rstreng import rstreng
from surrogate_rel.corrosion.models import cautions_for, shipped_model_errors
from surrogate_rel.errors import InputError, located
from surrogate_rel.tables.fields import Field
from surrogate_rel.tables.reader import read_table
from surrogate_rel.units import parse_quantity, split_quantity, unit_kind

_B31G_FAMILY = ("b31g", "modified_b31g", "rstreng")
_PROFILE_FIELDS = (
    Field("position", ("position", "x", "distance", "axial position"), ("length",), required=True),
    Field("depth", ("depth", "d"), ("length", "fraction"), required=True),
)


@dataclass(frozen=True)
class DefectCheck:
    """By name: the burst `models`, the codes' `allowable` pressures, and what to beware of."""

    defect: Mapping[str, float]
    models: Mapping[str, Mapping[str, Any]]
    allowable: Mapping[str, Mapping[str, Any]]
    rupture_pressure_mpa: float | None
    messages: tuple[str, ...]


def read_defect(
    diameter: str,
    wall: str,
    depth: str | None,
    length: str | None,
    smys: str | None,
    smts: str | None,
    profile: Path | None,
) -> tuple[dict[str, float], Array | None, tuple[str, ...]]:
    """Return the defect that the command line describes, any profile, and notes on reading it."""
    defect = {
        "diameter": parse_quantity(diameter, "length", "--diameter"),
        "wall": parse_quantity(wall, "length", "--wall"),
    }
    for name, option, text in zip(STRENGTHS, ("--smys", "--smts"), (smys, smts), strict=True):
        if text is not None:
            defect[name] = parse_quantity(text, "pressure", option)
    if profile is not None and depth is None and length is None:
        points, notes = _read_profile(profile, defect["wall"])
        size = {"depth": float(points[:, 1].max()), "length": float(np.ptp(points[:, 0]))}
        return defect | size, points, notes
    if profile is not None or depth is None or length is None:
        raise InputError("give either --depth and --length, or --profile.")
    parts = split_quantity(depth)
    if parts and unit_kind(parts[1]) == "fraction":
        defect["depth"] = defect["wall"] * parse_quantity(depth, "fraction", "--depth")
    else:
        defect["depth"] = parse_quantity(depth, "length", "--depth")
    return defect | {"length": parse_quantity(length, "length", "--length")}, None, ()


def read_further_inputs(axial_stress: str | None, width: str | None) -> dict[str, float]:
    """Return those of the two that are given. Only a few models read them."""
    further = {} if width is None else {"width": parse_quantity(width, "length", "--width")}
    if axial_stress is None:
        return further
    if width is None:
        raise InputError("--axial-stress: its effect depends on the defect's width. Add --width.")
    return further | {"axial_stress": parse_quantity(axial_stress, "pressure", "--axial-stress")}


def _read_profile(path: Path, wall: float) -> tuple[Array, tuple[str, ...]]:
    """Return a table's [position, depth] pairs in mm, and what was inferred or left out."""
    table = read_table(path, _PROFILE_FIELDS)
    depths = table.numbers("depth") * (wall if table.kind("depth") == "fraction" else 1)
    points = np.column_stack([table.numbers("position"), depths])
    with located(table.place):
        rstreng(profile=points)  # refuses a bad profile here, where its file is known
    return points, table.notes


def check_defect(
    defect: Mapping[str, float],
    *,
    design_factor: float,
    maop: float | None = None,
    flow_stress: str | None = None,
    profile: Array | None = None,
    part_a: Mapping[str, Any] | None = None,
    further: Sequence[BurstModel] = (),
) -> DefectCheck:
    """Apply every equation that the `defect`'s strengths allow, and any `further` models.

    A `profile` of [position, depth] pairs adds RSTRENG. `part_a` has `dnv_allowable`'s options.
    """
    _refuse_impossible(defect, maop)
    for model in further:
        if model.expensive:
            raise InputError(
                f"'{model.name}' needs a width and a solver. Use it in a study, or from Python."
            )
    options: dict[str, dict[str, Any]] = {name: {} for name in equation_names()}
    if profile is not None:
        options["rstreng"] = {"profile": profile}
    for name in _B31G_FAMILY:
        if flow_stress and name in options:
            options[name]["flow_stress"] = flow_stress
    models = [make_equation(name, chosen) for name, chosen in options.items()]
    _refuse_namesakes([*models, *further])
    allowable = [
        make_equation("b31g_allowable", {"design_factor": design_factor, "maop": maop or 0.0}),
        make_equation("dnv_allowable", part_a),
    ]
    rupture = make_equation("rupture")
    every = [*models, *allowable, rupture]
    lacking = [each for each in every if not set(each.inputs) <= set(defect)]
    errors = shipped_model_errors()
    rows = {
        each.name: _burst(each, defect, design_factor, maop)
        | {"model_error": None if options.get(each.name) else errors.get(each.name)}
        for each in (*models, *further)
        if each not in lacking
    }
    return DefectCheck(
        defect,
        rows,
        {
            each.name: {"pressure_mpa": float(each.pressure(**defect)), **_validity(each, defect)}
            for each in allowable
            if each not in lacking
        },
        None if rupture in lacking else float(rupture.pressure(**defect)),
        _messages([*every, *further], lacking, defect),
    )


def _validity(model: BurstModel, defect: Mapping[str, float]) -> dict[str, Any]:
    return {"valid": bool(model.valid(**defect)), "validity": model.validity}


def _burst(
    model: BurstModel, defect: Mapping[str, float], design_factor: float, maop: float | None
) -> dict[str, Any]:
    burst = model.pressure(**defect)
    return {
        "burst_pressure_mpa": float(burst),
        **_validity(model, defect),
        "safe_pressure_mpa": float(safe_pressure(burst, design_factor)),
        "erf": None if maop is None else float(estimated_repair_factor(maop, burst, design_factor)),
        "log_scatter": float(model.log_scatter(**defect)) if model.has_scatter else None,
    }


def _messages(
    models: Sequence[BurstModel], lacking: Sequence[BurstModel], defect: Mapping[str, float]
) -> tuple[str, ...]:
    used = [each for each in models if each not in lacking]
    messages = [
        f"The defect is outside the range of '{each.name}': {each.validity}."
        for each in used
        if not each.valid(**defect)
    ]
    if lacking:
        absent = " and ".join(name.replace("_", " ") for name in STRENGTHS if name not in defect)
        messages.append(f"Left out for want of a {absent}: {', '.join(m.name for m in lacking)}.")
    if further := next((name for name in ("axial_stress", "width") if name in defect), None):
        takers = [m.name for m in used if further in (*m.inputs, *m.optional_inputs)]
        messages.append(
            f"The {further.replace('_', ' ')} enters {' and '.join(takers) or 'no model'}"
            f"{' alone' * bool(takers)}; Part A reads it only under compression (below 0). "
            "Every other pressure is that without it."
        )
    cautions = (caution for each in used for caution in cautions_for(each, "this defect", defect))
    return (*messages, *dict.fromkeys(cautions))


def _refuse_namesakes(models: Sequence[BurstModel]) -> None:
    """Results are kept by name, so a second model of one name would take the first one's place."""
    first: dict[str, BurstModel] = {}
    for model in models:
        if first.setdefault(model.name, model) != model:
            raise InputError(f"two models are called '{model.name}'. Apply them one at a time.")


def _refuse_impossible(defect: Mapping[str, float], maop: float | None) -> None:
    diameter, wall, depth = defect["diameter"], defect["wall"], defect["depth"]
    strengths = {name: defect[name] for name in STRENGTHS if name in defect}
    low, high = STEEL_STRENGTHS
    faults = {
        f"a wall of {wall:g} mm does not fit a diameter of {diameter:g} mm": (
            not 0 < 2 * wall < diameter
        ),
        f"a depth of {depth:g} mm does not fit a wall of {wall:g} mm": not 0 <= depth <= wall,
        "the length is negative": not 0 <= defect["length"] < math.inf,
        "the width is negative": not 0 <= defect.get("width", 0) < math.inf,
        "the axial stress is beyond any steel's strength": (
            not abs(defect.get("axial_stress", 0)) <= high
        ),
        "the MAOP is not positive": maop is not None and not maop > 0,
        **{
            f"a {name.replace('_', ' ')} of {value:g} MPa is not that of a pipe steel": (
                not low <= value <= high
            )
            for name, value in strengths.items()
        },
        "the yield strength is above the tensile strength": bool(
            np.any(np.diff(list(strengths.values())) < 0)
        ),
    }
    for fault, applies in faults.items():
        if applies:
            raise InputError(
                f"{fault}. Plain numbers are mm and MPa: write other units as 24in, 65ksi or 40%."
            )
    if not strengths:
        raise InputError("no strength is given. Give --smys, --smts or both.")
