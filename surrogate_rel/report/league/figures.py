"""A league's error against its true calls, and a benchmark's performance profile."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from surrogate_rel.report.common.style import (
    GREY,
    add_legend,
    label_left,
    method_styles,
    panel_grid,
    plain,
)
from surrogate_rel.study.model.findings import Row
from surrogate_rel.study.results.reference import half_width
from surrogate_rel.study.results.study_result import StudyResult

#: A logarithmic axis has no 0, so a smaller error is drawn at this one.
LEAST_ERROR = 1e-4


def error_figure(results: StudyResult, panels: Mapping[str, Sequence[Row]]) -> Figure:
    """Draw each method's median error and its quartiles, with a panel for each titled league."""
    figure, grid = panel_grid(len(panels), sharey=True)
    styles = method_styles(results.names)
    for axes, rows in zip(grid, panels.values(), strict=True):
        for name, style in styles.items():
            _draw_errors(axes, [row for row in rows if row["name"] == name], style)
        axes.set(xscale="log", yscale="log", xlabel="True calls")
    for axes, title in zip(grid, panels, strict=True):
        if title in results.by_case:
            _shade_reference(axes, results, title)
        axes.set_title(plain(title), fontsize=9)
        _plain_ticks(axes.xaxis)
        _plain_ticks(axes.yaxis)
    label_left(grid, "Error of Pf (%)")
    add_legend(figure)
    return figure


def _plain_ticks(axis: Any) -> None:
    """Label a log axis with 20, 50 and 100, or with the powers of ten if it spans many."""
    low, high = axis.get_view_interval()
    if high < 1e5:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
        axis.set_minor_formatter(NullFormatter())


def _draw_errors(axes: Any, rows: Sequence[Row], style: Mapping[str, Any]) -> None:
    rows = [row for row in rows if not math.isnan(row["median_error"])]
    if not rows:
        return
    # Papers charge FORM with its search, and not with the check that changes no figure.
    calls = np.array([np.fmin(row["median_search_calls"], row["median_calls"]) for row in rows])
    low, middle, high = (
        100 * np.maximum([row[key] for row in rows], LEAST_ERROR)
        for key in ("error_q25", "median_error", "error_q75")
    )
    calls = np.maximum(calls, 1)
    if np.ptp(calls) > 0.05 * calls.max():
        axes.fill_between(calls, low, high, color=style["color"], alpha=0.15, linewidth=0)
    else:
        axes.vlines(calls, low, high, color=style["color"], alpha=0.3, linewidth=4)
    alone = {"linestyle": "none", "markersize": 6} if len(rows) == 1 else {}
    axes.plot(calls, middle, label=plain(rows[0]["name"], 32), **{**style, **alone})


def _shade_reference(axes: Any, results: StudyResult, case: str) -> None:
    reference = results.reference(results.by_case[case][0])
    doubt, (bottom, top) = 100 * half_width(reference.result) if reference else 0, axes.get_ylim()
    if bottom < doubt < math.inf:
        hatch = {"facecolor": "none", "edgecolor": GREY, "hatch": "////", "linewidth": 0}
        axes.axhspan(bottom, doubt, alpha=0.4, label="the reference's own error", **hatch)
        axes.set_ylim(bottom, top)


def profile_figure(results: StudyResult) -> Figure:
    """Draw the share of problems on which each method is near the best, for each budget."""
    frame = results.table("profile").fillna({"budget": 0})
    budgets = frame.groupby("budget", sort=False)
    figure, grid = panel_grid(len(budgets), sharey=True)
    styles = method_styles(results.names)
    for axes, (budget, rows) in zip(grid, budgets, strict=True):
        for index, (name, line) in enumerate(rows.groupby("name", sort=False)):
            # Curves often run together, so each has its markers at other places.
            look = styles[name] | {"drawstyle": "steps-post", "markevery": (2 * index % 12, 12)}
            axes.plot(line["factor"], 100 * line["share"], label=plain(name, 32), **look)
        axes.set(xscale="log", ylim=(-3, 103), xlabel="Error over the best method's")
        _plain_ticks(axes.xaxis)
        axes.set_title(f"Budget of {budget:,.0f} calls" if budget else "", fontsize=9)
    label_left(grid, "Problems (%)")
    add_legend(figure)
    return figure
