"""The figures of a study: comparison, convergence and importance."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from surrogate_rel.reliability.core.result import Result
from surrogate_rel.report.common.log_axis import label_narrow_log_axis
from surrogate_rel.report.common.style import (
    GREY,
    add_legend,
    bar_style,
    method_styles,
    new_figure,
    plain,
)
from surrogate_rel.report.study.curve_style import PROBABILITY_LABEL, REFIT_LABEL
from surrogate_rel.study.model.case import Entry
from surrogate_rel.study.results.study_result import StudyResult

_MOST_VARIABLES = 12
_MOST_POINTS = 4


def comparison_figure(results: StudyResult) -> Figure:
    """Draw each method's Pf and intervals on one axis, against the reference."""
    entries, styles = results.latest, method_styles(results.names)
    figure, axes = new_figure(height=1.3 + 0.3 * len(entries))
    axes.set_xscale("log")
    for row, entry in enumerate(entries):
        draw_estimate(axes, row, entry, styles[entry.name])
        if (status := entry.result.status) != "ok":
            place = axes.get_yaxis_transform()
            axes.text(1.01, row, status, transform=place, va="center", fontsize=9, color=GREY)
    if (reference := results.reference(entries[0])) is not None:
        result, label = reference.result, plain(reference.name).strip()
        label = label if label == "reference" else f"reference: {label}"
        if result.failure_probability:
            axes.axvline(result.failure_probability, color=GREY, linewidth=0.8, label=label)
        if result.interval and 0 < result.interval[0] < result.interval[1]:
            band = {"color": GREY, "alpha": 0.2, "linewidth": 0}
            axes.axvspan(*result.interval, label="its 95 % interval", **band)
    axes.set_yticks(range(len(entries)), [plain(entry.name, 40) for entry in entries])
    axes.set(ylim=(len(entries) - 0.5, -0.5), xlabel=PROBABILITY_LABEL)
    label_narrow_log_axis(axes.xaxis)
    add_legend(figure)
    return figure


def draw_estimate(axes: Axes, row: float, entry: Entry, style: Mapping[str, Any]) -> None:
    """Draw a result's Pf, its interval and that of its refits, along a row."""
    result, colour = entry.result, style["color"]
    estimate, (low, high) = result.failure_probability, result.interval or (0, 0)
    if (refits := result.details.get("refit_ci95")) and refits[1]:
        band: dict[str, Any] = {
            "color": "#b4b4b4",
            "linewidth": 7,
            "solid_capstyle": "butt",
            "zorder": 1.8,
        }
        axes.plot(refits, [row, row], label=REFIT_LABEL, **band)
    if low > 0:
        axes.plot([low, high], [row, row], color=colour, marker="|")
    elif high:  # a log axis has no 0: the bound points towards it
        axes.plot([estimate or high, high], [row, row], color=colour)
        axes.plot(high, row, "<", color=colour, fillstyle="none")
        axes.plot([], [], "<", color=GREY, fillstyle="none", label="upper bound")
    axes.plot(estimate or np.nan, row, **{**style, "linestyle": "", "markersize": 5.5})


def convergence_figure(results: StudyResult, entries: Sequence[Entry]) -> Figure:
    """Draw each estimate and its interval against the samples spent on it."""
    figure, axes = new_figure(height=3.9)
    styles = method_styles(results.names)
    for entry in entries:
        trace = [each for each in entry.result.convergence if each.failure_probability > 0]
        samples, style = [each.samples for each in trace], styles[entry.name]
        estimates = [each.failure_probability for each in trace]
        axes.plot(
            samples, estimates, label=plain(entry.name), markevery=len(trace) // 8 + 1, **style
        )
        low, high = ([each.interval[end] or np.nan for each in trace] for end in (0, 1))
        axes.fill_between(samples, low, high, color=style["color"], alpha=0.12, linewidth=0)
    axes.set(xscale="log", yscale="log", xlabel="Samples", ylabel=PROBABILITY_LABEL)
    label_narrow_log_axis(axes.xaxis)
    label_narrow_log_axis(axes.yaxis)
    add_legend(figure)
    return figure


def importance_figure(result: Result) -> Figure:
    """Draw the importance factors α² of the nearest design points."""
    points = result.design_points[:_MOST_POINTS]
    names = sorted(points[0].alpha, key=lambda name: -max(each.alpha[name] ** 2 for each in points))
    names = names[:_MOST_VARIABLES]
    figure, axes = new_figure(height=1.3 + len(names) * (0.12 + 0.13 * len(points)))
    width = 0.8 / len(points)
    for index, point in enumerate(points):
        axes.barh(
            np.arange(len(names)) - 0.4 + (index + 0.5) * width,
            [100 * point.alpha[name] ** 2 for name in names],
            width,
            label=f"point {index + 1}, β = {point.beta:.3f}",
            **bar_style(index),
        )
    axes.set_yticks(range(len(names)), [plain(name, 32) for name in names])
    axes.set(ylim=(len(names) - 0.5, -0.5), xlim=(0, 100), xlabel="Importance factor α² (%)")
    add_legend(figure)
    return figure
