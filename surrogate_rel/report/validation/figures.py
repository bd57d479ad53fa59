"""The figures of a validation."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from surrogate_rel.corrosion.learning.data.burst_tests import BurstTests
from surrogate_rel.corrosion.learning.data.features import relative_depth, relative_length
from surrogate_rel.corrosion.learning.validation.cross_validation import Predictions, Scheme
from surrogate_rel.corrosion.learning.validation.result import Validation
from surrogate_rel.report.common.burst_figures import (
    DEPTH_LABEL,
    LENGTH_LABEL,
    draw_parity,
    use_length_scale,
)
from surrogate_rel.report.common.numbers import number
from surrogate_rel.report.common.style import (
    COLOURS,
    GREY,
    MARKERS,
    Margins,
    add_legend,
    label_left,
    new_figure,
    plain,
)

SCHEMES: dict[Scheme, str] = {
    "finished": "as it stands",
    "equation": "equation",
    "shape_kfold": "a bias for each shape, 10-fold",
    "shape_group": "a bias for each shape, group left out",
    "kfold": "10-fold",
    "group": "group left out",
}
_HELD_OUT: tuple[Scheme, ...] = ("kfold", "group")
_PANELS_ACROSS = 3
_SMALL_ERROR = 0.15
_RATIO_TICKS = (0.1, 0.2, 0.5, 0.7, 1, 1.5, 2, 3, 5, 10)


def ranking_figure(validation: Validation) -> Figure:
    """Each model's typical error under each scheme, beside the best equation's."""
    learned = [each.name for each in validation.under(validation.strictest)]
    figure, axes = new_figure(height=1.3 + 0.24 * len(learned))
    for index, scheme in enumerate(_HELD_OUT):
        found = {each.name: 100 * each.log_error for each in validation.under(scheme)}
        if found:
            style = {"color": COLOURS[index], "marker": MARKERS[index], "label": SCHEMES[scheme]}
            axes.scatter([found[name] for name in learned], range(len(learned)), **style)
    rival = validation.rival
    label = f"best equation ({plain(rival.name)}), bias removed"
    axes.axvline(100 * rival.log_error, color=GREY, linestyle="--", label=label)
    axes.set_yticks(range(len(learned)), [plain(name, 40) for name in learned])
    axes.set(xlabel="Typical error (%)", xlim=(0, None), ylim=(len(learned) - 0.4, -0.6))
    add_legend(figure)
    return figure


def parity_figure(predictions: Sequence[Predictions]) -> Figure:
    """Predicted against measured, one panel for each model; of 10-fold, the first repeat."""
    across = 2 if len(predictions) == 4 else min(len(predictions), _PANELS_ACROSS)
    down = -(-len(predictions) // across)
    # All panels are alike, and fixed margins halve the time that drawing takes.
    width, height = 0.6 + 2.8 * across, 0.2 + 3.1 * down
    margins = Margins(top=0.45, gap=0.95 if down > 1 else 0.5)
    figure, grid = new_figure(
        down, across, width=width, height=height, margins=margins, squeeze=False
    )
    for axes, each in zip(grid.flat, predictions, strict=False):
        draw_parity(axes, each.measured, each.predicted[0])
        figures = f"CoV {number(each.score.cov, '.3f')}, R² {number(each.score.r2, '.2f')}"
        title = f"{plain(each.name, 34)}\n{SCHEMES[each.scheme]}: {figures}"
        axes.set_title(title, fontsize=9, y=1.0)
        axes.set_xlabel("Measured (MPa)")
    for axes in grid.flat[len(predictions) :]:
        axes.remove()
    label_left(grid.flat[: len(predictions)], "Predicted (MPa)")
    return figure


def residual_figure(tests: BurstTests, predictions: Sequence[Predictions]) -> Figure:
    """Measured over predicted against depth, length and grade, one row for each model."""
    strength = next(
        name for name in ("yield_strength", "tensile_strength") if name in tests.defects
    )
    against = {
        DEPTH_LABEL: relative_depth(tests.defects),
        LENGTH_LABEL: relative_length(tests.defects),
        f"Grade: {strength.replace('_', ' ')} (MPa)": tests.defects[strength],
    }
    rows = len(predictions)
    figure, grid = new_figure(
        rows, 3, width=9, height=1 + 2.2 * rows, squeeze=False, sharex="col", sharey=True
    )
    for panels, each in zip(grid, predictions, strict=True):
        for axes, values in zip(panels, against.values(), strict=True):
            axes.axhline(1, color=GREY, linewidth=0.8)
            for index, (label, chosen) in enumerate(_kinds(tests).items()):
                style = {"color": COLOURS[index], "marker": MARKERS[index], "linewidths": 0}
                axes.scatter(values[chosen], each.ratios[chosen], s=16, label=label, **style)
        panels[0].set_ylabel("Measured / predicted (–)", fontsize=9)
        panels[1].set_title(f"{plain(each.name)} ({SCHEMES[each.scheme]})", fontsize=10)
    for axes, label in zip(grid[-1], against, strict=True):
        axes.set_xlabel(label)
    use_length_scale(grid[-1, 1])
    # A surrogate of an equation errs so little that a scale for tests would show one flat line.
    if max(np.abs(np.log(each.ratios)).max() for each in predictions) > _SMALL_ERROR:
        _use_ratio_scale(grid[0, 0])
    else:
        grid[0, 0].ticklabel_format(axis="y", useOffset=False)
    if tests.defect_types is not None or tests.shapes is not None:
        add_legend(figure)
    return figure


def _use_ratio_scale(axes: Axes) -> None:
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.set_yticks(_RATIO_TICKS, [f"{tick:g}" for tick in _RATIO_TICKS])
    axes.set_ylim(min(low, 0.68), max(high, 1.55))
    axes.yaxis.set_minor_locator(NullLocator())


def _kinds(tests: BurstTests) -> dict[str, np.ndarray]:
    """Return masks of the commonest defect types, or else of the shapes, and of the rest."""
    types = tests.shapes if tests.defect_types is None else tests.defect_types
    if types is None:
        return {"tests": np.ones(len(tests), bool)}
    common = [label for label, _ in Counter(types).most_common(len(MARKERS) - 1)]
    kinds = {plain(label, 24): types == label for label in common}
    rest = ~np.logical_or.reduce(list(kinds.values()))
    return kinds | ({"all others": rest} if rest.any() else {})
