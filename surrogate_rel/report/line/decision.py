"""The decision and its standing in a few sentences, for the report and the terminal alike."""

from typing import Any

import pandas as pd

from surrogate_rel.inspection.assessment.hindcast import Hindcast
from surrogate_rel.inspection.assessment.result import Assessment
from surrogate_rel.inspection.growth.tool_validation import ToolValidation
from surrogate_rel.inspection.programme.plan import TARGET_REASONS
from surrogate_rel.inspection.programme.pressure_reduction import LOWEST_FACTOR
from surrogate_rel.report.common.numbers import counted, percent
from surrogate_rel.tables.table import name_rows

_MOST_NAMED = 3


def decision(assessment: Assessment) -> dict[str, str]:
    """Return the decision as a few sentences, by their titles."""
    found = assessment.summary()
    sentences = {
        "Repair now.": _now(assessment, found),
        "Examine.": _examine(assessment),
        "Repair before the next inspection.": _soon(found),
        "Next inspection.": _inspection(found),
        "Lower pressure instead.": _pressure(found),
    }
    return {title: text for title, text in sentences.items() if text}


def _cause(reason: str) -> str:
    return f"to meet the {reason}s" if reason in TARGET_REASONS else f"for {reason}"


def _now(assessment: Assessment, found: dict[str, Any]) -> str:
    if not found["repairs_now"]:
        return "Nothing is due at once."
    repairs = assessment.repairs.query("year == 0")
    reasons = repairs["reason"].value_counts().sort_index()
    causes = ", ".join(f"{count:,} {_cause(reason)}" for reason, count in reasons.items())
    first = repairs[repairs["dig"] == 1]
    text = (
        f"{counted(found['repairs_now'], 'feature')} in {counted(found['digs_now'], 'dig')}: "
        f"{causes}. Dig 1 has a depth of {first['depth_percent'].max():.0f} % and a burst pressure "
        f"of {first['fpr'].min():.3f} × MAOP."
    )
    due = assessment.clusters.table.query("year == 0").groupby("dig")["due"].min()
    if later := int((due > 0).sum()):
        text += f" The criteria allow {later:,} of these digs part of a year."
    return text


def _examine(assessment: Assessment) -> str:
    found = assessment.to_examine
    if found.empty:
        return ""
    named = "; ".join(
        f"row {each.row} ({100 * each.depth:.0f} % deep{', from the mill' * (not each.grows)}, "
        f"{percent(each.chance, '.0f')})"
        for each in found.head(_MOST_NAMED).itertuples()
    )
    more = f"; and {len(found) - _MOST_NAMED:,} more" * (len(found) > _MOST_NAMED)
    return f"Not due at once, yet with this chance of being past failure already: {named}{more}."


def _soon(found: dict[str, Any]) -> str:
    digs, sites = found["digs_before_reinspection"], found["sites_before_reinspection"]
    features = found["repairs_before_reinspection"] - found["repairs_now"]
    text = "Nothing more."
    if features:
        text = f"{counted(features, 'more feature')} in {counted(digs - found['digs_now'], 'dig')}."
    if sites < digs:
        text += f" Opening each site only once brings all {digs:,} digs down to {sites:,}."
    if overdue := found["digs_overdue"]:
        later = ", counting those beyond the inspection" * (overdue > digs)
        text += f" OVERDUE on {found['as_of']}: {counted(overdue, 'dig')}{later}."
    return text


def _inspection(found: dict[str, Any]) -> str:
    date, years = found["reinspection_date"], counted(found["reinspection_years"], "year")
    if date is None:
        return (
            f"Within {years} of the latest run: {found['reinspection_reason']}. Give the run's "
            "date for due dates."
        )
    overdue = " (OVERDUE)" * (date < found["as_of"])
    return f"By {date}{overdue}, within {years} of the latest run: {found['reinspection_reason']}."


def _pressure(found: dict[str, Any]) -> str:
    over, beyond = found["kilometres_over_target"], found["kilometres_beyond_pressure_reduction"]
    unrepaired = (
        f"Unrepaired, {over:,} of {counted(found['kilometres'], 'kilometre')} would exceed the "
        "target in the coming year."
    )
    share = int(100 * found["pressure_factor_for_erf"])
    if holes := found["rows_through_wall"]:
        rows = name_rows(holes)
        return f"No pressure is safe: metal loss is through the wall on {rows}. {unrepaired}"
    if not share:
        return f"No pressure is safe: a feature has no strength left. {unrepaired}"
    if over:
        sentences = [unrepaired]
    elif found["rows_to_examine"]:
        sentences = ["No target calls for it, but the targets cannot see what is to be examined."]
    else:
        sentences = ["Every kilometre meets its target in the coming year at the full MAOP."]
    if beyond:
        sentences.append(
            f"For {beyond:,} of them not even {percent(LOWEST_FACTOR, '.0f')} of the MAOP "
            "is low enough, since a leak does not depend on the pressure."
        )
    if over > beyond:
        sentences.append(
            f"At {percent(found['pressure_factor_for_targets'], '.0f')} of the MAOP, "
            f"{'the others' if beyond else 'all'} would meet it for that year."
        )
    if share < 100:
        sentences.append(f"Every ERF is at most 1 at {share} % of the MAOP.")
    return " ".join(sentences)


def lever_table(assessment: Assessment, most: int | None = None) -> pd.DataFrame:
    """Return the assumptions that move the decision most, formatted."""
    levers, found = assessment.levers.iloc[:most], assessment.summary()
    about = "about " * bool((levers["one_km_in"] > 1).any())
    columns = {"Digs now": "digs_now", "Sites before the inspection": "sites_before_reinspection"}
    return pd.DataFrame(
        {
            "Assumed": levers["assumed"],
            "If instead": levers["instead"],
            **{
                title: [f"{found[name]:,} → {about}{count:,}" for count in levers[name]]
                for title, name in columns.items()
            },
        }
    )


def expected_count(count: Any) -> str:
    """Return a hindcast's expected count, as a range if the tool's scatter matters."""
    both = sorted((count.expected, count.expected_noisy))
    return " to ".join(
        dict.fromkeys(f"{each:,.0f}" if each >= 3 else f"{each:.1f}" for each in both)
    )


def hindcast_summary(found: Hindcast) -> str:
    """Say how the latest run was predicted from the others."""
    counts = "; ".join(
        f"over {each.over_percent} %: {expected_count(each)} expected, {each.observed:,} read"
        for each in found.counts.itertuples()
    )
    is_best = all(found.rmse("forecast") < found.rmse(name) for name in ("no_growth", "one_rate"))
    verdict = "better than both" if is_best else "no worse than either"
    verdict = "WORSE than a naive forecast" if found.beaten_by else verdict
    return (
        f"Predicted from the earlier runs, the latest readings of {len(found.features):,} features "
        f"were out by {found.rmse('forecast'):.1f} % of the wall (RMSE), against "
        f"{found.rmse('no_growth'):.1f} for no growth and {found.rmse('one_rate'):.1f} for one "
        f"rate: {verdict}. On the {len(found.deep):,} deepest, the forecast was "
        f"{abs(found.deep_bias('forecast')):.1f} % of the wall too "
        f"{'deep' if found.deep_bias('forecast') >= 0 else 'SHALLOW'} on average. "
        f"Features {counts}. Failures: {found.expected_failures:.1f} expected, "
        f"and {found.at_leak_depth:,} read as deep as a leak."
    )


def validation_summary(validation: ToolValidation) -> str:
    """Say what the digs found of the tool, and what the assessment takes from them."""
    found = validation.to_record()
    low, high = found["bounds"]
    text = (
        f"{found['within_tolerance']} of {counted(found['digs'], 'dig')} lie within tolerance, a "
        f"share of {percent(low, '.0f')} to {percent(high, '.0f')}: the stated "
        f"{percent(found['certainty'], '.0f')} is {found['verdict']} (API 1163, level 2). The tool "
        f"read {found['mean_error_percent']:+.1f} % of the wall against the field, on average."
    )
    if applied := found["applied"]:
        slope = f" at a reading of {applied['at_reading_percent']:.0f} %" * bool(applied["slope"])
        text += (
            f" Estimated depths are moved by {applied['shift_percent']:+.1f} %{slope}, with a "
            f"scatter of {applied['scatter_percent']:.1f} %."
        )
    return text
