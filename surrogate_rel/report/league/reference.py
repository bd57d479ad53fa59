"""What the errors of a study are measured against, in words."""

import math
from collections import Counter
from collections.abc import Sequence

from surrogate_rel.report.common import numbers
from surrogate_rel.study.model.case import Entry
from surrogate_rel.study.results.reference import GIVEN, half_width
from surrogate_rel.study.results.study_result import StudyResult

MARK = "†"
_MARK_MEANING = f"{MARK} The reference's own error could explain this difference."
_NO_REFERENCE = (
    "There is no reference, and so no error. Set reference to the true Pf or to a method's name, "
    "or add a direct method such as auto."
)


def reference_notes(results: StudyResult, *, league: bool = False) -> list[str]:
    """Name the reference and its precision, for the table of first runs or for the `league`."""
    references = [results.reference(entries[0]) for entries in results.by_case.values()]
    known = [each for each in references if each and each.result.failure_probability]
    is_wanted = results.has_league or "reference" in results.findings
    if not known:
        if "reference" in results.findings:
            return ["The reference has no estimate, so no error is given."]
        return [_NO_REFERENCE] if is_wanted else []
    if len(results.names) == 1 and not is_wanted:
        return []
    notes = [_one(known[0]) if len(references) == 1 else _several(known, len(references))]
    marks = map(results.within_reference_error, results.first_runs)
    if any(
        (row["within_reference_error"] for row in results.summaries["league"]) if league else marks
    ):
        notes.append(_MARK_MEANING)
    return notes


def _one(reference: Entry) -> str:
    result = reference.result
    value = numbers.probability(result.failure_probability)
    if result.kind == GIVEN:
        return f"Errors are against the given Pf of {value}, which is taken as exact."
    mean = f"the mean of {runs} runs of " if (runs := result.details.get("runs")) else ""
    return f"Errors are against {mean}{reference.name}: {value}{_precision([reference])}."


def _several(references: Sequence[Entry], cases: int) -> str:
    estimated = [each for each in references if each.result.kind != GIVEN]
    counts = Counter(
        "the given Pf" if each.result.kind == GIVEN else each.name for each in references
    )
    parts = [
        name if count == cases else f"{name} in {count:,} of {cases:,} cases"
        for name, count in counts.items()
    ]
    return f"Errors are against {', and '.join(parts)}{_precision(estimated)}."


def _precision(references: Sequence[Entry]) -> str:
    if not references:
        return ""
    if doubtful := {each.result.status for each in references} - {"ok", "imprecise"}:
        return f", which is {' or '.join(sorted(doubtful))} and whose own error is not known"
    if math.isinf(widest := max(half_width(each.result) for each in references)):
        return ", whose own error is not known"
    most = "at most " * (len(references) > 1)
    return f", whose own 95 % interval is {most}±{numbers.percent(widest, '.2f')}"
