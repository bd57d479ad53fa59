"""The pipe under each feature: from its own row, carried forward, or from the user."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from surrogate_rel.compiled import Array
from surrogate_rel.errors import InputError
from surrogate_rel.inspection.listings.listing import Listing
from surrogate_rel.inspection.listings.positions import Mask
from surrogate_rel.tables.table import Table, name_rows

PROPERTIES = ("wall", "diameter", "smys", "smts", "maop")
# API 5L: specified minimum yield and tensile strengths in MPa.
_GRADES = {
    "B": (241, 414), "X42": (290, 414), "X46": (317, 434), "X52": (359, 455), "X56": (386, 490),
    "X60": (414, 517), "X65": (448, 531), "X70": (483, 565), "X80": (552, 621),
}  # fmt: skip
_PLAUSIBLE = {
    "wall": (1.0, 100.0, "mm"),
    "diameter": (20.0, 3000.0, "mm"),
    "smys": (120.0, 1200.0, "MPa"),
    "smts": (200.0, 1500.0, "MPa"),
    "maop": (0.01, 100.0, "MPa"),
}
_DIAMETERS_PER_WALL = (4.0, 250.0)
_SAME = 0.02


def _yield_of_grade(grade: str) -> float:
    text = re.sub(r"API|5L|GRADE|GR\b|[\s.-]", "", grade.upper())
    if match := re.search(r"X\d\d|^B$", text):
        return _GRADES.get(match[0], (np.nan,))[0]
    return float(match[1]) if (match := re.match(r"L(\d{3})", text)) else np.nan


def carried(
    table: Table, name: str, order: NDArray[np.intp], is_feature: Mask, starts_pipe: Mask
) -> Array:
    """Return a property of the pipe on every row, carried downstream over blanks.

    Welds and features pass their values on. A fitting's value, often a stray one, counts only
    where nothing else is known.
    """
    values = table.numbers(name, is_feature | starts_pipe)
    if name == "wall" and "new_wall" in table:
        new = table.numbers("new_wall")
        values, starts_pipe = np.where(new > 0, new, values), starts_pipe | (new > 0)
    if name == "smys" and "grade" in table:
        grades = pd.Series(table.text("grade"))
        by_grade = grades.map({each: _yield_of_grade(each) for each in set(grades)})
        values = np.where(np.isnan(values), by_grade.to_numpy(float), values)
    along = pd.Series(values).iloc[order]
    trusted = along.where((is_feature | starts_pipe)[order]).ffill()
    return trusted.fillna(along.ffill()).sort_index().to_numpy()


def completed(
    listing: Listing, given: Mapping[str, float], pressures: Array, needs_smts: bool
) -> Listing:
    """Return the listing with every property of the pipe, or say which is missing where.

    `given` fills what the listing lacks. `pressures`, unless NaN, replace each feature's MAOP.
    """
    features = listing.features.copy()
    notes: list[str] = []
    warnings: list[str] = []
    if (differs := (features["maop"] / pressures - 1).abs() > _SAME).any():
        listed = features["maop"][differs].median()
        notes.append(f"The MAOP that was given replaces the listing's {listed:.4g} MPa.")
    features["maop"] = np.where(np.isnan(pressures), features["maop"], pressures)
    for name, value in given.items():
        differs = (features[name] / value - 1).abs() > _SAME
        if differs.any():
            message = (
                f"The listing's own {name} is used where it differs from the {value:.4g} "
                f"{_PLAUSIBLE[name][2]} given: {name_rows(features['row'][differs], most=3)}."
            )
            (warnings if differs.all() else notes).append(message)
        features[name] = features[name].fillna(value)
    if features["smts"].isna().any():
        typical = np.interp(features["smys"], *np.array(list(_GRADES.values())).T)
        features["smts"] = features["smts"].fillna(np.maximum(typical, 1.08 * features["smys"]))
        # Beyond the listed grades, the guess can cap the flow stress of B31G.
        if needs_smts or (features["smys"] > _GRADES["X80"][0] + 1).any():
            notes.append("No SMTS is given: that of the API 5L grade with the same SMYS is used.")
    _check(listing.place, features)
    features["width"] = features["width"].fillna(
        np.radians(features["arc"]) * features["diameter"] / 2
    )
    return replace(
        listing,
        features=features,
        notes=(*listing.notes, *notes),
        warnings=(*listing.warnings, *warnings),
    )


def _check(place: str, features: pd.DataFrame) -> None:
    for name, (low, high, unit) in _PLAUSIBLE.items():
        if (missing := features[name].isna()).any():
            where = "any row" if missing.all() else name_rows(features["row"][missing])
            raise InputError(
                f"{place}: the {name} is not given for {where}. Give it with --{name}, as "
                f"{name}= in Python, or as {name} under [pipe] in a line file, or map its column."
            )
        if (wrong := ~features[name].between(low, high)).any():
            raise InputError(
                f"{place}: {name_rows(features['row'][wrong])}: a {name} of "
                f"{features[name][wrong].iloc[0]:.4g} {unit} is not that of a pipeline "
                f"({low:g} to {high:g} {unit}). Check the value and its unit."
            )
    if (wrong := ~(features["diameter"] / features["wall"]).between(*_DIAMETERS_PER_WALL)).any():
        first = features[wrong].iloc[0]
        raise InputError(
            f"{place}: {name_rows(features['row'][wrong])}: a diameter of {first['diameter']:.4g} "
            f"mm does not go with a wall of {first['wall']:.4g} mm. Check both, and their units: a "
            "plain number is in mm."
        )
