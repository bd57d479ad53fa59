"""`surrogate-rel run`."""

from pathlib import Path
from typing import Annotated

import typer

from surrogate_rel.cli import options


def command(
    study: Annotated[
        str, typer.Argument(help="A study file, or a named case (see: surrogate-rel cases).")
    ] = "x60",
    burst_tests: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Add surrogates trained on this table of burst tests, or on: public.",
        ),
    ] = None,
    sensitivity: Annotated[
        bool,
        typer.Option(
            "--sensitivity", help="Add derivatives of Pf and Sobol indices to each result."
        ),
    ] = False,
    figures: options.Figures = options.FigureFormat.png,
    out: options.Out = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    quiet: options.Quiet = False,
) -> None:
    """Run a study: compare methods and surrogates on a failure probability.

    A run that is broken off resumes when the same command is given again. A study file with
    python, command or any "module:name" runs that code.
    """
    from surrogate_rel.cli.console import print_table, print_text
    from surrogate_rel.cli.study_run import run_study
    from surrogate_rel.cli.study_summary import print_summary
    from surrogate_rel.errors import InputError
    from surrogate_rel.report.study.model_choice import (
        BURST_PART_TITLE,
        TITLE,
        burst_part_table,
        choice_table,
        model_choice,
        statements,
    )
    from surrogate_rel.report.study.page import FILE_NAMES, study_page
    from surrogate_rel.study.lines.load import is_line_file
    from surrogate_rel.study.results.study_result import StudyResult
    from surrogate_rel.study.running.study import load_study

    if is_line_file(study):
        from surrogate_rel.cli.line_run import run_line

        if burst_tests is not None or sensitivity:
            flag = "--sensitivity" if sensitivity else "--burst-tests"
            raise InputError(f"{flag}: {study} describes a line, not a study. Leave it out.")
        run_line(
            study, out=out, figures=figures, seed=seed, jobs=jobs, scheduler=scheduler, quiet=quiet
        )
        return
    loaded = load_study(study, seed=seed, burst_tests=burst_tests, sensitivity=sensitivity or None)
    files = (*StudyResult.table_names, *FILE_NAMES)
    if not any(case.sensitivity for case in loaded.cases):
        # A file of the user's by such a name is not in this run's way.
        files = tuple(name for name in files if "sensitivity" not in name)
    if not any(case.trials for case in loaded.cases):
        files = tuple(name for name in files if name != "league.csv")
    results, report = run_study(
        loaded,
        study_page,
        files,
        out=out or Path("out", Path(study).stem),
        figures=figures,
        jobs=jobs,
        scheduler=scheduler,
        quiet=quiet,
    )
    print_summary(results)
    if (bursts := burst_part_table(results)) is not None:
        print_table(bursts, BURST_PART_TITLE)
    if choice := model_choice(results):
        print_table(choice_table(choice), TITLE)
        print_text("\n".join(statements(choice)))
    print_text(f"Report: {report}")
    if results.any_failed:
        raise typer.Exit(1)
