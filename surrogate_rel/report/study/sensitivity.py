"""What drives Pf: the sensitivities as sentences, tables and figures."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from surrogate_rel.reliability.core.sensitivities import Sensitivity, VariableSensitivity
from surrogate_rel.report.common import numbers
from surrogate_rel.report.common.page import (
    Block,
    Bullets,
    Details,
    Paragraph,
    Picture,
    Section,
    Table,
)
from surrogate_rel.report.common.style import (
    GREY,
    add_legend,
    bar_style,
    line_style,
    method_styles,
    new_figure,
    plain,
)
from surrogate_rel.study.model.case import Entry
from surrogate_rel.study.model.labels import describe_labels, unit_of
from surrogate_rel.study.results.study_result import StudyResult
from surrogate_rel.study.running.runner import DETAILED_CASES

_MOST_VARIABLES, _MOST_METHODS, _MOST_CURVES = 12, 4, 8
# What each source of the figures adds to a method's name in a label.
_SOURCES = {
    "samples": "",
    "further_samples": "",
    "surrogate": ", through the surrogate",
    "approximation": ", approximate",
}
_PANELS = {
    "mean_effect": "Change of ln Pf\nper std that\nthe mean moves",
    "std_effect": "% change of Pf\nper % change\nof the std",
    "first_order": "First-order\nSobol index",
    "total": "Total\nSobol index",
}
TABLE_KEY = (
    "Mean effect: the change of ln Pf for each standard deviation that the mean moves. Std effect: "
    "the per cent that Pf changes for each per cent of the standard deviation. ± spans the 95 % "
    "interval. sensitivity.csv has every method, case and year."
)
_HOW_TO_READ = (
    "The derivatives say what to change: how Pf moves with a variable's mean or its standard "
    "deviation, for a small step. The first-order index says what to measure: the share of the "
    "doubt about failure that knowing that variable alone would remove. A total index near 0 "
    "marks a variable that could be a constant. A rare failure needs several unlucky variables at "
    "once, so first-order indices are small and total indices sum to more than 1."
)


def explained_cases(results: StudyResult) -> list[list[Entry]]:
    """Return each case's last-year entries that have figures, the most trusted first."""
    cases = (results.by_case[describe_labels(entry.case)] for entry in results.leading)
    ranked = [sorted(filter(_has_figures, entries), key=_trust) for entries in cases]
    return [entries for entries in ranked if entries]


def _of(entry: Entry) -> Sensitivity:
    assert entry.result.sensitivity is not None
    return entry.result.sensitivity


def _has_figures(entry: Entry) -> bool:
    return entry.result.sensitivity is not None and _of(entry).source != "none"


def _trust(entry: Entry) -> tuple[bool, bool, bool, float]:
    source, result = _of(entry).source, entry.result
    is_direct = source in ("samples", "further_samples")
    return result.status == "unverified", source == "approximation", not is_direct, result.cov or 0


def _label(entry: Entry) -> str:
    return entry.name + _SOURCES[_of(entry).source]


def _ranked(entry: Entry) -> pd.DataFrame:
    """Return the figures of the variables that matter most, by total index or else by effect."""
    frame = _of(entry).to_frame()
    ranked = frame.sort_values(["total", "mean_effect"], key=abs, ascending=False, kind="stable")
    return ranked.head(_MOST_VARIABLES)


def sensitivity_title(entry: Entry) -> str:
    """Return the title of an entry's table."""
    case = f" ({describe_labels(entry.case)})" if entry.case else ""
    shown = f"; the {_MOST_VARIABLES} that matter most" if len(_of(entry)) > _MOST_VARIABLES else ""
    return f"What drives Pf, by {_label(entry)}{case}{shown}"


def sensitivity_table(results: StudyResult, entry: Entry) -> pd.DataFrame:
    """Return an entry's figures, each with the larger half-width of its interval."""
    rows = []
    for name, row in _ranked(entry).iterrows():
        own = _of(entry)[name]
        unit = own.unit or unit_of(name, results.content)
        rows.append(
            {
                "Variable": name,
                "Per": unit or numbers.MISSING,
                "∂Pf/∂mean": _cell(own, "d_mean", ".2e"),
                "∂Pf/∂std": _cell(own, "d_std", ".2e"),
                "Mean effect": numbers.number(row["mean_effect"], "+.2f"),
                "Std effect": numbers.number(row["std_effect"], "+.2f"),
                "First-order": _cell(own, "first_order", ".3g"),
                "Total": _cell(own, "total", ".3g"),
            }
        )
    table = pd.DataFrame(rows)
    return table.loc[:, (table != numbers.MISSING).any()]


def _cell(own: VariableSensitivity, key: str, pattern: str) -> str:
    value, interval = own[key], own[f"{key}_ci95"]
    text = numbers.number(value, pattern if value else "g")
    if interval and interval[0] < interval[1]:
        text += f" ± {max(value - interval[0], interval[1] - value):.2g}"
    return text.replace("e-0", "e-").replace("e+00", "")


def statements(entry: Entry) -> Iterator[str]:
    """Yield the variable to change and the one to measure, among those that have a figure."""
    frame = _of(entry).to_frame()
    if name := _largest(frame, "mean_effect"):
        effect = frame.at[name, "mean_effect"]
        yield (
            f"Pf responds most to the mean of {name}{_rivals(frame, 'mean_effect', name)}: "
            f"{'lowering' if effect > 0 else 'raising'} it by a tenth of its standard deviation "
            f"cuts Pf by about {numbers.percent(-np.expm1(-abs(effect) / 10), '.2g')}."
        )
    if name := _largest(frame, "first_order"):
        yield (
            f"Measuring {name} would say most about whether this one fails"
            f"{_rivals(frame, 'first_order', name)}: its first-order index is "
            f"{frame.at[name, 'first_order']:.2g}."
        )


def _largest(frame: pd.DataFrame, key: str) -> Any:
    sizes = frame[key].abs()
    return sizes.idxmax() if sizes.max() > 0 else None


def _rivals(frame: pd.DataFrame, key: str, name: str) -> str:
    """Name the variables that may matter as much: their intervals overlap, or they have none."""
    ends = frame[[f"{key}_low", f"{key}_high"]].abs()
    reach = ends.max(axis=1).fillna(frame[key].abs())
    least = ends.min(axis=1).fillna(0.99 * frame[key].abs())[name]
    close = frame.index[reach >= least].drop(name, errors="ignore")
    unknown = frame.index[frame[key].isna()]
    parts = [
        f"{words} {', '.join(names[:3])}{' and others' * (len(names) > 3)}"
        for words, names in (("about level with", close), ("leaving aside", unknown))
        if len(names)
    ]
    return f" ({'; '.join(parts)})" if parts else ""


def sensitivity_figure(results: StudyResult, entries: Sequence[Entry]) -> Figure:
    """Draw the comparable figures of each variable, with a bar for each method."""
    entries, names = entries[:_MOST_METHODS], list(_ranked(entries[0]).index)
    frames = [_of(entry).to_frame().reindex(names) for entry in entries]
    keys = [key for key in _PANELS if any(frame[key].notna().any() for frame in frames)]
    height = 1.5 + len(names) * (0.16 + 0.12 * len(entries))
    figure, panels = new_figure(1, len(keys), width=9.0, height=height, sharey=True, squeeze=False)
    width, styles = 0.8 / len(entries), method_styles(results.names)
    for axes, key in zip(panels[0], keys, strict=True):
        for index, (entry, frame) in enumerate(zip(entries, frames, strict=True)):
            places = np.arange(len(names)) - 0.4 + (index + 0.5) * width
            style = bar_style(index, styles[entry.name]["color"])
            axes.barh(places, frame[key].fillna(0), width, label=plain(_label(entry)), **style)
            axes.hlines(places, frame[f"{key}_low"], frame[f"{key}_high"], "black", linewidth=1)
            for place in places[frame[key].isna()]:
                axes.text(0, place, " no figure", va="center", fontsize=7, color=GREY)
        _finish_panel(axes, key)
    panels[0, 0].set_yticks(range(len(names)), [plain(name, 32) for name in names])
    panels[0, 0].set_ylim(len(names) - 0.5, -0.5)
    add_legend(figure)
    return figure


def _finish_panel(axes: Axes, key: str) -> None:
    axes.set_xlabel(_PANELS[key], fontsize=9)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.grid(axis="y", visible=False)
    axes.locator_params(axis="x", nbins=3)
    if key == "total":
        axes.set_xlim(0, 1)
    elif key == "first_order":
        axes.set_xlim(left=0)


def by_year_figure(curve: Sequence[Entry]) -> Figure:
    """Draw how the effect of each variable's mean, and its total index, change over the years."""
    ranked = _ranked(curve[-1])
    names = ranked.index[ranked["mean_effect"] != 0][:_MOST_CURVES]
    years, frames = (
        [entry.case["year"] for entry in curve],
        [_of(each).to_frame() for each in curve],
    )
    keys = [key for key in ("mean_effect", "total") if frames[-1][key].notna().any()]
    figure, panels = new_figure(1, len(keys), height=3.6, squeeze=False)
    for axes, key in zip(panels[0], keys, strict=True):
        for index, name in enumerate(names):
            own = pd.DataFrame([frame.loc[name] for frame in frames])
            style = line_style(index)
            axes.plot(years, own[key], label=plain(name), markevery=len(years) // 12 + 1, **style)
            low, high = own[f"{key}_low"], own[f"{key}_high"]
            axes.fill_between(years, low, high, color=style["color"], alpha=0.15, linewidth=0)
        axes.set(xlabel="Year", ylabel=_PANELS[key])
    add_legend(figure)
    return figure


def sensitivity_sections(results: StudyResult) -> Iterator[Section]:
    """Yield a section for each of the first cases, or one that says why there are no figures."""
    cases = explained_cases(results)
    if results.has_sensitivity and not cases:
        reason = Paragraph("No method gave sensitivities. The notes of the comparison say why.")
        yield Section("What drives Pf?", [reason])
    for number, entries in enumerate(cases[:DETAILED_CASES], start=1):
        label = describe_labels(entries[0].case)
        title = "What drives Pf?" + (f" ({label})" if label else "")
        yield Section(title, list(_blocks(results, entries, number)))


def _blocks(results: StudyResult, entries: Sequence[Entry], number: int) -> Iterator[Block]:
    leading, suffix = entries[0], f"-{number}" if number > 1 else ""
    if said := list(statements(leading)):
        yield Bullets(said)
    if number == 1:
        yield Paragraph(_HOW_TO_READ)
    if _of(leading).to_frame()[list(_PANELS)].notna().any(axis=None):
        caption = "The effect of each variable on Pf. The black lines are 95 % intervals."
        if len(entries) > _MOST_METHODS:
            caption += f" These are the {_MOST_METHODS} most trusted methods; the tables have all."
        yield Picture(
            partial(sensitivity_figure, results, entries), caption, f"sensitivity{suffix}"
        )
        curve = results.curves[describe_labels(leading.case, "year"), leading.name]
        if len(curve := list(filter(_has_figures, curve))) > 1:
            caption = f"The effects by year, by {_label(leading)}, with their 95 % intervals."
            yield Picture(partial(by_year_figure, curve), caption, f"sensitivity-by-year{suffix}")
    yield from _details(results, leading)
    yield Paragraph(TABLE_KEY)
    for entry in entries[1:]:
        yield Details(f"By {_label(entry)}", list(_details(results, entry)))


def _details(results: StudyResult, entry: Entry) -> Iterator[Block]:
    yield Table(sensitivity_table(results, entry), sensitivity_title(entry))
    if notes := [*_of(entry).messages, *further_calls([entry])]:
        yield Bullets(notes)


def further_calls(entries: Sequence[Entry]) -> list[str]:
    """Return a sentence on the calls that the sensitivities took, if they took any."""
    calls = sum(_of(entry).calls for entry in entries if entry.result.sensitivity is not None)
    sentence = f"The sensitivities took {calls:,} further calls of the limit state."
    return [sentence] if calls else []
