"""Assessing a line from the command line: its files, its report and its summary."""

import sys
from itertools import chain
from pathlib import Path
from typing import Any

import joblib

from surrogate_rel.cli.console import print_table, print_text, progress_bar
from surrogate_rel.cli.options import output_folder
from surrogate_rel.errors import MethodError
from surrogate_rel.inspection.assessment.dig_sheets import listing_units
from surrogate_rel.inspection.assessment.records import CURVES, curves_table
from surrogate_rel.inspection.assessment.result import Assessment
from surrogate_rel.reliability.execution.fingerprints import files_named_by
from surrogate_rel.report.common.page import page_files
from surrogate_rel.report.common.sketch import open_painter
from surrogate_rel.report.line import tables as line_tables
from surrogate_rel.report.line.decision import (
    decision,
    hindcast_summary,
    lever_table,
    validation_summary,
)
from surrogate_rel.report.line.page import FILE_NAMES, line_page
from surrogate_rel.study.lines.load import assess_line, load_line
from surrogate_rel.study.named_cases import find_study

_MOST_DIGS = 15
_MOST_LEVERS = 3
_MOST_KILOMETRES = 5


def run_line(
    source: str,
    *,
    out: Path | None = None,
    figures: str = "png",
    jobs: int | None = None,
    scheduler: str | None = None,
    quiet: bool = False,
    curves: bool = False,
    **settings: Any,
) -> None:
    """Assess a line file, a named case or a listing. `settings` are those of `load_line`."""
    # A process that has Matplotlib already would gain little from another.
    draws_elsewhere = (jobs or joblib.cpu_count()) > 1 and "matplotlib" not in sys.modules
    with (
        progress_bar(quiet, "reading the listings") as progress,
        open_painter(draws_elsewhere) as painter,
    ):
        line = load_line(source, **settings)
        files = (*Assessment.table_names, *FILE_NAMES, *([CURVES] if curves else []))
        inputs = files_named_by(line.settings, find_study(source).parent)
        with output_folder(out, Path(source).stem, files, inputs, figures) as output:
            assessment = assess_line(line, jobs=jobs, scheduler=scheduler, progress=progress)
            progress("other assumptions", 0.7)
            page = line_page(assessment, painter)
            progress("tables and report", 0.8)
            further = chain(
                curves_table(assessment) if curves else (), page_files(page, painter, figures)
            )
            assessment.publish(output, further)
    _print_summary(assessment)
    print_text(f"Report: {output.report}")
    if (assessment.audit["verdict"] == "too low").any():
        raise MethodError(
            "the sampling check found probabilities that are too low. See the report."
        )


def _print_summary(assessment: Assessment) -> None:
    print_text(assessment.line.title)
    for title, text in decision(assessment).items():
        print_text(f"{title} {text}")
    if assessment.hindcast:
        print_text(f"Hindcast. {hindcast_summary(assessment.hindcast)}")
    if assessment.depths.validation:
        print_text(f"Digs. {validation_summary(assessment.depths.validation)}")
    print_table(lever_table(assessment, _MOST_LEVERS), "\nThe assumptions that move it most")
    worst = assessment.worst_kilometres.head(_MOST_KILOMETRES)
    print_table(line_tables.kilometre_table(worst), "Worst kilometres in the coming year")
    if len(digs := assessment.digs.query("year == 0")):
        title = (
            f"Digs due now, the most urgent first: {min(len(digs), _MOST_DIGS)} of {len(digs):,}"
        )
        units = listing_units(assessment.line.latest)
        print_table(line_tables.dig_table(digs.head(_MOST_DIGS), units), title)
    for note in assessment.line.latest.notes:
        print_text(f"Note: {note}")
    for warning in assessment.warnings:
        print_text(f"Caution: {warning}")
