"""What the user asks of a figure, and which reaches it while it is drawn.

Like Matplotlib's `rc_context`, a look holds for the length of one drawing, and in one thread. So
a function that draws needs no arguments for it, and every figure offers the same choices.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING

from surrogate_rel.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMATS = ("png", "pdf", "svg")
#: The width in inches of a column of a journal.
COLUMN_WIDTH = 3.5
_NARROWEST, _WIDEST = 3, 20


@dataclass(frozen=True, kw_only=True)
class Look:
    """A `width` in inches to lay a figure out for, `labels` for its names, or `axes` to draw on."""

    width: float | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    axes: "Axes | None" = None

    def __post_init__(self) -> None:
        width = self.width
        if width is not None and not (isinstance(width, Real) and _NARROWEST <= width <= _WIDEST):
            raise InputError(f"width: must be {_NARROWEST} to {_WIDEST} inches, not {width!r}.")
        if width is not None and self.axes is not None:
            raise InputError("width: the axes given as ax have a size already. Leave one out.")
        if self.axes is not None and not hasattr(self.axes, "xaxis"):
            raise InputError(f"ax: must be one Matplotlib Axes, not a {type(self.axes).__name__}.")
        if not isinstance(self.labels, Mapping) or not all(
            isinstance(text, str) for pair in self.labels.items() for text in pair
        ):
            raise InputError('labels: must map names to text, as in {"mcs": "Monte Carlo"}.')


_CURRENT: ContextVar[Look | None] = ContextVar("look", default=None)


def current_look() -> Look:
    """Return the look of the figure that is being drawn."""
    return _CURRENT.get() or Look()


@contextmanager
def using(look: Look) -> Iterator[None]:
    """Give a look to what is drawn inside the block."""
    token = _CURRENT.set(look)
    try:
        yield
    finally:
        _CURRENT.reset(token)
