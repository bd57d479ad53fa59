"""Tables of earlier runs of a model: a column for each variable, and one for g."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from surrogate_rel.compiled import Array
from surrogate_rel.errors import InputError, MethodError, suggest
from surrogate_rel.reliability.limit_states.base import Values
from surrogate_rel.reliability.limit_states.no_result import MayCollapse
from surrogate_rel.tables.cells import as_text
from surrogate_rel.tables.fields import Field
from surrogate_rel.tables.headers import name_key, split_header
from surrogate_rel.tables.reader import read_table
from surrogate_rel.tables.table import Table, name_rows

#: The header of the limit state's column.
G = "g"
_INFINITIES = {
    sign + word: float(sign + word) for sign in ("", "+", "-") for word in ("inf", "infinity")
}


@dataclass(frozen=True, kw_only=True)
class Runs:
    """The `columns` of a table, with NaN for blanks. `place` and `rows` name it in messages."""

    place: str
    rows: Any
    columns: Mapping[str, Array]
    notes: tuple[str, ...] = ()

    def refuse(self, faulty: Any, fault: str) -> None:
        """Raise InputError, naming the rows, if any is `faulty`."""
        if np.any(faulty):
            raise InputError(f"{self.place}, {name_rows(self.rows[faulty])}: {fault}")


def check_source(source: Any, folder: Path) -> None:
    """Refuse what is neither a data frame nor an existing file."""
    if isinstance(source, str | Path):
        if not (folder / source).is_file():
            raise InputError(f"there is no file {folder / source}. Check the path.")
    elif not isinstance(source, pd.DataFrame):
        raise InputError(f"give a file's name or a DataFrame, not {source!r:.60}.")


def read_runs(source: Any, folder: Path, needed: Sequence[str], optional: Collection[str]) -> Runs:
    """Return g, the `needed` columns and those `optional` ones that a file or a data frame has."""
    if G in needed or G in optional:
        raise InputError(f"a variable is named '{G}', as the limit state's column is. Rename it.")
    if isinstance(source, pd.DataFrame):
        runs = _from_frame(source, [*needed, G], optional)
    else:
        runs = _from_file(folder / source, [*needed, G], optional)
    for name in needed:
        runs.refuse(~np.isfinite(runs.columns[name]), f"{name} has no value. Give it one.")
    return runs


def _from_frame(frame: pd.DataFrame, needed: Sequence[str], optional: Collection[str]) -> Runs:
    headers, columns = [str(each) for each in frame.columns], {}
    named = {name: name for name in needed} | _headers_of(optional, headers, needed)
    for name, header in named.items():
        if header not in headers:
            raise InputError(f"the table has no column '{name}'. {suggest(name, headers)}")
        if headers.count(header) > 1:
            raise InputError(f"the table has two columns '{header}'. Remove one.")
        try:
            columns[name] = frame.iloc[:, headers.index(header)].to_numpy(float, na_value=np.nan)
        except (TypeError, ValueError):
            raise InputError(f"the column '{name}' holds more than numbers. Correct it.") from None
    if frame.empty:
        raise InputError("the table has no rows. Check it.")
    return Runs(place="the table", rows=np.arange(1, len(frame) + 1), columns=columns)


def _headers_of(
    optional: Collection[str], headers: Sequence[str], taken: Sequence[str]
) -> dict[str, str]:
    """Return the header of each `optional` column that is there, apart from those `taken`.

    Exact spellings are settled first, so that "D [mm]" is not the column of d, nor "d [mm]" of D.
    """
    free = {text: split_header(text).name for text in headers if text not in taken}
    found = {name: name for name in optional if name in free}
    for spelling in (str, name_key):
        for name in optional:
            for text, stem in free.items():
                if text not in found.values() and spelling(stem) == spelling(name):
                    found.setdefault(name, text)
    return found


def _from_file(path: Path, needed: Sequence[str], optional: Collection[str]) -> Runs:
    def read(headers: Mapping[str, str]) -> Table:
        return read_table(path, [Field(each) for each in headers], columns=headers)

    named = {name: name for name in needed}
    table = read(named)
    present = _headers_of(optional, table.headers, [table.header(name) for name in needed])
    table = read(named | present) if present else table
    notes = [
        f"Column '{table.header(name)}' is taken to be in the unit of {name}: nothing is converted."
        for name, column in table.columns.items()
        if column.header.unit and column.header.text != name
    ]
    columns = {name: _numbers(table, name) for name in table.columns}
    return Runs(place=table.place, rows=table.rows, columns=columns, notes=(*table.notes, *notes))


def _numbers(table: Table, name: str) -> Array:
    cells = table.columns[name].cells
    # Nothing is converted here, so a unit in a cell must not pass unnoticed.
    for suffix, positions in table.columns[name].numbers.units.items():
        raise InputError(
            f"{table.place}: column '{table.header(name)}', {name_rows(table.rows[positions])}: a "
            f"number is followed by '{suffix}'. Write plain numbers."
        )
    infinite = np.array([_INFINITIES.get(as_text(cell).lower(), 0.0) for cell in cells])
    return np.where(infinite == 0, table.numbers(name, where=infinite == 0), infinite)


@dataclass(frozen=True)
class TableOfRuns(MayCollapse):
    """A limit state that is known only at some points, with no model to call.

    Only the surrogate methods run on it, and their results are "unverified".

    Parameters
    ----------
    table : str, Path or pandas.DataFrame
        A column for each random variable, in that variable's unit, and one headed "g".
    no_result : {"error", "failure"}, default "error"
        What a row without a g means: a fault in the table, or collapse.
    folder : Path, default the current folder
        Where a file is looked for.

    See Also
    --------
    Adaptive : Its `start_from` takes such a table beside a model that can still be called.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> import pandas as pd
    >>> runs = pd.DataFrame({"x": range(-5, 6), "g": [2 - x for x in range(-5, 6)]})
    >>> problem = sr.Problem({"x": sr.Normal(0, 1)}, sr.TableOfRuns(runs))
    >>> sr.OneShot(model="response_surface", samples=1e4).run(problem).status
    'unverified'
    """

    table: Any = field(compare=False)
    _: KW_ONLY
    folder: Path = Path()

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "folder", Path(self.folder).resolve())
        check_source(self.table, self.folder)

    def evaluate(self, values: Values) -> Array:
        raise MethodError(
            "The limit state is a table of runs, which has no value between its rows. Use a "
            "surrogate method on it alone, without growth or a system."
        )

    def fingerprint(self) -> None:
        return None
