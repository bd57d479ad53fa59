"""`surrogate-rel validate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from surrogate_rel.cli.options import FigureFormat, Figures, Jobs, Out, Quiet, Seed, output_folder

if TYPE_CHECKING:
    from surrogate_rel.corrosion.learning.validation.result import Validation

# The share of the progress bar that scoring takes. The rest is for the report.
SCORING_SHARE = 0.9

Group = Annotated[
    str | None,
    typer.Option(
        metavar="COLUMN",
        help="Also leave out one value of this column at a time [default: 'laboratory', "
        "or else 'programme', if there is such a column].",
    ),
]
Sheet = Annotated[str | None, typer.Option(help="Sheet of a workbook.")]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=HEADER",
        help='Map a column that is not recognised, as in "depth=Peak [mm]". Repeatable.',
    ),
]
Inputs = Annotated[
    list[str] | None,
    typer.Option(
        "--input", help="What a learner sees: dimensionless, raw, or d/t and the like. Repeatable."
    ),
]
Repeats = Annotated[
    int | None,
    typer.Option(
        min=1, max=100, help="Rounds of 10-fold [default: 5, or fewer from 375 tests on]."
    ),
]


def command(
    tests: Annotated[
        Path, typer.Argument(help="CSV, TSV or xlsx table of burst tests, or: public.")
    ],
    group: Group = None,
    sheet: Sheet = None,
    column: Columns = None,
    model: Annotated[
        list[str] | None,
        typer.Option(
            help="Learner to score: m5, gradient_boosting, response_surface, kriging, power_law, "
            "m5_published, module:factory or none. Repeatable [default: the first five]."
        ),
    ] = None,
    base: Annotated[
        list[str] | None,
        typer.Option(
            help="Equation to correct, or module:factory. Repeatable [default: modified_b31g and "
            "dnv]."
        ),
    ] = None,
    score: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE",
            help="Also score a finished model as it stands: a saved file, learned, a shipped "
            "learner such as m5, or module:factory. Repeatable.",
        ),
    ] = None,
    inputs: Inputs = None,
    repeats: Repeats = None,
    figures: Figures = FigureFormat.png,
    out: Out = None,
    seed: Seed = None,
    jobs: Jobs = None,
    quiet: Quiet = False,
) -> None:
    """Score burst equations, learned models and finished models on full-scale tests."""
    from surrogate_rel.cli.console import progress_bar
    from surrogate_rel.corrosion.learning.data.burst_tests import read_burst_tests
    from surrogate_rel.corrosion.learning.models.training import LEARNERS
    from surrogate_rel.corrosion.learning.validation.comparison import validate
    from surrogate_rel.corrosion.learning.validation.records import TABLE_NAMES
    from surrogate_rel.report.common.page import page_files
    from surrogate_rel.report.validation.page import FILE_NAMES, validation_page
    from surrogate_rel.tables.fields import parse_mapping

    table = read_burst_tests(tests, group=group, sheet=sheet, columns=parse_mapping(column or []))
    learners = [name for name in model or LEARNERS if name != "none"]
    # A learned model is named after its learner, and then after the equation that it corrects.
    saved = [f"models/{name}_*.json" for name in learners if name in LEARNERS]
    read = [tests, *map(Path, [*(score or ()), *(base or ())])]
    with (
        output_folder(
            out, "validate", (*TABLE_NAMES, *saved, *FILE_NAMES), read, figures
        ) as output,
        progress_bar(quiet) as progress,
    ):
        validation = validate(
            table,
            learners=learners,
            bases=base or None,
            models=score or (),
            inputs=chosen_inputs(inputs),
            repeats=repeats,
            seed=seed or 0,
            jobs=jobs,
            progress=lambda label, fraction: progress(label, SCORING_SHARE * fraction),
        )
        progress("writing the report", SCORING_SHARE)
        validation.publish(output, page_files(validation_page(validation), figures=figures))
    print_validation(validation, f"Report: {output.report}")


def chosen_inputs(words: list[str] | None) -> str | list[str] | None:
    """Return what was given with --input. A single word may be the name of a whole set."""
    return words[0] if words and len(words) == 1 else words or None


def print_validation(validation: "Validation", *last_lines: str) -> None:
    """Print the scores and the recommendation. A model without a result is then an error."""
    from surrogate_rel.cli.console import print_table, print_text
    from surrogate_rel.corrosion.learning.validation.recommendation import recommend
    from surrogate_rel.errors import MethodError
    from surrogate_rel.report.validation.figures import SCHEMES
    from surrogate_rel.report.validation.tables import score_table, shape_table

    for scheme, title in SCHEMES.items():
        if (predictions := validation.under(scheme)) and not validation.is_of_a_model:
            print_table(score_table(predictions), f"Measured / predicted: {title}")
    if validation.tests.shapes is not None:
        title = (
            f"By shape, {SCHEMES[validation.strictest]}: bias · CoV · share in the 90 % interval"
        )
        print_table(shape_table(validation), title)
    for line in (*validation.messages, *recommend(validation), *last_lines):
        print_text(line)
    if validation.failures:
        raise MethodError(" ".join(validation.failures))
