"""Plots of predicted against measured burst pressures."""

from typing import Any

from matplotlib.ticker import NullLocator

from surrogate_rel.compiled import Array
from surrogate_rel.report.common.style import COLOURS, GREY

DEPTH_LABEL = "Depth / wall, d/t"
LENGTH_LABEL = "Length, L/√(Dt)"
_TICKS = (0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500)
_WIDE_TICKS = (0.1, 1, 10, 100, 1000)
_MOST_TICKS = 7


def draw_parity(axes: Any, measured: Array, predicted: Array) -> None:
    """Draw predictions against tests. One far off the chart is drawn at its edge, as a cross."""
    low, high = measured.min() / 2, measured.max() * 1.6
    shown = predicted.clip(low, high)
    is_off = shown != predicted
    axes.plot([low, high], [low, high], color=GREY, linewidth=0.8)
    axes.scatter(measured[~is_off], shown[~is_off], s=12, color=COLOURS[0], alpha=0.7, linewidths=0)
    axes.scatter(measured[is_off], shown[is_off], s=20, color=COLOURS[1], marker="x")
    edges = (low / 1.08, high * 1.08)
    # Minor ticks would take most of the time that a page of these panels needs.
    axes.set(xscale="log", yscale="log", xlim=edges, ylim=edges)
    ticks = [at for at in _TICKS if edges[0] <= at <= edges[1]]
    if len(ticks) > _MOST_TICKS:
        ticks = [at for at in _WIDE_TICKS if edges[0] <= at <= edges[1]]
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_minor_locator(NullLocator())
        axis.set_ticks(ticks, [f"{at:g}" for at in ticks])


def use_length_scale(axes: Any) -> None:
    """Make the x axis logarithmic above 1, so that intact pipe and long grooves both show."""
    axes.set_xscale("symlog", linthresh=1)
    axes.set_xticks([0, 1, 3, 10, 30, 100])
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xlim(-0.08, 1.3 * max(axes.dataLim.x1, 1))
