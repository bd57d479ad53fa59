"""Draws the figures of a line from plain arrays, which `sketches` gathers."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator, NullLocator
from numpy.typing import NDArray

from surrogate_rel.report.common.style import (
    COLOURS,
    GREY,
    MARKERS,
    Margins,
    add_colour_bar,
    add_legend,
    new_figure,
    plain,
    text_width,
)

# Blues up to the target and oranges beyond it, so that the target is the sharpest step.
# Each is darker than the one before, which keeps their order in grey.
_RATIO_COLOURS = ("#f7fbff", "#deebf7", "#b3d3ea", "#f07f2e", "#cc4602", "#8c2d04", "#3d1400")
_RATIO_STEPS = (0.01, 0.1, 1 + 1e-9, 10, 100, 1000)
_URGENT = "#d7191c"
_YEARS = "Years after the latest run"
_VIEWS = ("Without repairs", "With the programme")


def _mark_reinspection(axes: Any, year: float) -> None:
    axes.axvline(year, color="black", linestyle="--", linewidth=1, label="Next inspection")


def heat_map(ratios: NDArray, extent: tuple[float, float, float, float]) -> Figure:
    """Draw ratios to the target without and with repairs (0), by kilometre (1) and year (2)."""
    margins = Margins(right=1.25, top=0.3)
    figure, panels = new_figure(2, height=5.6, margins=margins, sharex=True, sharey=True)
    for axes, view, title in zip(panels, ratios, _VIEWS, strict=True):
        image = axes.imshow(
            view.T, norm=BoundaryNorm(_RATIO_STEPS, len(_RATIO_COLOURS), extend="both"),
            cmap=ListedColormap(_RATIO_COLOURS), origin="lower",
            aspect="auto", extent=extent, interpolation="nearest",
        )  # fmt: skip
        axes.grid(False)
        axes.set_title(title, loc="left", fontsize=10, y=1.0)
        axes.set_ylabel(_YEARS)
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, nbins=6))
    panels[1].set_xlabel("Distance (km)")
    panels[1].xaxis.set_major_locator(MaxNLocator(integer=True, nbins=7))
    label = "Annual probability per km ÷ target (above 1: over)"
    add_colour_bar(figure, image, label=label, format="{x:,.4g}")
    return figure


def unrolled_pipe(
    distance_km: NDArray,
    clock_hours: NDArray,
    depth_percent: NDArray,
    is_repaired: NDArray,
    is_due: NDArray,
) -> Figure:
    """Draw features by distance and clock position, or by depth where no clock is listed."""
    has_clock = not np.isnan(clock_hours).all()
    places = np.stack([distance_km, clock_hours if has_clock else depth_percent])
    size = 12 if len(distance_km) < 5000 else 4
    figure, axes = new_figure(height=4.2, margins=Margins(left=1.15, right=1.05, bottom=0.9))
    points = axes.scatter(
        *places[:, ~is_repaired], c=depth_percent[~is_repaired],
        s=size, cmap="viridis_r", vmin=0, vmax=80, linewidths=0, rasterized=True,
    )  # fmt: skip
    marks = {"s": 4 * size, "linewidths": 0.9 if size > 4 else 0.3}
    axes.scatter(*places[:, is_repaired], marker="x", color=GREY, label="Already repaired", **marks)
    # These must stand out on the most crowded line, so they do not shrink with the other marks.
    axes.scatter(
        *places[:, is_due], s=60, marker="D", facecolors="none", edgecolors=_URGENT,
        linewidths=1.4, label="Repair now", zorder=3,
    )  # fmt: skip
    axes.set_xlabel("Distance (km)")
    if has_clock:
        axes.set(ylabel="Clock position (h)", ylim=(12.2, -0.2), yticks=range(0, 13, 3))
        axes.set_yticklabels(["12 (top)", "3", "6 (bottom)", "9", "12 (top)"])
    else:
        axes.set_ylabel("Depth (% of wall)")
    add_colour_bar(figure, points, label="Depth (% of wall)", extend="max", ticks=range(0, 81, 20))
    add_legend(figure)
    return figure


def repairs_by_year(features: NDArray, digs: NDArray, worst: NDArray, reinspection: int) -> Figure:
    """Draw each year's counts, and its `worst` ratio to the target without and with repairs."""
    margins = Margins(left=1.1, top=0.4, gap=0.5)
    figure, (work, risk) = new_figure(2, height=5.6, margins=margins, sharex=True)
    for shift, counts, label, colour in (
        (-0.2, features, "Features", COLOURS[0]),
        (0.2, digs, "Digs", COLOURS[4]),  # much the lighter, so that they differ in grey
    ):
        # One stepped outline draws many times faster than a rectangle for each year.
        edges = (np.arange(len(counts))[:, None] + shift + [-0.2, 0.2]).ravel()
        heights = np.column_stack([counts, np.zeros(len(counts))]).ravel()[:-1]
        work.stairs(heights, edges, fill=True, color=colour, label=label)
    work.set_yscale("symlog", linthresh=10)
    work.yaxis.set_major_formatter("{x:,.0f}")
    most = max(work.get_ylim()[1], 10)
    work.set(ylabel="Repairs due (count)", ylim=(0, most))
    ticks = [0, 5, *np.outer(10 ** np.arange(1, 7), [1, 3]).flat]
    work.yaxis.set_major_locator(FixedLocator([each for each in ticks if each <= most]))
    colours = COLOURS[3], COLOURS[2]
    for view, label, marker, colour in zip(worst, _VIEWS, "os", colours, strict=True):
        shown = np.where(view >= 1e-6, view, np.nan)
        risk.plot(shown, marker=marker, markersize=3, color=colour, label=label)
    risk.axhline(1, color=GREY, linewidth=1, label="Target")
    risk.set(yscale="log", xlabel=_YEARS, ylabel="Worst km's annual\nprobability ÷ target")
    # Typeset powers of ten and their minor ticks would take as long to draw as all the rest.
    risk.yaxis.set_major_formatter(lambda ratio, _: f"{ratio:g}".replace("e-0", "e-"))
    risk.yaxis.set_minor_locator(NullLocator())
    work.yaxis.set_minor_locator(NullLocator())
    risk.xaxis.set_major_locator(MaxNLocator(integer=True, nbins=7, steps=[1, 2, 5, 10]))
    for axes in (work, risk):
        _mark_reinspection(axes, reinspection - 0.5)
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, fontsize=9)
    return figure


def growth_rates(names: Sequence[str], mean: NDArray, low: NDArray, high: NDArray) -> Figure:
    """Draw mean rates with their intervals, one on each row."""
    labels, rows = [plain(name, 70) for name in names], range(len(names))
    # Measuring takes time, and the widest label is among those with the most letters.
    widest = max(map(text_width, sorted(labels, key=len)[-3:]), default=0.0)
    margins = Margins(left=min(0.3 + 1.05 * widest, 6.0), right=0.3)
    figure, axes = new_figure(height=1.2 + 0.27 * len(rows), margins=margins)
    axes.errorbar(mean, rows, xerr=[mean - low, high - mean], fmt="o", capsize=3)
    axes.set_yticks(rows, labels)
    axes.axvline(0, color=GREY, linewidth=1)
    axes.set(xlabel="Mean rate of deepening (mm/year)", ylim=(len(rows) - 0.5, -0.5))
    return figure


def matched_runs(
    distance_km: NDArray,
    drift_m: NDArray,
    earlier_percent: NDArray,
    later_percent: NDArray,
    confidence: NDArray,
) -> Figure:
    """Draw the odometers' drift, the depths of the pairs and the confidence in them."""
    margins = Margins(left=0.85, gap=0.8)
    figure, (drift, depths, trust) = new_figure(1, 3, width=9, height=3.1, margins=margins)
    drift.plot(distance_km, drift_m, linewidth=1)
    drift.set(xlabel="Distance (km)", ylabel="Later − earlier odometer (m)")
    depths.scatter(earlier_percent, later_percent, s=8, alpha=0.35, linewidths=0)
    depths.axline((0, 0), slope=1, color=GREY, linewidth=1)
    depths.set(xlabel="Earlier depth (% of wall)", ylabel="Later depth (% of wall)")
    trust.hist(confidence, bins=20, range=(0, 1), histtype="stepfilled")
    trust.set(xlabel="Confidence (probability)", ylabel="Pairs (count)")
    return figure


def hindcast(
    forecast: NDArray,
    observed: NDArray,
    deepest: float,
    mean_before: NDArray,
    mean_forecasts: Mapping[str, NDArray],
    mean_observed: NDArray,
) -> Figure:
    """Draw single forecasts and the means of groups against readings, all in per cent of wall."""
    figure, (each, grouped) = new_figure(1, 2, height=3.7)
    each.scatter(forecast, observed, s=9, alpha=0.4, linewidths=0)
    each.axline((0, 0), slope=1, color=GREY, linewidth=1)
    each.set(xlabel="Forecast (% of wall)", ylabel="Latest reading (% of wall)")
    each.set(xlim=(0, 1.05 * deepest), ylim=(0, 1.05 * deepest))
    for (label, means), marker in zip(mean_forecasts.items(), MARKERS, strict=False):
        grouped.plot(mean_before, means, marker=marker, ms=4, label=label.capitalize())
    grouped.plot(mean_before, mean_observed, "k*", ms=10, label="Latest reading")
    grouped.set(xlabel="Reading in the run before (% of wall)", ylabel="Mean depth (% of wall)")
    grouped.legend(frameon=False, fontsize=9)
    return figure


def unity_plot(
    field: NDArray,
    tool: NDArray,
    is_within: NDArray,
    tolerance: float,
    intercept: float,
    slope: float,
) -> Figure:
    """Draw the tool's depths against the field's, with the line of the tool on the true depth."""
    figure, axes = new_figure(width=5.2, height=4.8)
    ends = np.array([0, min(max(field.max(), tool.max()) + 10, 105)])
    axes.fill_between(ends, ends - tolerance, ends + tolerance, color=GREY, alpha=0.15, linewidth=0)
    axes.plot(ends, ends, color=GREY, linewidth=1)
    for chosen, label, style in ((is_within, "Within", 0), (~is_within, "Outside", 1)):
        axes.scatter(
            field[chosen], tool[chosen], color=COLOURS[style],
            marker=MARKERS[style], s=24, label=f"{label} tolerance: {chosen.sum()}",
        )  # fmt: skip
    if np.isfinite(slope):
        axes.plot(ends, intercept + slope * ends, "k--", linewidth=1, label="Tool on true depth")
    axes.set(
        xlabel="Field depth (% of wall)", ylabel="Tool depth (% of wall)", xlim=ends, ylim=ends
    )
    axes.legend(frameon=False, fontsize=9, loc="upper left")
    return figure
