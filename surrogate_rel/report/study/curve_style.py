"""What the figures of a study share: labels, the look of each line, and the legend."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar

from matplotlib.figure import Figure

from surrogate_rel.report.common.log_axis import label_narrow_log_axis as label_narrow_log_axis
from surrogate_rel.report.common.style import COLOURS, LINE_STYLES, MARKERS

Item = TypeVar("Item")
PROBABILITY_LABEL = "Failure probability Pf (–)"
BETA_LABEL = "Reliability index β (–)"
MOST_LINES = 12


def grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> dict[Any, list[Item]]:
    """Return the items under their keys, in the order in which these first occur."""
    groups: dict[Any, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def line_style(case: int, method: int = 0) -> dict[str, Any]:
    """Return a look in which colour and marker tell the case, and the dashes the method."""
    return {
        "color": COLOURS[case % len(COLOURS)],
        "marker": MARKERS[case % len(MARKERS)],
        "markersize": 3.5,
        "linestyle": LINE_STYLES[(method + case // len(COLOURS)) % len(LINE_STYLES)],
    }


def add_legend(figure: Figure, lines: int = 0) -> None:
    """Put each distinct label once below a figure, and say if some `lines` are left out."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        title = f"the first {MOST_LINES} of {lines} lines" if lines > MOST_LINES else None
        columns = max(1, min(4, 100 // (max(map(len, entries)) + 8)))
        figure.legend(
            entries.values(),
            entries,
            loc="outside lower center",
            ncols=columns,
            frameon=False,
            fontsize=9,
            title=title,
        )
