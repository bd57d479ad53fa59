"""Figures that are yet to be drawn, and drawing them on another core.

Loading Matplotlib and drawing take a quarter of a short assessment's time. They hold Python's
lock throughout, so only another process can take them over.
"""

import pkgutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeAlias

from surrogate_rel.errors import InputError
from surrogate_rel.report.common.look import Look, using

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# What a machine that cannot start a process, or that has lost it, raises.
_NO_PROCESS = (OSError, NotImplementedError, BrokenExecutor)


@dataclass(frozen=True, eq=False)
class Sketch:
    """A figure, as the "module:function" that draws it and that function's keywords.

    These are arrays and plain values, so that whoever draws needs NumPy and Matplotlib alone.
    """

    function: str
    keywords: Mapping[str, Any]

    def draw(self) -> "Figure":
        """Return the figure."""
        return pkgutil.resolve_name(self.function)(**self.keywords)


#: Only what is not yet drawn can take the user's labels and axes.
Source: TypeAlias = "Sketch | Callable[[], Figure] | Figure"


def draw(source: Source, look: Look | None = None) -> "Figure":
    """Return a figure in the look that the user asks for."""
    from surrogate_rel.report.common.paper import finish
    from surrogate_rel.report.common.style import text_settings

    with using(look or Look()), text_settings():
        if look and look.axes and not (callable(source) or isinstance(source, Sketch)):
            raise InputError("ax: this figure cannot be drawn on other axes. Leave it out.")
        source = source.draw if isinstance(source, Sketch) else source
        return finish(source() if callable(source) else source)


def image_of(source: Source, kind: str = "png", look: Look | None = None) -> bytes:
    """Return the content of a figure's file."""
    from surrogate_rel.report.common.style import image_bytes

    return image_bytes(draw(source, look), kind)


def png_of(source: Source) -> bytes:
    """Return a figure as a PNG image."""
    return image_of(source)


class Painter:
    """Draws each figure once: in the `pool` if it is started there in time, or else here."""

    def __init__(self, pool: Executor | None = None) -> None:
        self._pool = pool
        self._started: dict[object, Future[bytes]] = {}
        self._drawn: dict[object, bytes] = {}

    def start(self, sources: Iterable[Source]) -> None:
        """Let the pool begin on the sketches among these."""
        with suppress(*_NO_PROCESS):
            for source in sources:
                if self._pool and isinstance(source, Sketch):
                    self._started[source] = self._pool.submit(png_of, source)

    def png(self, source: Source, labels: Mapping[str, str] | None = None) -> bytes:
        """Return the image, which is the same wherever it was drawn."""
        if source in self._started and not labels:
            with suppress(*_NO_PROCESS):
                self._drawn[source] = self._started.pop(source).result()
        if source not in self._drawn:
            self._drawn[source] = image_of(source, look=Look(labels=labels or {}))
        return self._drawn[source]


@contextmanager
def open_painter(has_spare_core: bool) -> Iterator[Painter]:
    """Yield a painter, with a process of its own that is already loading Matplotlib if it may."""
    from surrogate_rel.reliability.execution.workers import process_pool

    with ExitStack() as stack:
        pool = None
        with suppress(*_NO_PROCESS):
            if has_spare_core:
                pool = stack.enter_context(process_pool(1))
                pool.submit(_load_matplotlib)
        yield Painter(pool)


def _load_matplotlib() -> None:
    import_module("surrogate_rel.report.common.style")
