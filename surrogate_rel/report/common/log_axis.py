"""Ticks and labels for a logarithmic axis that spans little."""

from typing import Any, cast

import numpy as np
from matplotlib.axis import Axis, XAxis
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, MaxNLocator


class _MinorTicks(LogLocator):
    """Ticks in even steps where the axis is too narrow to hold a few whole multiples of 10ⁿ."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        if vmin < vmax < 2.5 * vmin:
            return MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(vmin, vmax)
        return super().tick_values(vmin, vmax)


class _SpacedLabels(LogFormatterSciNotation):
    """Labels without those that would touch another or pass the end of the axis."""

    def format_ticks(self, values: Any) -> list[str]:
        labels, axis = super().format_ticks(values), cast(Axis, self.axis)
        is_horizontal = isinstance(axis, XAxis)
        start, end = np.log(axis.get_view_interval())
        scale = axis.axes.bbox.size[0 if is_horizontal else 1] / axis.figure.dpi / (end - start)
        digits = max((sum(map(str.isdigit, label)) for label in labels), default=0)
        letter = axis.get_tick_params("minor").get("labelsize", 10) / 72
        room = letter * (0.64 * digits + 3 if is_horizontal else 2.2)
        taken = list(scale * np.log(axis.get_majorticklocs()))
        for index, place in enumerate(scale * np.log(values)):
            is_outside = not scale * start <= place <= scale * end - is_horizontal * room / 3
            if is_outside or any(abs(place - other) < room for other in taken):
                labels[index] = ""
            elif labels[index]:
                taken.append(place)
        return labels


def label_narrow_log_axis(axis: Axis) -> None:
    """Label a few minor ticks when a log axis spans little, never so many that they collide."""
    axis.set_minor_locator(_MinorTicks(subs="auto"))
    axis.set_minor_formatter(_SpacedLabels(minor_thresholds=(1, 1)))
    axis.set_tick_params(which="minor", labelsize=9)
