"""What a study has found, in sentences and small tables, for the terminal and the report."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from surrogate_rel.report.common import numbers
from surrogate_rel.report.study.tables import REFITS
from surrogate_rel.study.model.findings import Row
from surrogate_rel.study.model.labels import describe_labels, describe_value, short_key, unit_of
from surrogate_rel.study.results.study_result import StudyResult

MEASURE_TITLES = {
    "cumulative": "One defect, cumulative",
    "annual": "One defect, annual",
    "line": "Line, cumulative",
    "line_annual": "Line, annual",
}
_SUBJECTS = {
    "cumulative": "The cumulative Pf",
    "annual": "The annual Pf",
    "line": "The line's cumulative Pf",
    "line_annual": "The line's annual Pf",
}
_CROSSINGS = "The year in which each target is reached, interpolated (95 % sampling interval)"
_MOST_ROWS, _MOST_SENTENCES = 40, 4
_NOTEWORTHY_SHARE = 0.01


def headlines(results: StudyResult) -> list[str]:
    """Return the findings that a decision rests on."""
    makers = (
        _first_crossings,
        _assumptions,
        _allowable,
        _refits,
        _through_wall,
        _evidence,
        _markov,
    )
    return [sentence for maker in makers for sentence in maker(results)]


def _where(case: Row) -> str:
    return f" ({describe_labels(case)})" if case else ""


def _target(row: Row) -> str:
    # Results are stored under the middle class's older name.
    safety_class = "medium" if row["safety_class"] == "normal" else row["safety_class"]
    name = f" ({safety_class} class)" if safety_class else ""
    return numbers.probability(row["target"]).replace(".00e", "e").removesuffix("00") + name


def _leading_crossings(results: StudyResult) -> list[Row]:
    """Return the crossings by each case's most trusted method. results.json has the others."""
    chosen = {(describe_labels(entry.case, "year"), entry.name) for entry in results.leading}
    rows = results.findings.get("crossings", ())
    return [row for row in rows if (describe_labels(row["case"]), row["name"]) in chosen]


def _first_crossings(results: StudyResult) -> Iterator[str]:
    """Speak of the strictest target and the worst case."""
    rows = _leading_crossings(results)
    strictest = min((row["target"] for row in rows), default=None)
    for measure, subject in _SUBJECTS.items():
        own = [row for row in rows if row["measure"] == measure and row["target"] == strictest]
        if reached := [row for row in own if row["relation"] in ("at", "before")]:
            row = min(reached, key=lambda row: row["year"])
            when = (
                f"in year {row['year']:.1f}"
                if row["relation"] == "at"
                else f"in year {row['year']:g} or before"
            )
            first = f", in the worst case{_where(row['case'])}" if row["case"] else ""
            if len({str(each["case"]) for each in reached if each["year"] == row["year"]}) > 1:
                first = ", in several cases"
            yield f"{subject} reaches {_target(row)} {when}{first}{_caveat(row)}."
        elif own and all(row["relation"] == "after" for row in own):
            row = min(own, key=lambda row: row["year"])
            doubt = any(each["ci95"] and each["ci95"][0] != each["year"] for each in own)
            within = ", but its interval does not" if doubt else ""
            until = f"up to year {row['year']:g}{within}"
            yield f"{subject} stays below {_target(row)} {until}{_caveat(row)}."


def _caveat(row: Row) -> str:
    return "" if row["status"] == "ok" else f"; this rests on a result that is {row['status']}"


def _assumptions(results: StudyResult) -> Iterator[str]:
    rows = results.findings.get("growth", ())
    noun = "The pressure" if "pressure" in results.content["variables"] else "Every variable"
    draws = {", ".join(row["renewed"]) for row in rows}
    if draws == {""}:
        yield f"{noun} is drawn once for the whole life, not afresh each year."
    elif draws:
        some = " in the cases that say so" if len(draws) > 1 else ""
        yield f"Drawn afresh each year, as an annual maximum{some}: {max(draws, key=len)}."
    if (counts := sorted({row["defects"] for row in rows})) and counts != [1]:
        yield f"The line is {' or '.join(map(str, counts))} like defects that fail independently."


def _allowable(results: StudyResult) -> Iterator[str]:
    rows = results.findings.get("allowable", ())
    for row in rows if len(rows) <= _MOST_SENTENCES else ():
        name, goal = short_key(row["key"]), f"β = {row['beta']:.3g}{_where(row['case'])}"
        unit = unit_of(row["key"], results.content).strip("–")
        value = f"{row['value']:.3g} {unit}".strip()
        if row["relation"] == "at":
            spread = f" (95 %: {_span(row['ci95'], '.3g')})" if row["ci95"] else ""
            yield f"The highest {name} that meets {goal} is {value}{spread}{_caveat(row)}."
        elif row["relation"] == "before":
            yield f"No {name} meets {goal}: the search went down to {value}{_caveat(row)}."
        else:
            yield f"Every {name} meets {goal}: the search went up to {value}{_caveat(row)}."
        if refits := row.get("refit_ci95"):
            yield (
                f"With the burst model refitted to resampled tests, the highest {name} is "
                f"{_refit_span(refits, unit)} (95 %). Decide by the low end."
            )


def _refit_span(bounds: Sequence[float | None], unit: str = "") -> str:
    """Describe where refits cross the target. A missing low end means that no value is safe."""
    low, high = (None if end is None else f"{end:.3g} {unit}".strip() for end in bounds)
    if low is None:
        return "none at all for some refits" + f", and up to {high}" * bool(high)
    return f"{bounds[0]:.3g} to {high}" if high else f"{low} or more"


def _refits(results: StudyResult) -> Iterator[str]:
    """Say how little the burst tests pin down each learned model's Pf."""
    spans: dict[tuple[str, tuple[float, ...]], list[str]] = {}
    for entry in results.latest:
        if ends := entry.result.details.get("refit_ci95"):
            spans.setdefault((_where(entry.case), tuple(ends)), []).append(entry.name)
    parts = {
        f"the Pf of {', '.join(names)}{where} runs from {numbers.interval(ends, 2)}": ends
        for (where, ends), names in spans.items()
    }
    said = "; ".join(parts)
    if len(parts) > _MOST_SENTENCES:
        widest = min(parts, key=lambda part: parts[part][0] / (parts[part][1] or 1))
        said = f"{widest}, the widest of {len(parts)} such spans"
    if said:
        yield (
            f"In 95 % of the burst model's refits to resampled tests, {said}. More samples "
            "cannot narrow that; more tests can."
        )


def _span(bounds: Sequence[float | None], pattern: str) -> str:
    low, high = bounds
    if low is None or high is None:
        return (
            "not bounded"
            if low is high
            else f"up to {high:{pattern}}"
            if low is None
            else f"from {low:{pattern}}"
        )
    return f"{low:{pattern}} to {high:{pattern}}"


def through_wall_shares(results: StudyResult) -> list[tuple[Row, float]]:
    """Return each case's through-wall row with its share of the direct Pf, if any share matters."""
    shares = []
    for row in results.findings.get("through_wall", ()):
        direct = results.direct(results.by_case[describe_labels(row["case"])][0])
        if direct is not None and direct.result.failure_probability:
            shares.append((row, min(row["pf"] / direct.result.failure_probability, 1.0)))
    return shares if any(share >= _NOTEWORTHY_SHARE for _, share in shares) else []


def _through_wall(results: StudyResult) -> Iterator[str]:
    if shares := through_wall_shares(results):
        (row, first), *others = shares
        rest = [share for _, share in others]
        spread = (
            f" In the other cases it is {100 * min(rest):.0f} to {100 * max(rest):.0f} %."
            if rest
            else ""
        )
        yield (
            f"{100 * first:.0f} % of Pf{_where(row['case'])} is a depth that passes the wall, "
            f"which no lower pressure can change.{spread}"
        )


def _evidence(results: StudyResult) -> Iterator[str]:
    updated = [each for each in results.leading if "prior_pf" in each.result.details]
    for entry in updated if len(updated) <= _MOST_SENTENCES else ():
        prior, posterior = map(
            numbers.probability,
            (entry.result.details["prior_pf"], entry.result.failure_probability),
        )
        if numbers.MISSING not in (prior, posterior):
            source = entry.name + _where(entry.case)
            before, after = entry.result.details["prior_ci95"], entry.result.interval
            overlap = before and after and before[0] <= after[1] and after[0] <= before[1]
            noise = " The difference is within the intervals." if overlap else ""
            yield f"The evidence moves Pf from {prior} to {posterior}, by {source}.{noise}"
    if len(updated) > _MOST_SENTENCES:
        pairs = [
            (each.result.failure_probability, each.result.details["prior_pf"]) for each in updated
        ]
        ratios = [after / before for after, before in pairs if after is not None and before]
        if ratios:
            yield f"The evidence multiplies Pf by {min(ratios):.2g} to {max(ratios):.2g}, by case."
    if updated:
        yield "Pf is the posterior throughout; the prior stands beside it."


def _markov(results: StudyResult) -> Iterator[str]:
    for row in results.findings.get("markov", ())[:_MOST_SENTENCES]:
        own = row["simulated_median_life"]
        simulated = "" if own == row["median_life"] else f"; simulated wastage gives {own:.1f}"
        yield f"The median life{_where(row['case'])} is {row['median_life']:.1f} years{simulated}."


def label_cells(rows: Sequence[Row]) -> list[dict[str, str]]:
    """Return the cells that name each row's case."""
    keys = dict.fromkeys(key for row in rows for key in row["case"])
    return [
        {short_key(key): describe_value(row["case"].get(key, numbers.MISSING)) for key in keys}
        for row in rows
    ]


def decision_tables(results: StudyResult) -> dict[str, pd.DataFrame]:
    """Return the years in which targets are reached and the allowable values, by title."""
    tables = {_CROSSINGS: _crossing_table(results)}
    rows = results.findings.get("allowable", ())
    if len(rows) > _MOST_SENTENCES:
        tables[f"The highest {short_key(rows[0]['key'])} that meets the target (95 % interval)"] = (
            pd.DataFrame(
                labels
                | {
                    "β": f"{row['beta']:.3g}",
                    "Value": _place(row, "value", ".3g"),
                    "Status": row["status"],
                }
                | ({REFITS: _refit_span(row["refit_ci95"])} if row.get("refit_ci95") else {})
                for labels, row in zip(label_cells(rows), rows, strict=True)
            ).fillna(numbers.MISSING)
        )
    return {
        title
        + (
            f": the first {_MOST_ROWS}, of {len(frame):,} in results.json"
            * (len(frame) > _MOST_ROWS)
        ): frame.head(_MOST_ROWS)
        for title, frame in tables.items()
        if len(frame)
    }


def _crossing_table(results: StudyResult) -> pd.DataFrame:
    rows = _leading_crossings(results)
    lines: dict[tuple[str, ...], dict[str, str]] = {}
    for labels, row in zip(label_cells(rows), rows, strict=True):
        method = row["name"] + ("" if row["status"] == "ok" else f" ({row['status']})")
        head = labels | {"Method": method, "Target": _target(row)}
        line = lines.setdefault(tuple(head.values()), head)
        line[MEASURE_TITLES[row["measure"]]] = _place(row, "year", ".1f")
    return pd.DataFrame(lines.values()).fillna(numbers.MISSING)


def _place(row: Row, key: str, pattern: str) -> str:
    if row["relation"] == "unknown":
        return "not known"
    if row["relation"] == "at":
        return f"{row[key]:{pattern}}" + (
            f" ({_span(row['ci95'], pattern)})" if row["ci95"] else ""
        )
    is_before = row["relation"] == "before"
    is_doubtful = row["ci95"] and row["ci95"][is_before] != row[key]
    doubt = f" ({_span(row['ci95'], pattern)})" if is_doubtful else ""
    return f"{'≤' if is_before else '>'} {row[key]:.4g}{doubt}"


def published_table(results: StudyResult) -> pd.DataFrame:
    """Return each published figure beside ours, with the reason for any difference."""
    return pd.DataFrame(
        {
            "Quantity": row["quantity"],
            "Published": _figure(row["paper"], ".6g"),
            "Ours": _figure(row["ours"], ".4g"),
            "Reason": row["reason"],
        }
        for row in results.findings["published"]
    )


def _figure(value: Any, pattern: str) -> str:
    if not isinstance(value, float | None):
        return describe_value(value)
    is_extreme = value is not None and (0 < value < 0.1 or value >= 1e5)
    return (
        f"{value:.2e}".replace("e-0", "e-").replace("e+0", "e")
        if is_extreme
        else numbers.number(value, pattern)
    )
