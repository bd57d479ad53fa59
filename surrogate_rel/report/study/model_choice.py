"""The parts of a report that divide Pf: by the choice of model, its scatter, and holes."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from surrogate_rel.report.common.log_axis import label_narrow_log_axis
from surrogate_rel.report.common.numbers import MISSING, interval, number, percent, probability
from surrogate_rel.report.common.page import Block, Bullets, Paragraph, Picture, Section, Table
from surrogate_rel.report.common.style import COLOURS, GREY, add_legend, new_figure, plain
from surrogate_rel.report.study.findings import through_wall_shares
from surrogate_rel.study.analyses.model_choice import ModelChoice, compare_models
from surrogate_rel.study.results.study_result import StudyResult

TITLE = "The choice of model, and its scatter"
BURST_PART_TITLE = "The burst part alone: Pf less the depths that pass the wall"
_MOST_MODELS_DRAWN = 40
# From this share of Pf, depths through the wall flatter a comparison of the methods.
_FLATTERING_SHARE = 0.25


def model_choice(results: StudyResult) -> ModelChoice | None:
    """Return the comparison, if the study ran its models with and without their scatter."""
    return compare_models(results.leading, results.latest, results.findings.get("through_wall", ()))


def model_choice_section(results: StudyResult) -> Section:
    """Return the section. For any other study it is empty."""
    if (choice := model_choice(results)) is None:
        return Section(TITLE, [])
    method = Paragraph(
        "Each model runs twice on the same samples: with its scatter, and at its median alone, "
        "where it keeps its fitted bias. The medians differ by the choice of model, and the step "
        "from a median to the whole Pf is the scatter. No true model says which answer is right."
    )
    blocks: list[Block] = [Bullets(list(statements(choice))), method, Table(choice_table(choice))]
    if len(choice.answers) > _MOST_MODELS_DRAWN or not choice.extremes("total"):
        return Section(TITLE, blocks)
    caption = "The spread of the open marks is the choice of model; each line is a model's scatter."
    return Section(TITLE, [*blocks, Picture(partial(_figure, choice), caption, "model-choice")])


def statements(choice: ModelChoice) -> Iterator[str]:
    """Yield the comparison in sentences."""
    for figure, opening in (
        ("median_only", "The choice of model: at their medians, the models give a Pf of"),
        ("total", "Choice and scatter together: the models give a Pf of"),
    ):
        if len(choice.answers) > 1 and (ends := choice.extremes(figure)):
            low, high = (getattr(each, figure) for each in ends)
            yield (
                f"{opening} {probability(low)} ({ends[0].name}) to {probability(high)} "
                f"({ends[1].name}), a factor of {high / low:.2f}."
            )
    if ends := choice.extremes("scatter_factor"):
        spans = dict.fromkeys(f"{each.scatter_factor:.2f} ({each.name})" for each in ends)
        yield f"The scatter: it multiplies a model's Pf by {' to '.join(spans)}."
    if floor := choice.through_wall:
        rests = [(each.total or 0.0) - floor for each in choice.extremes("total") or ()]
        bursts = ""
        if rests and 0 < rests[0] < rests[1]:
            bursts = f" The rest, the bursts, runs from {' to '.join(map(probability, rests))}."
        yield (
            f"Neither: {probability(floor)} of every model's Pf is a depth that passes the "
            f"wall.{bursts}"
        )


def choice_table(choice: ModelChoice) -> pd.DataFrame:
    """Return one row for each model."""
    return pd.DataFrame(
        {
            "Model": each.name,
            "Pf": probability(each.total),
            "95 % interval": interval(each.interval),
            "Refits, 95 %": interval(each.refit_interval),
            "By FORM": probability(each.by_form),
            "At the median": probability(each.median_only),
            "Scatter multiplies by": number(each.scatter_factor, ".2f"),
            "Its share of Pf": percent(each.scatter_share, ".0f"),
        }
        for each in choice.answers
    )


def burst_part_table(results: StudyResult) -> pd.DataFrame | None:
    """Compare the methods on what they must work for, if much of a single case's Pf is a hole."""
    shares, entries = through_wall_shares(results), results.first_runs
    if len(results.by_case) > 1 or len(entries) < 2 or not shares:
        return None
    (row, share), reference = shares[0], results.leading[0]
    floor = row["pf"]
    whole = (reference.result.failure_probability or 0.0) - floor
    if share < _FLATTERING_SHARE:
        return None

    def less(values: Sequence[float] | None) -> tuple[float, float] | None:
        return (max(values[0] - floor, 0.0), max(values[1] - floor, 0.0)) if values else None

    rows = []
    for entry in (each for each in entries if each.result.failure_probability):
        part = (entry.result.failure_probability or 0.0) - floor
        is_compared = entry is not reference and whole > 0
        rows.append(
            {
                "Method": entry.name,
                "Status": entry.result.status,
                "Bursts": probability(part) if part > 0 else "none seen",
                "95 % interval": interval(less(entry.result.interval)),
                "Refits, 95 %": interval(less(entry.result.details.get("refit_ci95"))),
                f"Against {reference.name}": (
                    percent(max(part, 0.0) / whole - 1, "+.0f") if is_compared else MISSING
                ),
            }
        )
    frame = pd.DataFrame(rows)
    return frame.loc[:, (frame != MISSING).any()]


def burst_part_section(results: StudyResult) -> Section:
    """Return that comparison as a section. For any other study it is empty."""
    if (table := burst_part_table(results)) is None:
        return Section(BURST_PART_TITLE, [])
    floor = probability(results.findings["through_wall"][0]["pf"])
    method = Paragraph(
        f"Every burst model fails where the depth passes the wall, which has the probability "
        f"{floor} by quadrature. Here that is taken from each Pf and its intervals, so all of a "
        "method's error falls on the bursts. A model of tests differs from an equation by its bias "
        "and its scatter, and not by an error of the method."
    )
    return Section(BURST_PART_TITLE, [method, Table(table)])


def _figure(choice: ModelChoice) -> Figure:
    answers, places = choice.answers, np.arange(len(choice.answers))
    figure, axes = new_figure(height=1.4 + 0.3 * len(answers))
    medians, totals, forms = (
        np.array([getattr(each, name) or np.nan for each in answers])
        for name in ("median_only", "total", "by_form")
    )
    axes.hlines(places, medians, totals, color=COLOURS[0], linewidth=1.2, zorder=2)
    marks = {"edgecolors": COLOURS[0], "zorder": 3}
    axes.scatter(medians, places, facecolors="white", label="at its median", **marks)
    axes.scatter(totals, places, facecolors=COLOURS[0], label="with its scatter", **marks)
    if np.isfinite(forms).any():
        label = "with its scatter, by FORM"
        axes.scatter(forms, places - 0.25, color=COLOURS[1], marker="x", s=22, label=label)
    if choice.through_wall:
        axes.axvline(choice.through_wall, color=GREY, linestyle="--", label="through the wall")
    axes.set_yticks(places, [plain(each.name, 40) for each in answers])
    axes.set(xscale="log", xlabel="Failure probability (–)", ylim=(len(answers) - 0.4, -0.8))
    label_narrow_log_axis(axes.xaxis)
    add_legend(figure)
    return figure
