"""Options that several commands share."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from surrogate_rel.output.folder import OutputFolder


class FigureFormat(StrEnum):
    """The files that a report's figures are saved as."""

    png = "png"
    pdf = "pdf"
    svg = "svg"


Figures = Annotated[
    FigureFormat,
    typer.Option("--figures", help="Format of figures/. PDF and SVG suit a column of a paper."),
]
Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Folder for the results [default: out/NAME]."),
]
Seed = Annotated[
    int | None,
    typer.Option("--seed", min=0, max=2**63 - 1, help="Seed of the random numbers."),
]
Jobs = Annotated[
    int | None,
    typer.Option("--jobs", min=1, help="Workers [default: all cores]. Never changes a result."),
]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress.")]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Spread the work over this Dask cluster."),
]


def output_folder(
    out: Path | None, name: str, files: Iterable[str], inputs: Iterable[Path], figures: str = "png"
) -> AbstractContextManager["OutputFolder"]:
    """Claim the folder given with --out, or else out/NAME, for results.json and further `files`."""
    from surrogate_rel.output.folder import claim_folder
    from surrogate_rel.output.ownership import RESULTS
    from surrogate_rel.report.common.page import in_format

    return claim_folder(out or Path("out") / name, (RESULTS, *in_format(files, figures)), inputs)
