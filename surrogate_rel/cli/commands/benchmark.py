"""`surrogate-rel benchmark`."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from surrogate_rel.cli import options
from surrogate_rel.errors import InputError

_LISTS = ("--method", "--budgets")


class Command(TyperCommand):
    """Lets --method and --budgets take several values, where Click wants the option for each."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words: list[str] = []
        option = None
        for word in args:
            if word.startswith("-"):
                option = word.partition("=")[0]
            elif option in _LISTS and words[-1] != option:
                words += [option] if option == "--method" or word[:1].isdigit() else []
            words.append(word)
        return super().parse_args(ctx, words)


def command(
    problems: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[PROBLEM ...]",
            help="Benchmarks, collections of them, study files or module:name "
            "[default: literature]. Give them before the options.",
        ),
    ] = None,
    method: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME ...",
            help="Kinds, regressors, module:Class, or tables such as "
            """'{kind="surrogate", model="auto"}' [default: form sorm importance subset].""",
        ),
    ] = None,
    repeats: Annotated[int, typer.Option(metavar="N", help="Seeds for each method.")] = 10,
    budgets: Annotated[
        list[float] | None,
        typer.Option(metavar="N ...", help="A method that has a budget runs at each of these."),
    ] = None,
    figures: options.Figures = options.FigureFormat.png,
    out: options.Out = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    quiet: options.Quiet = False,
) -> None:
    """Score methods on problems whose failure probability is known.

    A run that is broken off resumes when the same command is given again. A module:name runs
    that code.
    """
    from surrogate_rel.cli.console import print_table, print_text
    from surrogate_rel.cli.study_run import run_study
    from surrogate_rel.report.common.page import report_names
    from surrogate_rel.report.league.page import (
        FIGURE_NAMES,
        benchmark_page,
        failure_notes,
        league_notes,
    )
    from surrogate_rel.report.league.tables import league_table, problem_table
    from surrogate_rel.study.running.benchmarks import DEFAULT_METHODS, load_benchmarks

    methods = [_table(each) if each.startswith("{") else each for each in method or DEFAULT_METHODS]
    study = load_benchmarks(
        problems or None, methods, repeats=repeats, budgets=budgets or None, seed=seed or 0
    )
    results, report = run_study(
        study,
        benchmark_page,
        (*study.result_type.table_names, *report_names(FIGURE_NAMES)),
        out=out or Path("out", "benchmark"),
        figures=figures,
        jobs=jobs,
        scheduler=scheduler,
        quiet=quiet,
    )
    print_table(problem_table(results), "The median error by problem")
    print_table(league_table(results), "All problems together")
    warnings = [f"Warning: {each}" for each in results.warnings]
    for line in (*league_notes(results), *failure_notes(results), *warnings, f"Report: {report}"):
        print_text(line)
    # A failure on some problem is part of a method's score. One that never answers is faulty.
    if any(row["failed"] == row["runs"] for row in results.summaries["overall"]):
        raise typer.Exit(1)


def _table(text: str) -> Any:
    try:
        return tomllib.loads(f"method = {text}")["method"]
    except tomllib.TOMLDecodeError:
        raise InputError(
            f"""--method {text}: is not a table. Write it as '{{kind="mcs", samples=1e5}}'."""
        ) from None
