"""`surrogate-rel train`."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from surrogate_rel.cli.commands.validate import (
    SCORING_SHARE,
    Columns,
    Group,
    Inputs,
    Repeats,
    Sheet,
    chosen_inputs,
    print_validation,
)
from surrogate_rel.cli.options import FigureFormat, Figures, Jobs, Out, Quiet, Seed, output_folder
from surrogate_rel.errors import InputError


def command(
    source: Annotated[
        str,
        typer.Argument(
            help="A table of burst tests, public, or a burst model such as dnv or finite_element."
        ),
    ],
    model: Annotated[
        str,
        typer.Option(
            help="m5, m5_published, gradient_boosting, response_surface or kriging; for tests, "
            "also power_law."
        ),
    ] = "m5",
    inputs: Inputs = None,
    base: Annotated[
        str | None, typer.Option(help="For tests: the equation to correct, or none [default: dnv].")
    ] = None,
    refits: Annotated[
        int | None, typer.Option(help="For tests: fits to resampled tests [default: 100].")
    ] = None,
    group: Group = None,
    sheet: Sheet = None,
    column: Columns = None,
    repeats: Repeats = None,
    samples: Annotated[
        int | None,
        typer.Option(help="For a burst model: its values [default: 5000, or 200 of a solver]."),
    ] = None,
    ranges: Annotated[
        list[str] | None,
        typer.Option(
            "--range",
            metavar="NAME=LOW:HIGH",
            help="For a burst model: where to train, as in d/t=0.1:0.8. Repeatable.",
        ),
    ] = None,
    option: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE",
            help="For a burst model: an option of its own, as in flow_stress=average. Repeatable.",
        ),
    ] = None,
    figures: Figures = FigureFormat.png,
    out: Out = None,
    seed: Seed = None,
    jobs: Jobs = None,
    quiet: Quiet = False,
) -> None:
    """Train a burst model on tests or on another burst model; save it, and validate it."""
    from surrogate_rel.cli.console import progress_bar
    from surrogate_rel.corrosion.learning.models.from_source import make_lesson
    from surrogate_rel.corrosion.learning.models.storage import model_file
    from surrogate_rel.corrosion.learning.validation.of_training import train_and_validate
    from surrogate_rel.corrosion.learning.validation.records import TABLE_NAMES
    from surrogate_rel.reliability.execution.context import open_context
    from surrogate_rel.report.common.page import page_files
    from surrogate_rel.report.validation.page import FILE_NAMES, validation_page
    from surrogate_rel.tables.fields import parse_mapping

    if out is not None and out.suffix.lower() == ".json":
        raise InputError("--out: takes a folder, in which the model is saved as models/NAME.json.")
    settings = {
        "inputs": chosen_inputs(inputs),
        "base": base,
        "refits": refits,
        "group": group,
        "sheet": sheet,
        "columns": parse_mapping(column) if column else None,
        "samples": samples,
        "ranges": dict(map(_range, ranges)) if ranges else None,
        "options": dict(map(_option, option)) if option else None,
    }
    lesson = make_lesson(source, model, settings, Path())
    with (
        output_folder(out, "train", (*TABLE_NAMES, *FILE_NAMES), [Path(source)], figures) as output,
        progress_bar(quiet, "training") as progress,
        open_context(folder=output.path, jobs=jobs, progress=progress) as context,
    ):
        scoring = context.within(None, 0, SCORING_SHARE)
        trained, validation = train_and_validate(lesson, repeats, seed or 0, scoring)
        progress("writing the report", SCORING_SHARE)
        validation.publish(output, page_files(validation_page(validation), figures=figures))
    saved = output.path / model_file(trained.name)
    print_validation(validation, f"Model: {saved}", f"Report: {output.report}")


def _range(text: str) -> tuple[str, tuple[float, float]]:
    name, _, span = text.partition("=")
    try:
        low, high = map(float, span.split(":"))
    except ValueError:
        raise InputError(
            f"--range: '{text}' must be written NAME=LOW:HIGH, such as d/t=0.1:0.8, in mm and MPa."
        ) from None
    return name.strip(), (low, high)


def _option(text: str) -> tuple[str, Any]:
    """Read a value as a study file would. A bare word is text."""
    name, has_value, value = text.partition("=")
    if not has_value:
        raise InputError(f"--option: '{text}' must be written NAME=VALUE, such as shape=flat.")
    try:
        return name.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return name.strip(), value.strip()
