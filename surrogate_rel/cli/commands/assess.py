"""`surrogate-rel assess`."""

from pathlib import Path
from typing import Annotated

import typer

from surrogate_rel.cli import listing_options, options


def command(
    line: Annotated[
        str, typer.Argument(help="A line file (.toml), a listing (CSV or xlsx), or gadline.")
    ],
    diameter: listing_options.Diameter = None,
    maop: Annotated[
        str | None, typer.Option(help="MAOP, as in 1025psi. It replaces the listing's.")
    ] = None,
    smys: Annotated[
        str | None, typer.Option(help="SMYS, as in 65ksi, where the listing has none.")
    ] = None,
    smts: Annotated[
        str | None, typer.Option(help="SMTS [default: that of the API 5L grade].")
    ] = None,
    wall: listing_options.Wall = None,
    sheet: Annotated[str | None, typer.Option(help="Sheet of a workbook.")] = None,
    column: listing_options.Columns = None,
    event: listing_options.Events = None,
    burst: Annotated[str | None, typer.Option(help="Burst model [default: modified_b31g].")] = None,
    interaction: Annotated[
        str | None, typer.Option(help='Such as "6t x 6t" or dnv [default: none].')
    ] = None,
    target: Annotated[
        str | None,
        typer.Option(help="Probability per km and year, or low, medium or high [default: 1e-4]."),
    ] = None,
    leak_target: Annotated[
        str | None, typer.Option(help="Probability of a leak per km and year.")
    ] = None,
    burst_target: Annotated[
        str | None, typer.Option(help="Probability of a burst per km and year.")
    ] = None,
    tolerance: Annotated[
        str | None, typer.Option(help="On depth, as in 15% [default: the listing's, or 10%].")
    ] = None,
    digs: Annotated[
        Path | None, typer.Option(help="A table of field depths beside the tool's.")
    ] = None,
    erf_from: Annotated[
        str | None, typer.Option(help="burst, or the vendor's effective_area [default: burst].")
    ] = None,
    date: Annotated[str | None, typer.Option(help="Of the latest run, as in 2022-02-23.")] = None,
    as_of: Annotated[
        str | None, typer.Option(help="What is due before this date is overdue [default: today].")
    ] = None,
    years: Annotated[int | None, typer.Option(help="Horizon [default: 30].")] = None,
    curves: Annotated[
        bool,
        typer.Option("--curves", help="Also write every feature's curves by mode and leak size."),
    ] = False,
    figures: options.Figures = options.FigureFormat.png,
    out: options.Out = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    quiet: options.Quiet = False,
) -> None:
    """From inspection listings to a repair programme. Options override a line file."""
    from surrogate_rel.cli.line_run import run_line
    from surrogate_rel.tables.fields import parse_mapping

    run_line(
        line,
        out=out,
        figures=figures,
        jobs=jobs,
        scheduler=scheduler,
        quiet=quiet,
        curves=curves,
        seed=seed,
        diameter=diameter,
        maop=maop,
        smys=smys,
        smts=smts,
        wall=wall,
        sheet=sheet,
        columns=parse_mapping(column) if column else None,
        events=parse_mapping(event) if event else None,
        burst=burst,
        interaction=interaction,
        target=_number_or_name(target),
        leak_target=_number_or_name(leak_target),
        burst_target=_number_or_name(burst_target),
        tolerance=tolerance,
        digs=digs,
        erf_from=erf_from,
        date=date,
        as_of=as_of,
        years=years,
    )


def _number_or_name(text: str | None) -> float | str | None:
    """results.json repeats the settings, where a probability must stay a number."""
    try:
        return None if text is None else float(text)
    except ValueError:
        return text
