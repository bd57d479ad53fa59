"""A table of full-scale burst tests, read and checked."""

import re
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from surrogate_rel import limits
from surrogate_rel.compiled import Array
from surrogate_rel.corrosion.burst.model import GEOMETRY, STRENGTHS
from surrogate_rel.corrosion.learning.data import public
from surrogate_rel.corrosion.learning.data.columns import FIELDS
from surrogate_rel.corrosion.learning.data.shapes import INTACT, SHAPES, UNKNOWN, read_shapes
from surrogate_rel.errors import InputError
from surrogate_rel.tables.fields import how_to_map
from surrogate_rel.tables.reader import read_table
from surrogate_rel.tables.table import Table, name_rows

# The median of measured over flow pressure for the remaining wall lies well inside this in any
# real table; a wrong unit (bar, psi, inches) moves it tenfold or more.
_PLAUSIBLE_RATIOS = (0.35, 4.0)
_MOST_RANGES_IN_A_REFUSAL = 5
_NOT_AXIAL = re.compile("hoop|circumferential|spiral|helical", re.IGNORECASE)
_FIELDS = {each.name: each for each in FIELDS}


@dataclass(frozen=True, kw_only=True)
class BurstTests:
    """Tests in mm and MPa. `defects` holds the geometry and the strengths that the table gives.

    `rows` are spreadsheet rows, and `left_out` lists the others by reason. `groups` (laboratories
    or programmes), `defect_types` and `shapes` are labels, or None without such a column. A shape
    is "natural", "flat", "intact" or "unknown". `headers` says which column each quantity was
    read from.
    """

    source: str
    rows: NDArray[np.int64]
    defects: Mapping[str, Array]
    pressure: Array
    groups: NDArray[np.object_] | None = None
    defect_types: NDArray[np.object_] | None = None
    shapes: NDArray[np.object_] | None = None
    left_out: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    headers: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    synthetic: bool = False

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def group_column(self) -> str | None:
        """The header of the column of groups."""
        return self.headers.get("group")

    @property
    def inputs(self) -> dict[str, Any]:
        """The keywords for a learned model: `defects`, and each test's `shape` if it has one."""
        return {**self.defects, **({} if self.shapes is None else {"shape": self.shapes})}

    def by_shape(self) -> dict[str, NDArray[np.bool_]]:
        """Return a mask of the tests of each shape that occurs."""
        masks = {name: np.asarray(self.shapes == name) for name in (*SHAPES, INTACT, UNKNOWN)}
        return {name: mask for name, mask in masks.items() if mask.any()}

    def subset(self, positions: NDArray[np.intp]) -> Self:
        """Return the tests at these positions."""
        return replace(
            self,
            rows=self.rows[positions],
            defects={name: values[positions] for name, values in self.defects.items()},
            pressure=self.pressure[positions],
            groups=None if self.groups is None else self.groups[positions],
            defect_types=None if self.defect_types is None else self.defect_types[positions],
            shapes=None if self.shapes is None else self.shapes[positions],
        )

    def messages(self) -> list[str]:
        """Return what a reader must know about how the table was read."""
        synthetic = [f"{self.source} is synthetic: it says nothing about real pipe."]
        return [*synthetic * self.synthetic, *_left_out(self.left_out), *self.notes]


def read_burst_tests(
    path: Path | str,
    *,
    group: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    folder: Path = Path(),
) -> BurstTests:
    """Read a table of burst tests. Rows that cannot be used are listed in `left_out`.

    Parameters
    ----------
    path : str or Path
        A CSV, TSV or workbook file. "public" names the tests that `fetch_burst_tests` has fetched,
        and their source's own workbook or archive is understood too.
    group : str, optional
        The header of the column whose values are left out in turn. By default it is "laboratory",
        if the table has several, or else "programme".
    columns : mapping, optional
        Headers that are not recognised, by names such as "depth" or "shape".
    sheet : str, optional
        The sheet of a workbook. By default, the one that has the columns.
    folder : Path, default the working folder
        What `path` is relative to.

    Returns
    -------
    BurstTests
        The tests in mm and MPa: their `defects` by name, the measured `pressure`, the spreadsheet's
        `rows`, and any `groups` and `shapes`. Its `messages()` say what was inferred or left out.

    Raises
    ------
    InputError
        If a column is missing, a unit is ambiguous or wrong, or there are over 5,000 tests.

    See Also
    --------
    validate : Score burst models on the tests.
    fetch_burst_tests : Get the public tests.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> import pandas as pd
    >>> made_up = pd.DataFrame({"d [mm]": range(1, 7), "Pb [MPa]": [20, 19, 18, 17, 15, 13]})
    >>> pipe = {"D [mm]": 508, "t [mm]": 9.5, "L [mm]": 200, "UTS [MPa]": 530}
    >>> made_up.assign(**pipe).to_csv("tests.csv", index=False)
    >>> tests = sr.read_burst_tests("tests.csv")
    >>> len(tests), float(tests.defects["wall"][0])
    (6, 9.5)
    """
    mapping = {**(columns or {}), **({"group": group} if group else {})}
    if is_public(path, folder):
        source, table = public.PUBLIC, _public_table(public.read_cached(), mapping)
    elif workbook := public.as_source(folder / path):
        source, table = public.PUBLIC, _public_table(workbook, mapping)
    else:
        source = Path(path).name
        table = read_table(folder / path, FIELDS, sheet=sheet, columns=mapping)
    if len(table) > limits.BURST_TESTS:
        raise InputError(
            f"{table.place}: has more than the limit of {limits.BURST_TESTS:,} tests. Thin it."
        )
    values, notes = _values(table)
    usable, left_out = _screen(table, values)
    # If half of the complete rows are impossible, a unit is wrong and the rest are wrong too.
    complete = np.isfinite(list(values.values())).all(axis=0)
    if 2 * usable.sum() <= complete.sum():
        raise InputError(
            f"{table.place}: only {usable.sum()} of {len(table)} rows could be tests. "
            f"{' '.join(_left_out(left_out, _MOST_RANGES_IN_A_REFUSAL))} Check each column's unit."
        )
    pressure = values.pop("pressure")
    words = [source, *table.text("group"), *table.text("laboratory"), *table.text("defect_type")]
    shapes, shape_notes = _shapes(table, values["depth"], usable)
    headers = {name: table.header(name) for name in table.columns}
    # Two programmes of one laboratory share its pipes and its ways, and so flatter each other.
    laboratories = {text.casefold() for text in table.text("laboratory")[usable]} - {""}
    grouping = "laboratory" if len(laboratories) > 1 and "group" not in mapping else "group"
    tests = BurstTests(
        source=source,
        rows=table.rows,
        defects=values,
        pressure=pressure,
        groups=_labels(table, grouping),
        defect_types=_labels(table, "defect_type"),
        shapes=shapes,
        left_out=left_out,
        headers=headers | ({"group": headers[grouping]} if grouping in headers else {}),
        notes=(*table.notes, *notes, *shape_notes, *[public.CREDIT] * (source == public.PUBLIC)),
        synthetic=any("synthetic" in word.lower() for word in words),
    ).subset(np.flatnonzero(usable))
    _check_units(table, tests)
    if group and tests.groups is not None and len(set(tests.groups)) < 2:
        raise InputError(
            f"{table.place}: column '{group}' has one value only, so no group can be left out. "
            "Name another column, or none."
        )
    return tests


def is_public(path: Path | str, folder: Path = Path()) -> bool:
    """Tell whether a name stands for the public tests. A file of that name comes first."""
    return str(path) == public.PUBLIC and not (folder / path).is_file()


def _public_table(workbook: bytes, mapping: Mapping[str, str]) -> Table:
    with tempfile.TemporaryDirectory() as scratch:
        (path := Path(scratch) / public.PUBLIC).write_bytes(public.clean_table(workbook))
        try:
            return replace(read_table(path, FIELDS, columns=mapping), place=public.PUBLIC)
        except InputError as error:  # the user has never seen the scratch file
            raise InputError(str(error).replace(str(path), public.PUBLIC)) from None


def _shapes(
    table: Table, depths: Array, usable: NDArray[np.bool_]
) -> tuple[NDArray[np.object_] | None, list[str]]:
    if "shape" not in table:
        return None, []
    shapes, header = read_shapes(table.text("shape"), depths), table.header("shape")
    remedy = 'Write "natural" or "flat".'
    if not set(shapes[usable]) & set(SHAPES):
        return None, [f"Column '{header}' names no known shape and was not used. {remedy}"]
    if (unknown := table.rows[usable & (shapes == UNKNOWN)]).size:
        return shapes, [
            f"Column '{header}' names no known shape on {name_rows(unknown)}. Such a defect is "
            f"taken to lie halfway between natural and flat. {remedy}"
        ]
    return shapes, []


def _labels(table: Table, name: str) -> NDArray[np.object_] | None:
    """Return a column of labels, in which spellings that differ only in case are one."""
    if name not in table:
        return None
    first: dict[str, str] = {"": "(not given)"}
    return np.array([first.setdefault(text.casefold(), text) for text in table.text(name)], object)


def _values(table: Table) -> tuple[dict[str, Array], list[str]]:
    depth = "depth" if "depth" in table else "relative_depth"
    strengths = [name for name in STRENGTHS if name in table]
    if depth not in table or not strengths:
        name = "yield_strength" if depth in table else "depth"
        raise InputError(
            f"{table.place}: no column was recognised as the {name}. Rename its header (to "
            f"'{_FIELDS[name].synonyms[0]}', with its unit), or map it: "
            f"{how_to_map(name)}."
        )
    values = {name: table.numbers(name) for name in (*GEOMETRY, *strengths, "pressure")}
    values["depth"] = table.numbers(depth) * (
        values["wall"] if table.kind(depth) == "fraction" else 1
    )
    values["length"][np.isnan(values["length"]) & (values["depth"] == 0)] = 0  # intact pipe
    # Keeping a strength that most rows lack would cost those rows.
    counts = {name: np.isfinite(values[name]).sum() for name in strengths}
    scarce = [name for name in strengths if 2 * counts[name] < max(counts.values())]
    for name in scarce:
        del values[name]
    return values, [
        f"Column '{table.header(name)}' is mostly empty and was not used." for name in scarce
    ]


def _screen(
    table: Table, values: Mapping[str, Array]
) -> tuple[NDArray[np.bool_], dict[str, tuple[int, ...]]]:
    """Return which rows are usable, and the others under the first reason that applies."""
    faults = {f"no {name.replace('_', ' ')}": np.isnan(each) for name, each in values.items()}
    for name, each in values.items():
        label = name.replace("_", " ")
        if name in ("depth", "length"):
            faults[f"a negative {label}"] = each < 0
            continue
        low, high = _FIELDS[name].plausible
        faults[f"a {label} that no test has"] = (each < low / 2) | (each > high * 2)
    faults["a depth that reaches the wall"] = values["depth"] >= values["wall"]
    faults["a wall of half the diameter or more"] = 2 * values["wall"] >= values["diameter"]
    if all(name in values for name in STRENGTHS):
        faults["yield above tensile strength"] = values[STRENGTHS[0]] > values[STRENGTHS[1]]
    # Every model takes the length to run along the pipe.
    faults["a hoop or spiral defect"] = np.array(
        [bool(_NOT_AXIAL.search(text)) for text in table.text("orientation")]
    ) & (values["depth"] > 0)
    usable, left_out = np.ones(len(table), bool), {}
    for reason, is_faulty in faults.items():
        if (is_faulty & usable).any():
            left_out[reason] = tuple(table.rows[is_faulty & usable].tolist())
        usable &= ~is_faulty
    return usable, left_out


def _left_out(
    left_out: Mapping[str, tuple[int, ...]], most_ranges: int = limits.BURST_TESTS
) -> list[str]:
    return [
        f"Left out {len(rows)} test{'s' * (len(rows) > 1)} with {reason}: "
        f"{name_rows(rows, most_ranges)}."
        for reason, rows in left_out.items()
    ]


def _check_units(table: Table, tests: BurstTests) -> None:
    defects = tests.defects
    strength = next(defects[name] for name in reversed(STRENGTHS) if name in defects)
    plain = 2 * strength * (defects["wall"] - defects["depth"] / 2) / defects["diameter"]
    ratio = float(np.median(tests.pressure / plain))
    if not _PLAUSIBLE_RATIOS[0] <= ratio <= _PLAUSIBLE_RATIOS[1]:
        raise InputError(
            f"{table.place}: the pressures in '{table.header('pressure')}' are about {ratio:.3g} "
            "times what such pipes hold, so a unit is wrong. Give each column's unit in its header."
        )
