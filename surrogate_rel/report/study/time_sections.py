"""The sections of a study's report on growth, modes, evidence and the corrosivity index."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import pandas as pd

from surrogate_rel.corrosion.ageing.model.time_variant_burst import MODES
from surrogate_rel.report.common import numbers
from surrogate_rel.report.common.page import Block, Details, Paragraph, Picture, Section, Table
from surrogate_rel.report.study import markov_figures, time_figures
from surrogate_rel.report.study.curve_style import arrange, batches
from surrogate_rel.report.study.findings import label_cells, through_wall_shares
from surrogate_rel.study.model.findings import Row
from surrogate_rel.study.results.study_result import StudyResult

_ROWS_UNFOLDED, _MOST_ROWS = 20, 400
_PANELS_BY_YEAR = 8
_MODE_TITLES = {mode: mode.replace("_", " ").capitalize() for mode in MODES}


def time_sections(results: StudyResult) -> list[Section]:
    """Return the sections that the study's findings call for; the first is Pf by year."""
    return [
        Section("Failure probability by year", list(_by_year(results))),
        Section("Depth through the wall", list(_through_wall(results))),
        Section("Failure modes", list(_modes(results))),
        Section("Model error before and after the burst tests", list(_model_error(results))),
        Section("Burst pressure", list(_burst_pressure(results))),
        Section("Corrosivity index", list(_markov(results))),
    ]


def _table(rows: Sequence[Row], cells: Sequence[Mapping[str, str]], caption: str) -> Block:
    """Return rows under their cases' labels, folded if they are many."""
    frame = pd.DataFrame(
        labels | dict(each) for labels, each in zip(label_cells(rows), cells, strict=True)
    )
    if len(frame) <= _ROWS_UNFOLDED:
        return Table(frame, caption)
    shown = f"the first {_MOST_ROWS} of " * (len(frame) > _MOST_ROWS)
    return Details(f"{caption} ({shown}{len(frame):,} rows)", [Table(frame.head(_MOST_ROWS))])


def _first_cases(count: int) -> str:
    return f" These are the first {time_figures.MOST_PANELS} of {count:,} cases." * (
        count > time_figures.MOST_PANELS
    )


def _by_year(results: StudyResult) -> Iterator[Block]:
    if "growth" not in results.findings or len(results.latest) == len(results.first_runs):
        return
    interpolated = any(
        entry.result.details.get("annual_interpolated") and entry.result.details.get("annual_pf")
        for entry in results.first_runs
    )
    caption = (
        "The cumulative Pf is that of failing by a year; its 95 % interval is shaded. The annual "
        "Pf is that of failing within the year before, having lasted until then. Safety classes "
        "set annual targets."
    ) + " For surrogates and costly models the annual Pf is interpolated." * interpolated
    cases = arrange(results, (each for curve in results.curves.values() for each in curve), "year")
    size = _PANELS_BY_YEAR // len(time_figures.year_measures(results))
    for number, batch in enumerate(batches(cases, 1 if cases[0][0].is_named_by_case else size), 1):
        name = f"by-year-{number}" if number > 1 else "by-year"
        yield Picture(partial(time_figures.year_figure, results, batch), caption, name)


def _through_wall(results: StudyResult) -> Iterator[Block]:
    shares = through_wall_shares(results)
    if len(shares) < 2:
        return
    rows = [row for row, _ in shares]
    cells = [
        {
            "Through the wall": numbers.probability(row["pf"]),
            "Share of Pf": numbers.percent(share, ".0f"),
        }
        for row, share in shares
    ]
    yield Paragraph(
        "A depth beyond the wall counts as a burst at any pressure. That part of Pf comes from "
        "the tail of the depth's distribution, not from the burst model."
    )
    for sweep in dict.fromkeys(tuple(row["case"]) for row in rows):
        own = [index for index, row in enumerate(rows) if tuple(row["case"]) == sweep]
        yield _table(
            [rows[at] for at in own],
            [cells[at] for at in own],
            "By " + " and ".join(label_cells([rows[own[0]]])[0]),
        )


def _modes(results: StudyResult) -> Iterator[Block]:
    entries = [entry for entry in results.latest if "rupture_pf" in entry.result.details]
    if not entries:
        return
    yield Paragraph(
        "A small leak is a defect that reaches the leak depth before it bursts. A burst is a "
        "rupture if the hole that it leaves cannot hold the pressure either, and else a large "
        "leak. The shares come from a direct estimate of each mode, and divide each method's Pf. "
        "The through-wall rupture equation has not been confirmed against its source."
    )
    cells = [
        {"Method": entry.name, "Pf": numbers.probability(entry.result.failure_probability)}
        | {
            title: numbers.probability(entry.result.details[f"{mode}_pf"])
            for mode, title in _MODE_TITLES.items()
        }
        for entry in entries
    ]
    yield _table([{"case": entry.case} for entry in entries], cells, "Pf by mode")
    if len(results.latest) < len(results.first_runs):
        yield Picture(
            partial(time_figures.mode_figure, results),
            "Pf by the mode of the first failure." + _first_cases(len(results.leading)),
            "modes",
        )


def _model_error(results: StudyResult) -> Iterator[Block]:
    if "model_error" not in results.findings:
        return
    updates = time_figures.distinct_updates(results)
    yield Picture(
        partial(time_figures.model_error_figure, results),
        "The error of the burst equation for the next pipe. Where the tests are few, the "
        "posterior's tails carry the doubt about its scatter, and can raise Pf."
        + _first_cases(len(updates)),
        "model-error",
    )
    frame = pd.DataFrame(
        ({"Case": case} if case else {})
        | {"": row["stage"] + (f" ({len(row['values'])})" if row["stage"] == "tests" else "")}
        | {
            title: f"{row[key]:.3f}"
            for key, title in (("p5", "5 %"), ("median", "Median"), ("p95", "95 %"))
        }
        for case, rows in updates.items()
        for row in rows
    )
    yield Table(frame.head(_MOST_ROWS).fillna(""), "Measured over predicted burst pressure")


def _burst_pressure(results: StudyResult) -> Iterator[Block]:
    if "burst_pressure" not in results.findings or len(results.findings["burst_pressure"]) == len(
        results.findings["growth"]
    ):
        return
    cases = time_figures.rows_by_case(results, "burst_pressure")
    yield Picture(
        partial(time_figures.band_figure, results),
        "Percentiles of the burst pressure, before any evidence." + _first_cases(len(cases)),
        "burst-pressure",
    )
    yield Picture(
        partial(time_figures.pressure_density_figure, results),
        "The density of the burst pressure. Defects through the wall are not drawn.",
        "burst-pressure-density",
    )
    rows = [row for each in cases.values() for row in (each[0], each[-1])]
    cells = [
        {"Year": f"{row['year']:g}"}
        | {f"{level} %": f"{row[f'p{level}']:.2f}" for level in (1, 5, 50, 95, 99)}
        for row in rows
    ]
    yield _table(rows, cells, "Percentiles of the burst pressure (MPa)")


def _with_beta(row: Row, mode: str) -> str:
    beta = row[f"{mode}_beta"]
    return numbers.probability(row[f"{mode}_pf"]) + ("" if beta is None else f" ({beta:.2f})")


def _markov(results: StudyResult) -> Iterator[Block]:
    if "markov" not in results.findings:
        return
    lives, states = results.findings["markov"], results.findings["markov_states"]
    titles = {"scale": "Scale (years)", "shape": "Shape", "median_life": "Median (years)"}
    cells = [
        {title: f"{row[key]:.3g}" for key, title in titles.items()}
        | {
            f"Simulated {title.lower()}": f"{row[f'simulated_{key}']:.3g}"
            for key, title in titles.items()
        }
        for row in lives
    ]
    yield _table(
        lives, cells, "The Weibull life that the chain uses, and that of simulated wastage"
    )
    yield Picture(
        partial(markov_figures.index_figure, results),
        "The index counts the shares of the wall that remain. A state's age is that at which the "
        "survivability equals its share. The chain drops at most one state in a step and depends "
        "on the Weibull shape alone, so it can lag far behind those ages: do not plan by it.",
        "corrosivity-index",
    )
    yield Picture(
        partial(markov_figures.occupancy_figure, results),
        "The probability of each state of the chain." + _first_cases(len(lives)),
        "states-by-year",
    )
    yield Picture(
        partial(markov_figures.state_risk_figure, results),
        "The probability of having first failed in each mode by the age of each state.",
        "risk-by-state",
    )
    cells = [
        {
            "Index": str(row["index"]),
            "Age (years)": f"{row['age']:.1f}",
            "Stays": f"{row['staying']:.3f}",
        }
        | {f"{title}: Pf (β)": _with_beta(row, mode) for mode, title in _MODE_TITLES.items()}
        for row in states
    ]
    yield _table(states, cells, "Each state, with its probability of staying for one step")
