"""What the figures of a study share: labels, and which results go into which panel."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from matplotlib.axes import Axes

from surrogate_rel.report.common.log_axis import label_narrow_log_axis
from surrogate_rel.report.common.look import current_look
from surrogate_rel.report.common.style import line_style, method_styles, plain
from surrogate_rel.study.model.case import Entry
from surrogate_rel.study.model.labels import describe_labels, describe_value, short_key, unit_of
from surrogate_rel.study.results.study_result import StudyResult

Item = TypeVar("Item")
PROBABILITY_LABEL = "Failure probability Pf"
BETA_LABEL = "Reliability index β"
REFIT_LABEL = "95 % of the refits"
MOST_LINES = 12
_PARTS = {"mean": "mean", "std": "std of", "cov": "CoV of", "rate": "growth rate of"}


class Curve(NamedTuple):
    """One method's entries for one case, along a swept key or the years."""

    entries: Sequence[Entry]
    style: Mapping[str, Any]
    #: Whether the other curves of its panel are other cases, and not other methods.
    is_named_by_case: bool


def grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> dict[Any, list[Item]]:
    """Return the items under their keys, in the order in which these first occur."""
    groups: dict[Any, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def batches(items: Sequence[Item], size: int) -> list[Sequence[Item]]:
    """Return the items in runs of at most `size`."""
    return [items[start : start + size] for start in range(0, len(items), size)]


def arrange(results: StudyResult, entries: Iterable[Entry], along: str) -> list[list[Curve]]:
    """Return all curves along a key by panel: one for each case, with a curve for each method.

    A lone method has nothing to be compared with, so its cases share panels.
    """
    curves = grouped(
        sorted(entries, key=lambda entry: entry.case[along]),
        lambda entry: (describe_labels(entry.case, along, "year"), entry.name),
    )
    cases = list(grouped(curves.items(), lambda item: item[0][0]).values())
    if len(results.names) == 1 and len(cases) > 1:
        return [
            [Curve(each, line_style(index), True) for index, each in enumerate(batch)]
            for batch in batches(list(curves.values()), MOST_LINES)
        ]
    styles = method_styles(results.names)
    return [[Curve(each, styles[name], False) for (_, name), each in case] for case in cases]


def key_label(key: str) -> str:
    """Return a swept key in words, such as "mean pressure", or the user's label for it."""
    labels, short = current_look().labels, short_key(key)
    if key in labels or short in labels:
        return plain(key if key in labels else short)
    name, _, part = short.rpartition(".")
    if name and part in _PARTS:
        return f"{_PARTS[part]} {plain(name).strip()}"
    return plain(short.removeprefix("options."))


def shown_unit(results: StudyResult, key: str) -> str:
    """Return the unit of a swept key, or nothing for a plain number or a unit that is unknown."""
    return unit_of(key, results.content).strip("–").replace("1/", "per ")


def case_label(results: StudyResult, case: Mapping[str, Any], *left_out: str) -> str:
    """Return a case's swept values for a title or a legend, as "mean pressure = 8 MPa"."""
    return ", ".join(
        f"{key_label(key)} = {plain(describe_value(value)).strip()}"
        + (f" {unit}" if type(value) in (int, float) and (unit := shown_unit(results, key)) else "")
        for key, value in case.items()
        if key not in left_out
    )


def curve_labels(results: StudyResult, curve: Curve, along: str) -> tuple[str, str]:
    """Return a curve's label in the legend, and the title of its panel."""
    first = curve.entries[0]
    case = case_label(results, first.case, along, "year")
    return (case, "") if curve.is_named_by_case else (plain(first.name), case)


def interval_ends(entries: Sequence[Entry], refits: bool = False) -> np.ndarray:
    """Return the low (0) and high (1) ends of each entry's interval, or that of its refits.

    An end of 0, which a logarithmic axis cannot show, is NaN like one that is missing.
    """
    given = (
        each.result.details.get("refit_ci95") if refits else each.result.interval
        for each in entries
    )
    ends = np.array([each or (0, 0) for each in given], float).T
    return np.where(ends > 0, ends, np.nan)


def use_log_scale(*panels: Axes) -> None:
    """Make the vertical axis that panels share logarithmic, unless nothing drawn is above 0."""
    lines = (line for axes in panels for line in axes.lines)
    if any((np.asarray(line.get_ydata(), float) > 0).any() for line in lines):
        panels[0].set_yscale("log")
        panels[0].set_ylim(top=min(panels[0].get_ylim()[1], 1.5))
        label_narrow_log_axis(panels[0].yaxis)


def first_lines(count: int) -> str:
    """Return the title of a legend that shows only the first of `count` cases."""
    return f"the first {MOST_LINES} of {count} cases" if count > MOST_LINES else ""
