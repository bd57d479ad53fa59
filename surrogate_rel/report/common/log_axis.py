"""Ticks and labels for a logarithmic axis that spans little."""

from typing import Any, cast

import numpy as np
from matplotlib.axis import Axis, XAxis
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, MaxNLocator

# The room that a label such as 1.475×10⁻³ needs.
_LABEL_INCHES = 0.95


class _MinorTicks(LogLocator):
    """Ticks in even steps where the axis is too narrow to hold a few whole multiples of 10ⁿ."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        if vmin < vmax < 2.5 * vmin:
            return MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(vmin, vmax)
        return super().tick_values(vmin, vmax)


class _SpacedLabels(LogFormatterSciNotation):
    """Labels for a horizontal axis, without those that would touch another or pass its end."""

    def format_ticks(self, values: Any) -> list[str]:
        labels, axis = super().format_ticks(values), cast(Axis, self.axis)
        left, right = np.log(axis.get_view_interval())
        scale = axis.axes.bbox.width / axis.figure.dpi / (right - left)
        taken = list(scale * np.log(axis.get_majorticklocs()))
        for index, place in enumerate(scale * np.log(values)):
            juts_out = scale * right - place < _LABEL_INCHES / 3
            if juts_out or any(abs(place - other) < _LABEL_INCHES for other in taken):
                labels[index] = ""
            elif labels[index]:
                taken.append(place)
        return labels


def label_narrow_log_axis(axis: Axis) -> None:
    """Label a few minor ticks when a log axis spans little, never so many that they collide."""
    if isinstance(axis, XAxis):
        axis.set_minor_locator(_MinorTicks(subs="auto"))
        axis.set_minor_formatter(_SpacedLabels(minor_thresholds=(1, 1)))
    else:
        axis.set_minor_formatter(LogFormatterSciNotation(minor_thresholds=(1, 0.25)))
    axis.set_tick_params(which="minor", labelsize=9)
