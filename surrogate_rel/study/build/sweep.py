"""`[sweep]`: the full product of the values of some dotted keys. `[[sweep]]` makes several."""

import copy
import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from inspect import isfunction
from pathlib import Path
from typing import Any, NamedTuple

from surrogate_rel import limits
from surrogate_rel.corrosion.burst.model import BurstModel
from surrogate_rel.errors import InputError, located, suggest
from surrogate_rel.reliability.core.method import Method
from surrogate_rel.study.build.derived import RATIOS, impose_ratio
from surrogate_rel.study.build.methods import method_tables
from surrogate_rel.study.model.labels import describe_value, described_object, unused_name
from surrogate_rel.study.schema.study_file import StudyFile

_LIST_ENTRY = re.compile(r"(\w+)\[(\d{1,9})\]")
_UNSWEPT = ("sweep", "title", "description", "format", "published", "labels")
_MADE_WHEN_NEEDED = ("options", "evidence", "survived", "burst_tests")
_SPREADS = ("std", "cov")
_STRENGTHS = ("tau", "theta", "rho")
# Studies have used these words for variants of their own, from before they were keys.
_ALSO_OWN_NAMES = ("copulas", "sensitivity", "reference", "repeats", "budgets", "labels")
# A table with one of these keys is a swept value. Any other is part of a dotted key.
_VALUE_MARKS = frozenset({"dist", "law", "equation", "factor"})


class Swept(NamedTuple):
    """A case's swept values, the study with them in place, and which sweep it is from (from 1)."""

    labels: dict[str, Any]
    content: dict[str, Any]
    sweep: int


def expand(
    content: Mapping[str, Any], sweeps: Sequence[Mapping[str, Any]], folder: Path = Path()
) -> Iterator[Swept]:
    """Yield the cases of each sweep in turn. The last key runs fastest."""
    products = [dict(_axes(table)) for table in sweeps or [{}]]
    count = sum(math.prod(map(len, axes.values())) for axes in products)
    if count > limits.SWEEP_CASES:
        raise InputError(
            f"sweep: {count:,} cases are more than the limit of {limits.SWEEP_CASES:,}. "
            "Sweep fewer keys or values."
        )
    base = {key: value for key, value in content.items() if key != "sweep"}
    for number, axes in enumerate(products, start=1):
        labelled = [zip(_labels(axis, own), own, strict=True) for axis, own in axes.items()]
        for chosen in itertools.product(*labelled):
            labels = {axis: label for axis, (label, _) in zip(axes, chosen, strict=True)}
            values = {axis: value for axis, (_, value) in zip(axes, chosen, strict=True)}
            yield Swept(labels, _case(base, values, folder), number)


def _case(base: Mapping[str, Any], chosen: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    changes: list[tuple[str, Any]] = []
    for axis, value in chosen.items():
        if _is_variant(axis, value):
            changes += _flattened({key: each for key, each in value.items() if key != "name"})
        else:
            changes.append((axis, value))
    case = copy.deepcopy(dict(base))
    # A ratio refers to the other variables as they finally are.
    for key, value in sorted(_refuse_overlap(changes), key=lambda change: change[0] in RATIOS):
        with located(f'sweep."{key}"'):
            assign(case, key, copy.deepcopy(value), folder)
    return case


def _labels(axis: str, values: Sequence[Any]) -> list[Any]:
    """Return the labels of a key's values. Objects of one name are numbered, to keep them apart."""
    labels: list[Any] = []
    taken = {each for each in values if isinstance(each, str)}
    for value in values:
        if _is_variant(axis, value):
            if not isinstance(value.get("name"), str | int | float):
                raise InputError(
                    f'sweep."{axis}": give each of its tables a name, as text or a number.'
                )
            labels.append(value["name"])
        elif name := _object_name(value):
            labels.append(unused_name(name, taken))
            taken.add(labels[-1])
        else:
            labels.append(value)
    return labels


def _object_name(value: Any) -> str | None:
    """Return the name under which results store a user's object. Other values have none."""
    if isinstance(value, type) or isfunction(value):
        return value.__name__
    if isinstance(value, BurstModel):
        return value.name
    if isinstance(value, list | tuple) and any(map(_object_name, value)):
        return describe_value([_object_name(each) or each for each in value])
    return described_object(value) if isinstance(value, Method) or hasattr(value, "fit") else None


def _refuse_overlap(changes: list[tuple[str, Any]]) -> list[tuple[str, Any]]:
    """Refuse a key that would undo an earlier one, since the case's label would be untrue."""
    for (earlier, _), (later, _) in itertools.combinations(changes, 2):
        if f"{earlier}.".startswith(f"{later}."):
            raise InputError(f'sweep."{later}" replaces "{earlier}". Remove one, or swap them.')
    return changes


def _is_variant(axis: str, value: Any) -> bool:
    """Say whether a value is a variant: a named table that sets several keys at once."""
    if not isinstance(value, Mapping) or _VALUE_MARKS & set(value):
        return False
    if axis in _ALSO_OWN_NAMES:
        return "name" in value
    return "." not in axis and axis not in StudyFile.model_fields and axis != "year"


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield dotted keys and their values. TOML reads an unquoted dotted key as nested tables."""
    for key, value in table.items():
        if isinstance(value, Mapping) and value and not _VALUE_MARKS & set(value):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _axes(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    for key, values in table.items():
        if isinstance(values, Mapping):
            yield from _axes(values, f"{prefix}{key}.")
        elif isinstance(values, list | tuple) and values:
            yield prefix + key, list(values)
        else:
            raise InputError(f'sweep."{prefix}{key}": give a list of values, such as [5, 8, 10].')


def assign(content: dict[str, Any], key: str, value: Any, folder: Path) -> None:
    """Set a dotted key, or a ratio such as "d/t", in a study whose files lie in `folder`."""
    if key in RATIOS:
        impose_ratio(content["variables"], key, value, folder)
        return
    table, last = _place(content, key)
    # A new variable would be unused, and every case would silently be the same.
    if table is content["variables"] and last not in (*table, "model_error"):
        raise InputError(f"there is no variable '{last}'. {suggest(last, table)}")
    # Of keys that say the same thing in different ways, the swept one replaces the others.
    for mark, alternatives in (("dist", _SPREADS), ("family", _STRENGTHS)):
        if mark in table and last in alternatives:
            for other in alternatives:
                table.pop(other, None)
    table[last] = method_tables(value) if key == "methods" and isinstance(value, list) else value


def look_up(content: Mapping[str, Any], key: str) -> Any:
    """Return the value of a dotted key of a study."""
    table, last = _place(copy.deepcopy(dict(content)), key)
    if last not in table:
        raise InputError(f"the study has no '{key}'. {suggest(last, table)}")
    return table[last]


def _place(content: dict[str, Any], key: str) -> tuple[dict[str, Any], str]:
    *parents, last = key.split(".")
    first = (parents or [last])[0]
    if first in _UNSWEPT:
        raise InputError("this key cannot be swept. Remove it.")
    if first in set(content["variables"]) - set(content):
        raise InputError(f"name the key in full. Did you mean 'variables.{key}'?")
    if not parents and last not in StudyFile.model_fields:
        hint = "List years under [growth]." if last == "year" else suggest(last, [*RATIOS, "seed"])
        raise InputError(f"the study has no such key. {hint}")
    table = content
    for step in parents:
        table = _child(table, step)
    return table, last


def _child(table: dict[str, Any], step: str) -> dict[str, Any]:
    entry = _LIST_ENTRY.fullmatch(step)
    name = entry[1] if entry else step
    if name in _MADE_WHEN_NEEDED:
        table.setdefault(name, {})
    if name not in table:
        raise InputError(f"the study has no '{name}' there. {suggest(name, table)}")
    child = table[name]
    if isinstance(child, list) and len(child) == 1 and not entry:
        child = child[0]
    elif isinstance(child, list):
        if not entry or not 1 <= int(entry[2]) <= len(child):
            raise InputError(f"say which of {name}, from {name}[1] to {name}[{len(child)}].")
        child = child[int(entry[2]) - 1]
    if not isinstance(child, dict):
        raise InputError(f"'{step}' is a plain value, not a table. End the key at '{step}'.")
    return child
