"""Running a study or a benchmark from the command line, into its output folder."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from surrogate_rel.cli.console import print_notice, progress_bar
from surrogate_rel.cli.options import output_folder
from surrogate_rel.reliability.execution.fingerprints import files_named_by
from surrogate_rel.reliability.monte_carlo.checkpoint import clear_checkpoints
from surrogate_rel.report.common.page import Page, page_files
from surrogate_rel.study.running.study import Study


def run_study(
    study: Study,
    page: Callable[[Any], Page],
    files: Iterable[str],
    *,
    out: Path,
    figures: str,
    quiet: bool,
    **workers: Any,
) -> tuple[Any, Path]:
    """Return a study's results and its report's path. `files` are all that it may write."""
    inputs = files_named_by(study.content, study.folder)
    with output_folder(out, "", files, inputs, figures) as output, progress_bar(quiet) as progress:
        notify = None if quiet else print_notice
        results = study.run(folder=output.path, progress=progress, notify=notify, **workers)
        progress("report", 1.0)
        report = []
        try:
            report = list(page_files(page(results), figures=figures))
        finally:
            # The results may have taken hours, and must not be lost to a fault in their report.
            results.publish(output, report)
        if not results.any_failed:
            clear_checkpoints(output.path)
    return results, output.report
