"""`surrogate-rel fit`."""

from pathlib import Path
from typing import Annotated

import typer

from surrogate_rel.cli.options import FigureFormat, Figures, Out, Quiet, output_folder

# The share of the time that comes before the report.
_FITTING = 0.8


def command(
    table: Annotated[Path, typer.Argument(help="CSV, TSV or xlsx table.")],
    column: Annotated[str, typer.Option(metavar="NAME", help="Header of the column to fit.")],
    threshold: Annotated[
        float | None,
        typer.Option(help="Values below this, in the column's unit, were not reported."),
    ] = None,
    factor: Annotated[
        float | None,
        typer.Option(help="Multiply the values first, as by 0.087 for % of an 8.7 mm wall."),
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="Sheet of a workbook.")] = None,
    figures: Figures = FigureFormat.png,
    out: Out = None,
    quiet: Quiet = False,
) -> None:
    """Fit distributions to a column, rank them, and print the best as a line for a study file."""
    from surrogate_rel.cli.console import print_table, print_text, progress_bar
    from surrogate_rel.report.common.page import page_files
    from surrogate_rel.report.fit.page import FILE_NAMES, fit_page, ranking_table, remarks
    from surrogate_rel.study.column_fit import fit_column

    with (
        output_folder(out, "fit", FILE_NAMES, [table], figures) as output,
        progress_bar(quiet) as progress,
    ):
        fitted = fit_column(
            table,
            column,
            threshold=threshold,
            sheet=sheet,
            factor=factor,
            progress=lambda label, done: progress(label, _FITTING * done),
        )
        progress("writing the report", _FITTING)
        page = fit_page(fitted)
        fitted.publish(output, page_files(page, figures=figures))
    print_table(ranking_table(fitted.ranking), f"{page.title}: {page.subtitle}")
    for line in (
        *remarks(fitted),
        *(f"Warning: {text}" for text in fitted.warnings),
        "",
        "For [variables] in a study file:",
        fitted.study_line(fitted.ranking.best),
        f"Report: {output.report}",
    ):
        print_text(line)
