"""One look for every figure, without pyplot and without changing Matplotlib's global settings."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, cast

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.textpath import text_to_path

from surrogate_rel.errors import InputError
from surrogate_rel.report.common.look import current_look

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
LINE_STYLES = ("-", "--", ":", "-.")
GREY = "#666666"
# Four of Paul Tol's colours follow. Twelve markers and five dashes make sixty different pairs.
_ALL_COLOURS = (*COLOURS, "#882255", "#332288", "#999933", "#44AA99")
_ALL_MARKERS = (*MARKERS, "<", ">", "p", "d")
_ALL_DASHES = (*LINE_STYLES, (0, (5, 1, 1, 1, 1, 1)))
_HATCHES = ("", "//////", "....", "xxxxx")
_FILE_OPTIONS: Mapping[str, Mapping[str, Any]] = {
    # zlib's usual level of 6 takes longer, for files that are hardly smaller.
    "png": {"dpi": 130, "metadata": {"Software": None}, "pil_kwargs": {"compress_level": 4}},
    "pdf": {"dpi": 300, "metadata": {"Creator": "surrogate-rel", "CreationDate": None}},
    "svg": {"dpi": 300, "metadata": {"Creator": "surrogate-rel", "Date": None}},
}
_SETTINGS: Any = {
    # Text can be searched and edited, and journals refuse the default Type 3 fonts.
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "the same in every run",
    # `plain` relies on these. TeX would run the users' names.
    "text.usetex": False,
    "text.parse_math": True,
}
_MOST_TICK_STEPS = 6


class Margins(NamedTuple):
    """The room around a figure's panels, and the `gap` between them, in inches."""

    left: float = 0.7
    right: float = 0.15
    bottom: float = 0.55
    top: float = 0.15
    gap: float = 0.4


class NotebookFigure(Figure):
    """A figure that shows itself in a notebook, whichever backend is active."""

    def _repr_png_(self) -> bytes:
        return png_bytes(self)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """Save the figure as Matplotlib does, with its text as text in PDF and SVG."""
        with text_settings():
            super().savefig(*arguments, **options)


def new_figure(
    rows: int = 1,
    columns: int = 1,
    *,
    width: float = 8.0,
    height: float = 4.0,
    margins: Margins | None = None,
    **layout: Any,
) -> tuple[Figure, Any]:
    """Return a figure of the given size in inches, and its axes as `subplots` gives them.

    Without `margins`, Matplotlib measures every label to find them, which doubles the time to draw.
    So give them where the labels have a known size. If the user gave axes, those are returned.
    """
    look = current_look()
    if own := look.axes:
        if rows * columns > 1:
            raise InputError(
                f"ax: this figure has {rows * columns} panels, and ax holds one. Leave it out, "
                "and give width= for the size."
            )
        return cast(Figure, own.figure), own if layout.get("squeeze", True) else np.array([[own]])
    margins = None if look.width else margins
    figure = NotebookFigure(figsize=(width, height), layout=None if margins else "constrained")
    if margins:
        left, right, bottom, top, gap = margins
        figure.subplots_adjust(
            left=left / width,
            right=1 - right / width,
            bottom=bottom / height,
            top=1 - top / height,
            wspace=gap * columns / (width - left - right - gap * (columns - 1)),
            hspace=gap * rows / (height - bottom - top - gap * (rows - 1)),
        )
    axes = figure.subplots(rows, columns, **layout)
    for panel in figure.axes:
        panel.set_prop_cycle(color=COLOURS)
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="#e4e4e4", linewidth=0.6)
        panel.set_axisbelow(True)
        panel.tick_params(labelsize=9)
        if margins:
            panel.set_title("", y=1.0)  # or else every label is measured to place the title
            panel.locator_params(nbins=_MOST_TICK_STEPS)
    return figure, axes


def panel_grid(count: int, **layout: Any) -> tuple[Figure, list[Any]]:
    """Return a figure with like panels, in as many columns as suit its width, and the panels."""
    most = max(int((current_look().width or 9) / 2.8), 2 if count > 3 else 1)
    columns = 2 if count == 4 else min(count, most)
    rows = -(-count // columns)
    width, height = (8, 4.2) if count == 1 else (9, 0.9 + 2.7 * rows)
    figure, grid = new_figure(rows, columns, width=width, height=height, squeeze=False, **layout)
    for unused in grid.flat[count:]:
        unused.remove()
    for axes in grid.flat[:count]:
        axes.tick_params(labelbottom=True)
    return figure, list(grid.flat[:count])


def label_left(panels: Sequence[Any], label: str) -> None:
    """Label the vertical axis that panels share, once in each row."""
    for axes in panels:
        if len(panels) == 1 or axes.get_subplotspec().is_first_col():
            axes.set_ylabel(label)


def line_style(index: int) -> dict[str, Any]:
    """Return a look for `plot`. The first 60 differ in marker or dashes, and so in grey too."""
    rounds = index // (len(_ALL_MARKERS) * len(_ALL_DASHES))
    return {
        "color": _ALL_COLOURS[(index + rounds) % len(_ALL_COLOURS)],
        "marker": _ALL_MARKERS[index % len(_ALL_MARKERS)],
        "markersize": 4,
        "linestyle": _ALL_DASHES[index % len(_ALL_DASHES)],
    }


def method_styles(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Return each method's look. Give all of a report's methods, so that each keeps its own."""
    return {name: line_style(index) for index, name in enumerate(dict.fromkeys(names))}


def bar_style(index: int, colour: str | None = None) -> dict[str, Any]:
    """Return a look for bars, whose hatching tells them apart in grey."""
    hatch = _HATCHES[index % len(_HATCHES)]
    colour = colour or line_style(index)["color"]
    return {"facecolor": colour, "hatch": hatch, "edgecolor": "white", "linewidth": 0}


def add_legend(figure: Figure, title: str = "") -> None:
    """Put each distinct label once below a figure, or on the user's axes if it is drawn there."""
    own = current_look().axes
    entries = {
        label: handle
        for axes in ([own] if own else figure.axes)
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries and own:
        own.legend(entries.values(), entries, title=title, fontsize="small", handlelength=3)
    elif entries:
        legend = place_legend(figure, entries, figure.get_figwidth(), 9, title)
        # The figure's height allows for one row. Further rows must not squeeze the panels.
        further = legend.get_window_extent().height / figure.dpi - 0.25
        figure.set_figheight(figure.get_figheight() + max(further, 0))


def place_legend(
    figure: Figure, entries: Mapping[str, Any], width: float, points: float, title: str
) -> Legend:
    """Add a legend below the panels, in as many columns as fit into a width in inches."""
    widths = [
        max(text_width(line, points) for line in label.split("\n")) + 4.6 * points / 72
        for label in entries
    ]
    columns = next(
        (
            count
            for count in range(len(widths), 1, -1)
            if sum(map(max, np.array_split(widths, count))) < 0.95 * width
        ),
        1,
    )
    return figure.legend(
        entries.values(),
        entries,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=points,
        title=title or None,
        title_fontsize=points,
        handlelength=3,
        handletextpad=0.5,
        columnspacing=1.1,
        labelspacing=0.35,
    )


def add_colour_bar(figure: Figure, colours: Any, **options: Any) -> None:
    """Add a colour bar at the right of the panels. Fixed margins must leave room for it."""
    if (own := current_look().axes) or figure.get_layout_engine():
        figure.colorbar(colours, ax=own or figure.axes, aspect=35, **options)
        return
    panels, inch = figure.subplotpars, 1 / figure.get_figwidth()
    place = (panels.right + 0.2 * inch, panels.bottom, 0.2 * inch, panels.top - panels.bottom)
    figure.colorbar(colours, cax=figure.add_axes(place), **options)


def text_width(text: str, points: float = 9) -> float:
    """Return the width in inches of a line of plain text."""
    font = FontProperties(size=points)
    with warnings.catch_warnings(action="ignore"):  # of letters that the font lacks
        return text_to_path.get_text_width_height_descent(text, font, ismath=False)[0] / 72


def plain(text: object, longest: int = 60) -> str:
    """Return users' text as a label that Matplotlib neither typesets nor hides from a legend.

    The user's `labels` replace the text, or else the names in it between commas and brackets.
    """
    labels, given = current_look().labels, str(text)
    parts = [given] if given in labels else re.split(r"(, | = |: | \(|\))", given)
    label = " ".join("".join(labels.get(part, part) for part in parts).split())
    # A control character would make an SVG file unreadable.
    label = "".join(each if each.isprintable() else "\N{REPLACEMENT CHARACTER}" for each in label)
    if len(label) > longest and not labels.keys() & parts:
        end = longest // 3  # names that begin alike often differ at the end
        label = f"{label[: longest - end - 1]}…{label[-end:]}"
    return (" " if label.startswith("_") else "") + label.replace("$", r"\$")


@contextmanager
def text_settings() -> Iterator[None]:
    """Keep text as text. A script that the font lacks shows as boxes, and in full in the tables."""
    with warnings.catch_warnings(), rc_context(_SETTINGS):
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def image_bytes(figure: Figure, kind: str = "png") -> bytes:
    """Return a figure as a PNG, PDF or SVG file, which is the same whenever it is made."""
    buffer = io.BytesIO()
    # Fitting letters to the pixel grid takes a sixth of the time, and hardly shows at this size.
    with rc_context({"text.hinting": "no_hinting", "savefig.bbox": None}):
        figure.savefig(buffer, format=kind, **_FILE_OPTIONS[kind])
    return buffer.getvalue()


def png_bytes(figure: Figure) -> bytes:
    """Return a figure as a PNG image."""
    return image_bytes(figure)
