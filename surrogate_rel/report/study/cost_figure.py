"""Error against true calls, for a study that lists one method with several budgets."""

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from surrogate_rel.report.common.log_axis import label_narrow_log_axis
from surrogate_rel.report.common.page import Picture
from surrogate_rel.report.common.style import GREY, add_legend, method_styles, new_figure, plain
from surrogate_rel.study.results.reference import half_width
from surrogate_rel.study.results.study_result import StudyResult


def _medians(results: StudyResult) -> pd.DataFrame:
    """Return each named method's median calls and error; one that saw no failure is 100 % off."""
    rows = []
    for entry in results.entries:
        result, reference = entry.result, results.reference(entry)
        if reference is None or reference is entry or not result.calls or result.status == "failed":
            continue
        words = filter(None, [result.details.get("model"), result.details.get("strategy")])
        error = results.relative_error(entry)
        percent = 100.0 if error is None else 100 * abs(error)
        line, calls = ", ".join(words) or result.kind, result.search_calls or result.calls
        rows.append((line, entry.name, calls, percent, 100 * half_width(reference.result)))
    frame = pd.DataFrame(rows, columns=["line", "name", "calls", "error", "floor"])
    return frame.groupby(["line", "name"], sort=False).median().reset_index()


def cost_pictures(results: StudyResult) -> Iterator[Picture]:
    """Yield the figure if some method ran with more than one number of calls."""
    # The years share their calls, and a league has a figure of its own.
    if "growth" in results.findings or results.has_league:
        return
    medians = _medians(results).query("error > 0")
    if medians.empty or medians.groupby("line")["calls"].nunique().max() < 2:
        return
    caption = (
        "Error against the reference, as the median over the cases. A run that saw no failure "
        "counts as 100 % off. FORM and SORM stand at the calls of their search, without its check."
    )
    yield Picture(partial(_figure, results, medians), caption, "error-against-calls")


def _figure(results: StudyResult, medians: pd.DataFrame) -> Figure:
    figure, axes = new_figure(height=4.2)
    styles = method_styles(results.names)
    for label, line in medians.groupby("line", sort=False):
        points, first = line.sort_values("calls"), line["name"].iloc[0]
        name = label if len(line) > 1 else first
        axes.plot(points["calls"], points["error"], label=plain(name), **styles[first])
    axes.set(xscale="log", yscale="log", xlabel="True calls", ylabel="Error of Pf (%)")
    if (bottom := axes.get_ylim()[0]) < (floor := medians["floor"].median()) < math.inf:
        band = {"color": GREY, "alpha": 0.15, "linewidth": 0}
        axes.axhspan(bottom, floor, label="within the reference's error", **band)
        axes.set_ylim(bottom=bottom)
    label_narrow_log_axis(axes.xaxis)
    label_narrow_log_axis(axes.yaxis)
    add_legend(figure)
    return figure
