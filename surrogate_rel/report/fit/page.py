"""The report of `fit`: the line to paste, the ranking, and how each family meets the data."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import ndtri

from surrogate_rel.probability.fitting import Ranking
from surrogate_rel.report.common import numbers
from surrogate_rel.report.common.page import (
    Block,
    Bullets,
    Listing,
    Notice,
    Page,
    Paragraph,
    Picture,
    Section,
    Table,
    report_names,
)
from surrogate_rel.report.common.style import (
    COLOURS,
    GREY,
    LINE_STYLES,
    add_legend,
    new_figure,
    plain,
)
from surrogate_rel.study.column_fit import ColumnFit

_FITS_OVERLAID = 4
_MOST_POINTS = 300
_MOST_BINS = 60
#: What the report may write. A file of the user's by such a name is refused before any work.
FILE_NAMES = report_names("densities quantiles")


def ranking_table(ranking: Ranking) -> pd.DataFrame:
    """Return the fits as a formatted table, best first."""
    return pd.DataFrame(
        {
            "Family": row["family"],
            "Parameters": ", ".join(
                f"{key} {value:.4g}" for key, value in row["parameters"].items()
            ),
            "AIC": f"{row['aic']:.1f}",
            "ΔAIC": f"{row['delta_aic']:.1f}",
            "Anderson-Darling": f"{row['anderson_darling']:.2f}",
            "Rank by it": str(row["rank_anderson_darling"]),
            "KS": f"{row['ks']:.3f}",
            "Mean": numbers.number(row["mean"]).replace("inf", "infinite"),
            "Std": numbers.number(row["std"]).replace("inf", "infinite"),
        }
        for row in ranking.to_records()
    )


def remarks(fitted: ColumnFit) -> list[str]:
    """Return what concerns the other families, and how the table was read."""
    ranking = fitted.ranking
    others = [f"{fit.family}: {text}" for fit in ranking.fits[1:] for text in fit.warnings]
    absent = [f"{family} is left out: {reason}" for family, reason in ranking.left_out.items()]
    return [*others, *absent, *fitted.notes]


def density_figure(ranking: Ranking, label: str) -> Figure:
    """Draw the best fits over the histogram, and their upper tails against the data's."""
    values = ranking.values
    figure, (body, tail) = new_figure(1, 2, width=9, height=3.9)
    distinct = np.unique(values)
    # Bins that are whole rounding steps wide give no false peaks.
    step = np.diff(distinct).min()
    width = step * np.ceil(np.ptp(values) / min(_MOST_BINS, 2 * len(values) ** (1 / 3) + 3) / step)
    edges = np.arange(values[0] - step / 2, values[-1] + width, width)
    heights, *_ = body.hist(values, edges, density=True, color="#cccccc", label="data")
    shown = _thinned(len(values))
    tail.plot(values[shown], 1 - (shown + 0.5) / len(values), ".", color=GREY, markersize=4)
    grid = np.linspace(values[0], values[-1], 300)
    for index, fit in enumerate(ranking.fits[:_FITS_OVERLAID]):
        style = {"color": COLOURS[index], "linestyle": LINE_STYLES[index]}
        body.plot(grid, fit.distribution.pdf(grid), label=fit.family, **style)
        tail.plot(grid, fit.distribution.sf(grid), **style)
    body.set(xlabel=plain(label), ylabel="Density (per unit)", ylim=(0, 1.4 * max(heights)))
    tail.set(
        xlabel=plain(label),
        ylabel="Probability of exceeding",
        yscale="log",
        ylim=(0.1 / len(values), 1.3),
    )
    tail.minorticks_off()
    add_legend(figure)
    return figure


def quantile_figure(ranking: Ranking, label: str) -> Figure:
    """Draw a Q-Q plot for each fit."""
    values, rows = ranking.values, -(-len(ranking.fits) // 3)
    figure, panels = new_figure(
        rows, 3, width=9, height=0.6 + 2.4 * rows, squeeze=False, sharey=True
    )
    shown = _thinned(len(values))
    for axes, fit in zip(panels.flat, ranking.fits, strict=False):
        axes.plot(values[[0, -1]], values[[0, -1]], color=GREY, linewidth=1)
        expected = fit.distribution.from_normal(ndtri((shown + 0.5) / len(values)))
        axes.plot(expected, values[shown], ".", color=COLOURS[0], markersize=4)
        axes.set_title(fit.family, fontsize=10)
        axes.locator_params(nbins=5)
    for axes in panels.flat[len(ranking.fits) :]:
        axes.remove()
    figure.supxlabel(f"Fitted quantile of {plain(label)}", fontsize=10)
    figure.supylabel(f"Observed {plain(label)}", fontsize=10)
    return figure


def _thinned(count: int) -> np.ndarray:
    """Return ranks that are evenly spread in the body, and complete in the tails."""
    if count <= _MOST_POINTS:
        return np.arange(count)
    half = np.geomspace(1, count / 2, _MOST_POINTS // 2).astype(int) - 1
    return np.union1d(half, count - 1 - half)


def fit_page(fitted: ColumnFit) -> Page:
    """Return the report of a fit."""
    ranking = fitted.ranking
    label = f"{fitted.name} ({fitted.unit or 'as in a study file'})"
    cut = "" if ranking.threshold is None else f" at or above {ranking.threshold:g}"
    choice: list[Block] = [
        Paragraph(
            f"The lowest AIC is that of the {ranking.best.family} distribution. Under [variables]:"
        ),
        Listing(fitted.study_line(ranking.best)),
        *(Notice(text, "warning") for text in fitted.warnings),
    ]
    if ranking.threshold is not None:
        choice.append(
            Paragraph(
                "With truncate, the line describes the reported values. Without it, it extends "
                "the distribution to those below the threshold, which the data cannot check."
            )
        )
    caption = (
        "Smaller is better. A ΔAIC under 2 does not separate two families. Mean and Std are those "
        "of the distribution as cut at any threshold."
    )
    sections = [
        Section("Best fit", choice),
        Section("Ranking", [Table(ranking_table(ranking), caption), Bullets(remarks(fitted))]),
        Section(
            "The fits against the data",
            [
                Picture(
                    partial(density_figure, ranking, label),
                    "The best fits. The second panel shows the upper tail, which decides a "
                    "failure probability.",
                    "densities",
                ),
                Picture(
                    partial(quantile_figure, ranking, label),
                    "Q-Q plots. Points above the line at its upper end mean that the "
                    "family's tail is too light.",
                    "quantiles",
                ),
            ],
        ),
        Section(
            "Every fit as a line of a study file",
            [Listing("\n".join(map(fitted.study_line, ranking.fits)))],
        ),
    ]
    return Page(
        f"Distributions for {fitted.header}",
        sections,
        f"{len(ranking.values):,} values{cut} from {fitted.source}.",
    )
