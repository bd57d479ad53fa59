"""The report and the figures of any kind of result, for scripts and notebooks."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias, cast

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from surrogate_rel.corrosion.learning.validation.result import Validation
from surrogate_rel.errors import InputError, suggest
from surrogate_rel.inspection.assessment.result import Assessment
from surrogate_rel.inspection.matching.runs import RunMatch
from surrogate_rel.output.folder import claim_folder
from surrogate_rel.output.ownership import run_identity
from surrogate_rel.reliability.core.result import Result
from surrogate_rel.report.common.latex import latex_table
from surrogate_rel.report.common.look import Look
from surrogate_rel.report.common.page import Page, named_pictures, page_files
from surrogate_rel.report.common.sketch import draw
from surrogate_rel.report.fit.page import fit_page
from surrogate_rel.report.league.page import benchmark_page
from surrogate_rel.report.line.match_page import match_page
from surrogate_rel.report.line.page import line_page
from surrogate_rel.report.study.latex_tables import paper_table, renamed
from surrogate_rel.report.study.page import study_page
from surrogate_rel.report.validation.page import validation_page
from surrogate_rel.study.column_fit import ColumnFit
from surrogate_rel.study.model.case import Entry
from surrogate_rel.study.model.labels import short_key
from surrogate_rel.study.results.benchmark_result import BenchmarkResult
from surrogate_rel.study.results.study_result import StudyResult

Reportable: TypeAlias = StudyResult | Validation | Assessment | RunMatch | ColumnFit
Labels: TypeAlias = Mapping[str, str] | None
_PAGES: Mapping[type, Callable[[Any], Page]] = {
    StudyResult: study_page,
    BenchmarkResult: benchmark_page,
    Validation: validation_page,
    Assessment: line_page,
    RunMatch: lambda match: match_page([match]),
    ColumnFit: fit_page,
}


def _page(result: Reportable, labels: Labels) -> Page:
    if type(result) not in _PAGES:
        raise InputError(
            f"a {type(result).__name__} has no report. Give the result of a study, compare, "
            "validate, assess_line, match_runs or fit_column."
        )
    page = _PAGES[type(result)](result)
    return replace(page, labels={**page.labels, **Look(labels=labels or {}).labels})


def write_report(
    result: Reportable,
    folder: str | Path,
    *,
    figures: str = "png",
    width: float | None = None,
    labels: Labels = None,
) -> Path:
    """Write a result's report.html and its figures into a folder.

    Parameters
    ----------
    result : StudyResult, Validation, Assessment, RunMatch or ColumnFit
        What to report.
    folder : str or Path
        A folder holds one run. If it has another run's results, this result's take their place.
    figures : {"png", "pdf", "svg"}
        The format of the files in figures/.
    width : float, optional
        Their width in inches. For PDF and SVG it is 3.5 by default, the column of a journal.
    labels : mapping of str to str, optional
        As for `plot`.

    Returns
    -------
    Path
        The report.

    Raises
    ------
    InputError
        If a file of the user's is in the way, or the folder cannot be written.

    See Also
    --------
    figures, plot : The report's figures, without writing a file.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> problem = sr.Problem({"R": sr.Normal(10, 1)}, "R - 7")
    >>> results = sr.compare(problem, [sr.Form()])
    >>> sr.write_report(results, "out").name
    'report.html'
    """
    files = page_files(_page(result, labels), figures=figures, width=width)
    run = run_identity(result.to_record())
    with claim_folder(folder) as output:
        if output.holds_other_results(run):
            result.publish(output, files)
        else:
            output.publish(run, files)
    return output.report


def figures(
    result: Reportable, *, width: float | None = None, labels: Labels = None
) -> dict[str, Figure]:
    """Return the figures of a result's report.

    Parameters
    ----------
    result : StudyResult, Validation, Assessment, RunMatch or ColumnFit
        What to draw.
    width, labels : optional
        As for `plot`.

    Returns
    -------
    dict of str to matplotlib.figure.Figure
        Under the names of their files in a report's folder. Which there are depends on the result.

    See Also
    --------
    plot : One of them.
    write_report : Writes them all, with the report.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> results = sr.compare(sr.Problem({"R": sr.Normal(10, 1)}, "R - 7"), [sr.Form()])
    >>> list(sr.figures(results))
    ['comparison', 'importance-1']
    """
    page = _page(result, labels)
    look = Look(width=width, labels=page.labels)
    return {name: draw(picture.source, look) for name, picture in named_pictures(page).items()}


def plot(
    result: Reportable | Result,
    name: str | None = None,
    *,
    ax: Axes | None = None,
    width: float | None = None,
    labels: Labels = None,
) -> Figure:
    """Return one figure of a result's report. A notebook shows it.

    Parameters
    ----------
    result : StudyResult, Validation, Assessment, RunMatch or ColumnFit
        What to draw. For "sensitivity", the `Result` of one method serves too.
    name : str, optional
        One of the names that `figures` gives, such as "comparison", "by-year" or "sensitivity".
        By default the first.
    ax : matplotlib.axes.Axes, optional
        Your own axes to draw on, if the figure has one panel.
    width : float, optional
        The width in inches at which it will be printed, such as 3.5. The panels, the legend and
        the type are laid out for it.
    labels : mapping of str to str, optional
        Text to show in place of the name of a method, a variable or a swept key, or of a whole
        label of an axis. It is shown as it is written.

    Returns
    -------
    matplotlib.figure.Figure
        That of `ax`, or else a new one that does not belong to pyplot. Save it with ``savefig``.

    Raises
    ------
    InputError
        If the result has no such figure. The message lists those that it has. Also if `ax` is
        given for a figure of several panels.

    See Also
    --------
    figures : All of them.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> problem = sr.Problem({"R": sr.Normal(10, 3), "S": sr.Normal(-5, 4)}, "R - S")
    >>> results = sr.compare(problem, [sr.Form()], sensitivity=True)
    >>> len(sr.plot(results, "sensitivity").axes)
    4
    """
    if isinstance(result, Result) and name == "sensitivity":
        entry = Entry({}, result.details.get("model") or result.kind, result)
        result = StudyResult(content={"variables": {}, "limit_state": ""}, entries=[entry])
    page = _page(cast(Reportable, result), labels)
    drawn = named_pictures(page)
    if name == "sensitivity" and name not in drawn and isinstance(result, StudyResult):
        raise InputError(
            "there are no sensitivities to draw. "
            + ("The messages say why." if result.has_sensitivity else "Run with sensitivity=True.")
        )
    if not drawn:
        raise InputError("this result has nothing to draw. See its messages.")
    if name is not None and name not in drawn:
        raise InputError(f"there is no figure '{name}'. {suggest(name, drawn)}")
    look = Look(width=width, labels=page.labels, axes=ax)
    return draw(drawn[name or next(iter(drawn))].source, look)


def to_latex(
    results: StudyResult,
    table: str | None = None,
    *,
    columns: Sequence[str] | None = None,
    caption: str | None = None,
    label: str | None = None,
    labels: Labels = None,
) -> str:
    """Return one of a study's tables as LaTeX. `StudyResult.to_latex` describes the arguments."""
    labels = {**results.content.get("labels", {}), **Look(labels=labels or {}).labels}
    frame, text, notes = paper_table(renamed(results, labels), table)
    for name in columns or ():
        if name not in frame:
            raise InputError(f"columns: there is no '{name}'. {suggest(name, frame.columns)}")
    shown = frame[list(columns)] if columns else frame
    others = {short_key(key): each for key, each in labels.items() if key not in results.names}
    return latex_table(shown, text, notes=notes, caption=caption, label=label, labels=others)
