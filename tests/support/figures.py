"""What a reader needs of a figure on paper, as a check."""

import warnings
from itertools import combinations

from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.text import Text

SMALLEST_POINTS = 7


def drawn_texts(figure):
    """Return the texts that are really drawn, which leaves out ticks beyond the axis."""
    seen, draw = {}, Text.draw

    def record(text, renderer):
        if text.get_visible() and text.get_text().strip() and isinstance(renderer, RendererAgg):
            seen[id(text)] = text
        draw(text, renderer)

    canvas = FigureCanvasAgg(figure)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        canvas.draw()
        Text.draw = record
        try:
            canvas.draw()
        finally:
            Text.draw = draw
        return [(text, text.get_window_extent()) for text in seen.values()]


def faults(figure, width=3.5):
    """Return what would make a figure illegible when it is printed `width` inches wide."""
    texts, page = drawn_texts(figure), figure.bbox.padded(1)
    scale = width / figure.get_figwidth()
    found = [f"small: {text}" for text, _ in texts if scale * text.get_size() < SMALLEST_POINTS]
    found += [
        f"cut off: {text}"
        for text, box in texts
        if not (page.contains(*box.p0) and page.contains(*box.p1))
    ]
    found += [
        f"overlap: {first} and {second}"
        for (first, one), (second, other) in combinations(texts, 2)
        if one.padded(-1).overlaps(other.padded(-1))
    ]
    return found + [
        f"squeezed: {axes}"
        for axes in figure.axes
        if axes.get_visible() and axes.get_label() != "<colorbar>"
        if scale * min(axes.bbox.size) / figure.dpi < 0.5
    ]


def look_in_grey(line):
    """Return what tells a line from another without its colour."""
    return line.get_marker(), str(line._unscaled_dash_pattern)
