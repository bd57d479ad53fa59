"""A report as sections of blocks, written as one self-contained HTML file. All text is escaped."""

import base64
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Literal, TypeAlias

import jinja2
import pandas as pd

from surrogate_rel import __version__
from surrogate_rel.errors import InputError
from surrogate_rel.output.ownership import REPORT
from surrogate_rel.report.common.look import COLUMN_WIDTH, FORMATS, Look
from surrogate_rel.report.common.sketch import Painter, Source, draw, image_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Tone: TypeAlias = Literal["good", "info", "warning", "danger"]
_LONGEST_NAME = 60
# A figure is shown a little smaller than it is drawn, which keeps it sharp.
_SHOWN_SIZE = 11 / 13


@dataclass(frozen=True)
class Heading:
    """A heading inside a section."""

    text: str


@dataclass(frozen=True)
class Paragraph:
    """Running text."""

    text: str


@dataclass(frozen=True)
class Notice:
    """Text that must not be missed. The tone sets the colour; the words must say it too."""

    text: str
    tone: Tone = "info"
    title: str = ""


@dataclass(frozen=True)
class Bullets:
    """A list."""

    items: Sequence[str]


@dataclass(frozen=True)
class Listing:
    """Text in a fixed-width font, with its line breaks kept."""

    text: str


@dataclass(frozen=True)
class Table:
    """A table whose cells are already formatted. Its index is not shown."""

    frame: pd.DataFrame
    caption: str = ""


@dataclass(frozen=True)
class Picture:
    """A figure, or what draws it. With a `name` it is also saved in figures/ beside the report."""

    source: Source
    caption: str
    name: str = ""

    @property
    def figure(self) -> "Figure":
        """The figure, for a script or a notebook."""
        return draw(self.source)


@dataclass(frozen=True)
class Details:
    """Blocks that stay folded until the reader opens them."""

    summary: str
    blocks: Sequence["Block"]


Block: TypeAlias = Heading | Paragraph | Notice | Bullets | Listing | Table | Picture | Details


@dataclass(frozen=True)
class Section:
    """A titled part of a page. One without blocks is left out."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    """A whole report. Its figures show `labels` in place of the names that these stand under."""

    title: str
    sections: Sequence[Section]
    subtitle: str = ""
    labels: Mapping[str, str] = field(default_factory=dict)


def render(page: Page, painter: Painter | None = None) -> str:
    """Return the page as HTML that needs no other file and no network."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("surrogate_rel.report.common", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["png"] = partial((painter or Painter()).png, labels=page.labels)
    environment.filters["shown_width"] = _shown_width
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode("ascii")
    return environment.get_template("page.html").render(page=page, version=__version__)


def _shown_width(png: bytes) -> int:
    """Return a width in pixels. That of a PNG is the first number of its header."""
    return round(_SHOWN_SIZE * int.from_bytes(png[16:20]))


def pictures(parts: Sequence[Section | Block]) -> Iterator[Picture]:
    """Yield the pictures in these sections or blocks, also those that are folded away."""
    for part in parts:
        if isinstance(part, Picture):
            yield part
        elif isinstance(part, Section | Details):
            yield from pictures(part.blocks)


def named_pictures(page: Page) -> dict[str, Picture]:
    """Return the pictures that have a name, under one that is safe for a file and distinct."""
    named: dict[str, Picture] = {}
    for picture in pictures(page.sections):
        if name := "-".join(re.findall(r"\w+", picture.name.lower()))[:_LONGEST_NAME]:
            named[name if name not in named else f"{name}-{len(named)}"] = picture
    return named


def page_files(
    page: Page, painter: Painter | None = None, figures: str = "png", width: float | None = None
) -> Iterator[tuple[str, bytes]]:
    """Yield the name and content of report.html and of each named figure.

    `figures` is their format. PDF and SVG are for paper, and by default as wide as a column.
    """
    painter = painter or Painter()
    if _checked(figures) != "png" and width is None:
        width = COLUMN_WIDTH
    look = Look(width=width, labels=page.labels)
    yield REPORT, render(page, painter).encode()
    for name, picture in named_pictures(page).items():
        source = picture.source
        content = image_of(source, figures, look) if width else painter.png(source, page.labels)
        yield f"figures/{name}.{figures}", content


def _checked(figures: str) -> str:
    if figures not in FORMATS:
        raise InputError(f"figures: must be png, pdf or svg, not {figures!r}.")
    return figures


def report_names(figures: str) -> tuple[str, ...]:
    """Return glob patterns of a report's files, given those of its figures' names as words."""
    return (REPORT, *(f"figures/{name}.png" for name in figures.split()))


def in_format(names: Iterable[str], figures: str) -> tuple[str, ...]:
    """Return the patterns of a run's files, with its figures in the format that was asked for."""
    return tuple(re.sub(r"^(figures/.*)\.png$", rf"\1.{_checked(figures)}", name) for name in names)
