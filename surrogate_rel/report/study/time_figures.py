"""The figures of a study with growth, modes or evidence."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from surrogate_rel.corrosion.ageing.model.time_variant_burst import MODES
from surrogate_rel.report.common.style import (
    COLOURS,
    GREY,
    LINE_STYLES,
    add_legend,
    label_left,
    line_style,
    new_figure,
    panel_grid,
    plain,
)
from surrogate_rel.report.study.curve_style import (
    MOST_LINES,
    Curve,
    curve_labels,
    first_lines,
    grouped,
    interval_ends,
    use_log_scale,
)
from surrogate_rel.report.study.findings import MEASURE_TITLES
from surrogate_rel.study.model.case import Entry
from surrogate_rel.study.model.findings import Row
from surrogate_rel.study.model.labels import describe_labels
from surrogate_rel.study.model.timeline import MEASURES
from surrogate_rel.study.results.study_result import StudyResult

TIME_LABEL = "Time (years)"
MOST_PANELS = 4
_MOST_MARKERS = 12
_PRESSURE_LABEL = "Burst pressure (MPa)"


def rows_by_case(results: StudyResult, table: str) -> dict[str, list[Row]]:
    """Return a table's rows under the description of their case."""
    return grouped(results.findings[table], lambda row: describe_labels(row["case"]))


def panels(count: int, **layout: Any) -> tuple[Figure, list[Axes]]:
    """Return a figure with up to `MOST_PANELS` panels, and the panels."""
    return panel_grid(min(count, MOST_PANELS), **layout)


def _plot(axes: Axes, curve: Sequence[Entry], key: str, **style: Any) -> None:
    values = [entry.result.to_record().get(key) or np.nan for entry in curve]
    years = [entry.case["year"] for entry in curve]
    axes.plot(years, values, markevery=len(curve) // _MOST_MARKERS + 1, **style)


def year_measures(results: StudyResult) -> list[str]:
    """Return the kinds of Pf that a study has by year: those of a line only if there is one."""
    has_line = any(row["defects"] > 1 for row in results.findings["growth"])
    return [name for name in MEASURES if has_line or "line" not in name]


def year_figure(results: StudyResult, cases: Sequence[Sequence[Curve]]) -> Figure:
    """Draw the cumulative and annual Pf of one defect and of the line, with the targets."""
    measures = year_measures(results)
    rows = len(cases) * len(measures) // 2
    figure, grid = new_figure(rows, 2, width=9, height=1.2 + 2.8 * rows, sharex=True)
    for row, curves in zip(grid.reshape(len(cases), -1), cases, strict=True):
        for curve in curves:
            label, title = curve_labels(results, curve, "year")
            for axes, measure in zip(row, measures, strict=True):
                _plot(axes, curve.entries, MEASURES[measure], label=label, **curve.style)
            _draw_doubt(row[0], curve)
        for axes, measure in zip(row, measures, strict=True):
            for target in sorted({each["target"] for each in results.findings["crossings"]}):
                axes.axhline(target, color="black", linewidth=0.7, linestyle="--", label="targets")
            use_log_scale(axes)
            axes.set_title(f"{title}\n{MEASURE_TITLES[measure]}".strip(), fontsize=10)
            axes.set(xlabel=TIME_LABEL, ylabel="Pf (per year)" if "annual" in measure else "Pf")
            axes.tick_params(labelbottom=True)
    add_legend(figure)
    return figure


def _draw_doubt(axes: Axes, curve: Curve) -> None:
    """Draw the interval of a cumulative Pf, and its prior if there is evidence."""
    years, ends = [each.case["year"] for each in curve.entries], interval_ends(curve.entries)
    axes.fill_between(years, *ends, color=curve.style["color"], alpha=0.15, linewidth=0)
    if "prior_pf" in curve.entries[-1].result.details:
        faint: dict[str, Any] = {"alpha": 0.4, "markerfacecolor": "white"}
        _plot(axes, curve.entries, "prior_pf", **faint, **curve.style)
        axes.plot([], [], "o-", color=GREY, markersize=4, label="prior (faint)", **faint)


def mode_figure(results: StudyResult) -> Figure:
    """Draw the cumulative Pf of each failure mode by year, for each case's first method."""
    divided = (
        each for each in results.curves.items() if "rupture_pf" in each[1][-1].result.details
    )
    cases = grouped(divided, lambda item: item[0][0])
    figure, grid = panels(max(len(cases), 1), sharey=True)
    for axes, (((case, _), curve), *_) in zip(grid, cases.values(), strict=False):
        _plot(axes, curve, "pf", color=GREY, linewidth=4, alpha=0.4, label="all modes")
        for index, mode in enumerate(MODES):
            _plot(axes, curve, f"{mode}_pf", label=mode.replace("_", " "), **line_style(index))
        axes.set_title(plain(case, 36), fontsize=10)
        axes.set_xlabel(TIME_LABEL)
    use_log_scale(*grid)
    label_left(grid, "Cumulative Pf")
    add_legend(figure)
    return figure


def band_figure(results: StudyResult) -> Figure:
    """Draw the percentile bands of the burst pressure by year, for the first cases."""
    cases = rows_by_case(results, "burst_pressure")
    figure, grid = panels(len(cases), sharey=True)
    for axes, (case, rows) in zip(grid, cases.items(), strict=False):
        years = [row["year"] for row in rows]
        for low, shade in ((1, "#dbeaf4"), (5, "#b0d2e7"), (25, "#73b1d5")):
            lower, upper = ([row[f"p{level}"] for row in rows] for level in (low, 100 - low))
            axes.fill_between(
                years, lower, upper, color=shade, linewidth=0, label=f"{low} to {100 - low} %"
            )
        axes.plot(years, [row["p50"] for row in rows], color="black", label="median")
        axes.set_title(plain(case, 36), fontsize=10)
        axes.set_xlabel(TIME_LABEL)
    label_left(grid, _PRESSURE_LABEL)
    add_legend(figure)
    return figure


def pressure_density_figure(results: StudyResult) -> Figure:
    """Draw the density of the burst pressure in each case's last year, and at the first's start."""
    cases = rows_by_case(results, "burst_pressure_density")
    figure, axes = new_figure(height=4.0)
    first = next(iter(cases.values()))[0]
    axes.fill_between(
        first["pressure"], first["density"], color=GREY, alpha=0.2, linewidth=0, label="year 0"
    )
    for index, (case, rows) in enumerate(list(cases.items())[:MOST_LINES]):
        label = ", ".join(filter(None, [f"year {rows[-1]['year']:g}", case]))
        axes.plot(
            rows[-1]["pressure"],
            rows[-1]["density"],
            label=plain(label),
            markevery=0.15,
            **line_style(index),
        )
    axes.set(xlabel=_PRESSURE_LABEL, ylabel="Density (1/MPa)")
    add_legend(figure, first_lines(len(cases)))
    return figure


def distinct_updates(results: StudyResult) -> dict[str, list[Row]]:
    """Return each different update of the model error, under the labels that its cases share."""
    updates = grouped(
        rows_by_case(results, "model_error").values(),
        lambda rows: tuple(row["median"] for row in rows),
    )
    return {
        describe_labels(
            {
                key: each
                for key, each in first[0]["case"].items()
                if all(rows[0]["case"].get(key) == each for rows in rest)
            }
        ): first
        for first, *rest in updates.values()
    }


def model_error_figure(results: StudyResult) -> Figure:
    """Draw the model error before and after the burst tests, with the tests themselves."""
    updates = distinct_updates(results)
    figure, grid = panels(len(updates))
    for axes, (case, (*distributions, tests)) in zip(grid, updates.items(), strict=False):
        for row in distributions:
            index = int(row["stage"] == "prior")
            axes.plot(
                row["values"],
                row["density"],
                color=COLOURS[index],
                linestyle=LINE_STYLES[index],
                label=row["stage"],
            )
        axes.plot(
            tests["values"], np.zeros(len(tests["values"])), "k|", markersize=14, label="tests"
        )
        axes.set_title(plain(case, 44), fontsize=10)
        axes.set(xlabel="Measured / predicted", ylabel="Density")
    add_legend(figure)
    return figure
