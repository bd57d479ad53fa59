"""The figures of the corrosivity index."""

import numpy as np
from matplotlib.figure import Figure

from surrogate_rel.corrosion.ageing.model.time_variant_burst import MODES
from surrogate_rel.report.common.style import (
    add_colour_bar,
    add_legend,
    label_left,
    line_style,
    new_figure,
    plain,
)
from surrogate_rel.report.study.curve_style import (
    BETA_LABEL,
    MOST_LINES,
    first_lines,
    use_log_scale,
)
from surrogate_rel.report.study.time_figures import TIME_LABEL, panels, rows_by_case
from surrogate_rel.study.results.study_result import StudyResult

_INDEX_LABEL = "Corrosivity index"


def index_figure(results: StudyResult) -> Figure:
    """Draw the age of each state, the survivability, and the chain's mean state by year."""
    states, years = rows_by_case(results, "markov_states"), rows_by_case(results, "markov_years")
    figure, (ages, survival, chain) = panels(3)
    for index, case in enumerate(list(states)[:MOST_LINES]):
        for axes, rows, x, y in (
            (ages, states[case], "age", "index"),
            (survival, years[case], "year", "survivability"),
            (chain, years[case], "year", "mean_index"),
        ):
            axes.plot(
                [row[x] for row in rows],
                [row[y] for row in rows],
                label=plain(case),
                **line_style(index),
            )
    for axes, title, label in (
        (ages, "Age of each state", _INDEX_LABEL),
        (survival, "Weibull life", "Survivability"),
        (chain, "Mean state of the chain", _INDEX_LABEL),
    ):
        axes.set_title(title, fontsize=10)
        axes.set(xlabel=TIME_LABEL, ylabel=label, ylim=(0, None))
    for axes in (ages, chain):
        axes.locator_params(axis="y", integer=True, steps=[1, 2, 5, 10])
    add_legend(figure, first_lines(len(states)))
    return figure


def occupancy_figure(results: StudyResult) -> Figure:
    """Draw the probability of each state by year, for the first cases."""
    cases = rows_by_case(results, "markov_years")
    figure, grid = panels(len(cases), sharey=True)
    for axes, (case, rows) in zip(grid, cases.items(), strict=False):
        chances = np.array([row["probabilities"] for row in rows]).T
        mesh = axes.pcolormesh(
            [row["year"] for row in rows],
            np.arange(len(chances), 0, -1),
            chances,
            cmap="Blues",
            vmin=0,
            vmax=0.5,
            shading="nearest",
            rasterized=True,
        )
        axes.set_title(plain(case, 36), fontsize=10)
        axes.set_xlabel(TIME_LABEL)
        axes.locator_params(axis="y", integer=True, steps=[1, 2, 5, 10])
    label_left(grid, _INDEX_LABEL)
    add_colour_bar(figure, mesh, label="Probability", extend="max")
    return figure


def state_risk_figure(results: StudyResult) -> Figure:
    """Draw each mode's cumulative Pf and β at the age of each state."""
    cases = rows_by_case(results, "markov_states")
    figure, grid = new_figure(2, len(MODES), width=9, height=6, sharex=True)
    for mode, (top, bottom) in zip(MODES, grid.T, strict=True):
        for index, (case, rows) in enumerate(list(cases.items())[:MOST_LINES]):
            for axes, key in ((top, f"{mode}_pf"), (bottom, f"{mode}_beta")):
                values = np.array([row[key] for row in rows], float)
                axes.plot(
                    [row["index"] for row in rows], values, label=plain(case), **line_style(index)
                )
        use_log_scale(top)
        top.set_title(mode.replace("_", " ").capitalize(), fontsize=10)
        bottom.set_xlabel(_INDEX_LABEL)
    grid[1, 0].locator_params(axis="x", integer=True, steps=[1, 2, 5, 10])
    grid[1, 0].invert_xaxis()
    grid[0, 0].set_ylabel("Cumulative Pf")
    grid[1, 0].set_ylabel(BETA_LABEL)
    add_legend(figure, first_lines(len(cases)))
    return figure
