"""The figures of a sweep: Pf and β against a swept number, or else case by case."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from surrogate_rel.report.common.log_axis import label_narrow_log_axis
from surrogate_rel.report.common.page import Block, Details, Picture
from surrogate_rel.report.common.style import (
    GREY,
    add_legend,
    label_left,
    method_styles,
    new_figure,
    panel_grid,
    plain,
)
from surrogate_rel.report.study.curve_style import (
    BETA_LABEL,
    PROBABILITY_LABEL,
    REFIT_LABEL,
    Curve,
    arrange,
    batches,
    case_label,
    curve_labels,
    grouped,
    interval_ends,
    key_label,
    shown_unit,
    use_log_scale,
)
from surrogate_rel.report.study.figures import draw_estimate
from surrogate_rel.study.model.case import Entry
from surrogate_rel.study.model.labels import describe_labels, short_key
from surrogate_rel.study.results.study_result import StudyResult

# What does not fit into one figure goes into the next.
_MOST_CASES, _MOST_PANELS = 32, 9
_WIDE_RANGE = 1000


def sweep_pictures(results: StudyResult) -> Iterator[Block]:
    """Yield figures that hold every result of the last year, for each sweep."""
    sweeps = grouped(results.latest, lambda each: tuple(key for key in each.case if key != "year"))
    year, taken = " in the last year" * ("growth" in results.findings), list[str]()
    for keys, entries in sweeps.items():
        counts = {key: len({str(entry.case[key]) for entry in entries}) for key in keys}
        if max(counts.values(), default=1) == 1 or not any(map(_has_mark, entries)):
            continue
        numeric = [
            key
            for key in reversed(keys)
            if counts[key] > 1 and all(type(entry.case[key]) in (int, float) for entry in entries)
        ]
        along = max(numeric, key=counts.__getitem__, default=None)
        if along is None:
            cases = grouped(entries, lambda entry: describe_labels(entry.case))
            for rows in batches(list(cases.values()), _MOST_CASES):
                name, caption = _name("case", taken), f"Pf{year} by case, with its 95 % interval."
                yield Picture(partial(case_figure, results, rows), caption, f"sweep-{name}")
            continue
        panels = arrange(results, entries, along)
        for batch in batches(panels, 1 if panels[0][0].is_named_by_case else _MOST_PANELS):
            name, by = _name(along, taken), f"{year} by {short_key(along)}"
            draw = partial(_curve_figure, results, batch, along)
            caption = f"Pf{by}, with its 95 % interval. A method without an answer leaves a gap."
            yield Picture(draw, caption, f"sweep-{name}")
            as_beta = Picture(partial(draw, is_beta=True), f"β{by}.", f"beta-by-{name}")
            yield Details("The same as a reliability index", [as_beta])


def _name(key: str, taken: list[str]) -> str:
    taken.append(key)
    return key if taken.count(key) == 1 else f"{key} ({taken.count(key)})"


def _has_mark(entry: Entry) -> bool:
    return bool(entry.result.failure_probability or (entry.result.interval or (0, 0))[1])


def _curve_figure(
    results: StudyResult, panels: Sequence[Sequence[Curve]], key: str, is_beta: bool = False
) -> Figure:
    figure, grid = panel_grid(len(panels), sharex=True)
    walls = results.findings.get("through_wall", ())
    floors = {describe_labels(row["case"]): row["pf"] for row in walls}
    unit = shown_unit(results, key)
    for axes, curves in zip(grid, panels, strict=True):
        for curve in curves:
            label, title = curve_labels(results, curve, key)
            _draw_curve(axes, curve, key, label, is_beta)
        if not is_beta:
            _draw_floors(axes, curves, key, floors)
        for row in {row["beta"]: row for row in results.findings.get("allowable", ())}.values():
            level = row["beta" if is_beta else "target"]
            axes.axhline(level, color="black", linewidth=0.8, linestyle="--", label="target")
        if not is_beta:
            use_log_scale(axes)
        axes.set_title(title, fontsize=10)
        axes.set_xlabel(key_label(key) + f" ({unit})" * bool(unit))
    label_left(grid, BETA_LABEL if is_beta else PROBABILITY_LABEL)
    places = [entry.case[key] for curves in panels for curve in curves for entry in curve.entries]
    if max(places) > _WIDE_RANGE * min(places) > 0:
        grid[0].set_xscale("log")
    add_legend(figure)
    return figure


def _draw_curve(axes: Axes, curve: Curve, key: str, label: str, is_beta: bool) -> None:
    def scaled(probabilities: np.ndarray) -> np.ndarray:
        return -ndtri(probabilities) if is_beta else probabilities

    places = np.array([entry.case[key] for entry in curve.entries])
    estimates = np.array([entry.result.failure_probability or np.nan for entry in curve.entries])
    axes.plot(places, scaled(estimates), label=label, **curve.style)
    colour, ends = curve.style["color"], scaled(interval_ends(curve.entries))
    is_bound = np.isnan(estimates) & np.isfinite(ends[1])
    axes.vlines(places[~is_bound], *ends[:, ~is_bound], color=colour, linewidth=0.8)
    if is_bound.any():
        hollow = {**curve.style, "linestyle": "", "markerfacecolor": "white", "markersize": 5}
        axes.plot(places[is_bound], ends[1, is_bound], **hollow)
        axes.plot([], [], "o", color=GREY, fillstyle="none", label="a bound, with no estimate")
    if np.isfinite(refits := scaled(interval_ends(curve.entries, refits=True))).any():
        axes.fill_between(places, *refits, color=colour, alpha=0.12, linewidth=0)
        axes.fill_between([], [], color=GREY, alpha=0.2, linewidth=0, label=REFIT_LABEL)


def _draw_floors(axes: Axes, curves: Sequence[Curve], key: str, floors: Mapping[str, Any]) -> None:
    """Draw the part of Pf that is a depth through the wall, once for each case where it matters."""
    drawn = {}
    for curve in curves:
        floor = tuple(floors.get(describe_labels(each.case), np.nan) for each in curve.entries)
        estimates = [each.result.failure_probability or np.nan for each in curve.entries]
        if (10 * np.array(floor) > estimates).any():
            drawn[floor] = [each.case[key] for each in curve.entries]
    for floor, places in drawn.items():
        style: dict[str, Any] = {"color": GREY, "linewidth": 3.5, "alpha": 0.3, "zorder": 1}
        axes.plot(places, floor, label="depth through the wall", scaley=False, **style)


def case_figure(results: StudyResult, cases: Sequence[Sequence[Entry]]) -> Figure:
    """Draw a row for each case: each method's Pf and interval, and the prior where there is one."""
    styles = method_styles(results.names)
    figure, axes = new_figure(height=1.4 + (0.14 + 0.12 * max(map(len, cases))) * len(cases))
    axes.set_xscale("log")
    for row, case in enumerate(cases):
        for index, entry in enumerate(case):
            place, style = row + 0.8 * ((index + 0.5) / len(case) - 0.5), styles[entry.name]
            prior, estimate = entry.result.details.get("prior_pf"), entry.result.failure_probability
            if prior:
                axes.plot([prior, estimate or prior], [place] * 2, color="#bbbbbb", linewidth=1)
                hollow = style | {"linestyle": "", "markerfacecolor": "white", "markersize": 5}
                axes.plot(prior, place, label=plain(f"{entry.name}, prior"), **hollow)
            label = plain(entry.name + ", posterior" * bool(prior))
            draw_estimate(axes, place, entry, style | {"label": label})
    labels = [_row_label(results, case[0].case) for case in cases]
    axes.set_yticks(range(len(labels)), labels)
    axes.set(ylim=(len(labels) - 0.5, -0.5), xlabel=PROBABILITY_LABEL)
    label_narrow_log_axis(axes.xaxis)
    add_legend(figure)
    return figure


def _row_label(results: StudyResult, case: Mapping[str, Any]) -> str:
    """Name a case briefly: a word speaks for itself, and any other value needs its key."""
    return ", ".join(
        plain(value, 44) if isinstance(value, str) else case_label(results, {key: value})
        for key, value in case.items()
        if key != "year"
    )
