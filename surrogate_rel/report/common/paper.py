"""Finishing a figure for paper: the user's labels, and a layout that need not be scaled down."""

import math
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import AutoLocator, FixedLocator

from surrogate_rel.report.common.look import current_look
from surrogate_rel.report.common.style import place_legend, plain, text_width

_LABEL_POINTS, _TICK_POINTS = 8, 7
# The least width in inches of a panel that stands alone, and of one that is read with its row.
_OWN_WIDTH, _SHARED_WIDTH = 2.6, 1.1
# The share of the width that the names of rows may take.
_NAMES_SHARE = 0.33
_LEAST_HEIGHT = 1.15
_LINE_INCHES = 0.125
# Text breaks between phrases, or else between words, the parts of a name, and last its letters.
_BREAKS = (r".+?(?:[,:] |$)", r"[^ ]+ *(?:% *)?| +", r"[^_-]*[_-]|[^_-]+", r"\\\$|.")


def finish(figure: Figure) -> Figure:
    """Give a figure that has just been drawn the rest of the current look."""
    look = current_look()
    # Looking at every text makes the ticks, which takes time that most figures need not spend.
    if look.labels or look.axes:
        for text in (look.axes or figure).findobj(Text):
            text.set_usetex(False)  # the user's axes may have been made for TeX
            if text.get_text() in look.labels.keys() - look.labels.values():
                text.set_text(plain(text.get_text()))
    if look.width:
        _fit_to_width(figure, look.width)
    return figure


def _fit_to_width(figure: Figure, width: float) -> None:
    """Rearrange the panels, wrap the text and set the type for a figure `width` inches wide."""
    panels: list[Any] = [
        axes for axes in figure.axes if axes.get_visible() and axes.get_label() != "<colorbar>"
    ]
    rows, columns = panels[0].get_gridspec().get_geometry()
    row_height = figure.get_figheight() / rows
    rows, columns = _rearrange(figure, panels, rows, columns, width)
    _set_type(figure)
    for axes in panels:
        # Ticks that follow the panel's width would change after the room for them is settled.
        if isinstance(axes.xaxis.get_major_locator(), AutoLocator):
            axes.locator_params(axis="x", nbins=max(round(1.8 * width / columns), 3))
    if _has_named_rows(panels[0]):
        height = max(0.65 * row_height - 0.1, *(_wrap_names(axes, width) for axes in panels))
    else:
        height = min(0.45 + 0.8 * width / columns, 2.5 if rows == 1 else 2.0)
    figure.set_layout_engine("constrained", h_pad=0.05, w_pad=0.03)
    figure.set_size_inches(width, rows * height + 0.15 + _gather_legends(figure, panels, width))
    figure.draw_without_rendering()
    for axes in figure.axes:
        _wrap_across(axes)
    # The wrapped titles and labels have taken room from the panels, which get it back.
    figure.draw_without_rendering()
    across, up = panels[0].bbox.size / figure.dpi
    lacking = 0 if _has_named_rows(panels[0]) else max(min(across, _LEAST_HEIGHT) - up, 0)
    figure.set_figheight(figure.get_figheight() + rows * lacking)
    for axes in figure.axes:
        length = axes.bbox.height / figure.dpi + 0.1
        axes.yaxis.label.set_text(_wrapped(axes.get_ylabel(), length, _LABEL_POINTS))
    figure.draw_without_rendering()
    for axes in figure.axes:
        _wrap_across(axes)
    for text in figure.texts:
        length = figure.get_figheight() if text.get_rotation() else width
        text.set_text(_wrapped(text.get_text(), length - 0.2, _LABEL_POINTS))
    for axes in panels:
        _thin_ticks(axes)


def _rearrange(
    figure: Figure, panels: list[Any], rows: int, columns: int, width: float
) -> tuple[int, int]:
    """Break rows of panels that are too long, and return the numbers of rows and columns."""
    is_shared = rows > 1 or len(panels[0].get_shared_y_axes().get_siblings(panels[0])) > 1
    most = int(width / (_SHARED_WIDTH if is_shared else _OWN_WIDTH))
    if columns <= most:
        return rows, columns
    columns = math.ceil(columns / math.ceil(columns / most))
    rows = math.ceil(len(panels) / columns)
    for axes in set(figure.axes) - set(panels):
        if not axes.get_visible():
            axes.remove()
    grid = figure.add_gridspec(rows, columns)
    for index, axes in enumerate(panels):
        axes.set_subplotspec(grid[index])
        axes.tick_params(labelbottom=True, labelleft=not is_shared or index % columns == 0)
    return rows, columns


def _set_type(figure: Figure) -> None:
    for text in figure.findobj(Text):
        text.set_fontsize(min(float(text.get_fontsize()), _LABEL_POINTS))
    for axes in figure.axes:
        for each in (axes, *axes.child_axes):
            each.tick_params(which="both", labelsize=_TICK_POINTS, pad=2)
        for text in axes.texts:
            text.set_fontsize(_TICK_POINTS)
        for line in axes.lines:
            line.set_linewidth(0.75 * line.get_linewidth())
            line.set_markersize(0.85 * line.get_markersize())


def _has_named_rows(axes: Any) -> bool:
    """Tell whether the vertical axis lists names from the top down, one at each whole number."""
    ticks = list(axes.get_yticks())
    is_fixed = isinstance(axes.yaxis.get_major_locator(), FixedLocator)
    return is_fixed and axes.yaxis_inverted() and ticks == list(range(len(ticks)))


def _wrap_names(axes: Any, width: float) -> float:
    """Wrap the names of a panel's rows, and return the height in inches that it then needs."""
    ticks = axes.get_yticks()
    names = axes.yaxis.get_major_formatter().format_ticks(ticks)
    names = [_wrapped(name, _NAMES_SHARE * width, _TICK_POINTS) for name in names]
    axes.set_yticks(ticks, names)
    lines = max((name.count("\n") + 1 for name in names), default=1)
    return 0.55 + len(names) * (0.03 + lines * _LINE_INCHES)


def _gather_legends(figure: Figure, panels: list[Any], width: float) -> float:
    """Put one legend below the panels in place of all others, and return its height in inches."""
    legends = [*figure.legends, *filter(None, (axes.get_legend() for axes in panels))]
    entries = {
        _wrapped(text.get_text(), width - 0.7, _TICK_POINTS): handle
        for legend in legends
        for text, handle in zip(legend.get_texts(), legend.legend_handles, strict=True)
    }
    if not entries:
        return 0.0
    title = legends[0].get_title().get_text()
    for legend in legends:
        legend.remove()
    gathered = place_legend(figure, entries, width, _TICK_POINTS, title)
    return gathered.get_window_extent().height / figure.dpi + 0.06


def _wrap_across(axes: Any) -> None:
    """Wrap a panel's titles and the label below it to its width."""
    length = axes.bbox.width / axes.figure.dpi
    titles = (text for text in axes.get_children() if isinstance(text, Text))
    for text in (axes.xaxis.label, *(each for each in titles if each not in axes.texts)):
        text.set_text(_wrapped(text.get_text(), length, _LABEL_POINTS))


def _thin_ticks(axes: Any) -> None:
    """Keep every second tick of the horizontal axis, until their labels stand clear."""
    while True:
        low, high = sorted(axes.get_xlim())
        shown = [text for text in axes.get_xticklabels() if low <= text.get_position()[0] <= high]
        spans = sorted(tuple(text.get_window_extent().intervalx) for text in shown)
        gap = 0.04 * axes.figure.dpi
        if len(shown) < 3 or all(left[1] + gap < right[0] for left, right in pairwise(spans)):
            return
        axes.xaxis.set_major_locator(FixedLocator([text.get_position()[0] for text in shown[::2]]))


def _wrapped(text: str, inches: float, points: float) -> str:
    """Return text with its lines broken to a length."""

    def pieces(part: str, level: int = 0) -> Iterator[str]:
        if level == len(_BREAKS) or text_width(part.rstrip(), points) <= max(inches, level / 3):
            yield part
        else:
            for each in re.findall(_BREAKS[level], part):
                yield from pieces(each, level + 1)

    lines = []
    for given in text.split("\n"):
        lines.append("")
        for piece in pieces(given):
            if lines[-1].strip() and text_width((lines[-1] + piece).rstrip(), points) > inches:
                lines[-1:] = lines[-1].rstrip(), ""
            lines[-1] += piece
    return "\n".join(lines)
