"""The parity plot of a surrogate: overall, and near the limit state, where Pf is decided."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from surrogate_rel.report.common.style import COLOURS, GREY, add_legend, new_figure
from surrogate_rel.surrogates.training.accuracy import Parity

_MOST_RIGHT_POINTS = 2000
# An axis turns logarithmic in both directions when a few values lie this far beyond the rest.
_OUTLYING = 20


def parity_figure(parity: Parity) -> Figure:
    """Return predicted against true g, with the wrongly classified calls marked."""
    figure, (whole, near) = new_figure(1, 2, height=3.6)
    finite = np.isfinite(parity.true)
    close = finite & (np.abs(parity.true) <= parity.near_width)
    sizes = np.abs([parity.true[finite], parity.predicted[finite]])
    whole.locator_params(nbins=5)
    usual = np.quantile(sizes, 0.9) if sizes.size else 0
    for name, own in zip("xy", sizes, strict=True):
        if own.size and own.max() > _OUTLYING * usual > 0:
            getattr(whole, f"set_{name}scale")("symlog", linthresh=10 ** np.ceil(np.log10(usual)))
            whole.locator_params(axis=name, numticks=5)
    near.locator_params(nbins=5)
    _panel(whole, parity, finite, "All checked calls")
    _panel(near, parity, close, "The calls nearest the limit state")
    add_legend(figure)
    return figure


def _panel(axes: Any, parity: Parity, shown: Any, title: str) -> None:
    right = shown & ~parity.missed & ~parity.false
    right &= np.cumsum(right) <= _MOST_RIGHT_POINTS
    for rows, label, style in (
        (right, "correct sign", {"marker": ".", "color": COLOURS[0], "alpha": 0.5}),
        (shown & parity.missed, "missed failure", {"marker": "x", "color": COLOURS[1]}),
        (shown & parity.false, "false failure", {"marker": "^", "color": "k", "fillstyle": "none"}),
    ):
        axes.plot(
            parity.true[rows], parity.predicted[rows], " ", markersize=5, label=label, **style
        )
    if shown.any():
        # The line bends where only one axis is logarithmic.
        ends = np.unique(np.quantile(parity.true[shown], np.linspace(0, 1, 50)))
        axes.plot(ends, ends, "--", color=GREY, linewidth=0.9, label="exact")
    axes.axhline(0, color="black", linewidth=0.6)
    axes.axvline(0, color="black", linewidth=0.6)
    axes.set_title(title, fontsize=10)
    axes.set_xlabel("True g (units of the limit state)")
    axes.set_ylabel("Predicted g (same units)")
