"""What a case's results are measured against: the user's choice, or the most precise estimate."""

import math
from collections.abc import Sequence

import numpy as np

from surrogate_rel.reliability.core.result import Result
from surrogate_rel.study.model.case import DIRECT_KINDS, Entry

#: The kind of a reference that was given as a number.
GIVEN = "given"
# These sample the true g too, but their intervals assume more about its shape.
_LESS_DIRECT_KINDS = ("line", "directional")
# A run that fell short of its own target still serves if its interval is within this share of Pf.
_PRECISE_ENOUGH = 0.2


def given_reference(entry: Entry, probability: float) -> Entry:
    """Return a number as the reference of an entry's case. It counts as exact."""
    exact = (probability, probability)
    result = Result(status="ok", failure_probability=probability, interval=exact, kind=GIVEN)
    return Entry(entry.case, "reference", result)


def reference_runs(entries: Sequence[Entry], name: str | None = None) -> Sequence[Entry]:
    """Return the runs of one case whose mean is its reference, or none if it has none.

    They are those of the method `name`, or else of the most precise direct method and budget.
    """
    if name is not None:
        return [each for each in entries if each.name == name and each.result.status != "failed"]
    candidates = [runs for runs in by_method_and_budget(entries) if all(map(_serves, runs))]
    return min(candidates, key=_preference, default=())


def by_method_and_budget(entries: Sequence[Entry]) -> list[list[Entry]]:
    """Group the entries of one case, so that those of a group differ only in their seed."""
    groups: dict[object, list[Entry]] = {}
    for entry in entries:
        groups.setdefault((entry.name, entry.run and (entry.run.budget,)), []).append(entry)
    return list(groups.values())


def pooled(runs: Sequence[Entry]) -> Entry | None:
    """Return the mean of independent runs, with the interval of that mean. One run is itself."""
    if len(runs) <= 1:
        return next(iter(runs), None)
    results = [each.result for each in runs]
    estimates = np.array([each.failure_probability or 0.0 for each in results])
    mean, interval = float(estimates.mean()), None
    if all(each.interval for each in results):
        ends = np.array([each.interval for each in results])
        below, above = np.linalg.norm(ends - estimates[:, None], axis=0) / len(runs)
        interval = (max(mean - float(below), 0.0), mean + float(above))
    result = Result(
        status=next((each.status for each in results if each.status != "ok"), "ok"),
        failure_probability=mean or None,
        interval=interval,
        kind=results[0].kind,
        calls=sum(each.calls for each in results),
        details={"runs": len(runs)},
    )
    return Entry(runs[0].case, runs[0].name, result)


def half_width(result: Result) -> float:
    """Return half of a result's interval as a share of its Pf. Without either it is infinite."""
    if not (result.interval and result.failure_probability):
        return math.inf
    return (result.interval[1] - result.interval[0]) / 2 / result.failure_probability


def _serves(entry: Entry) -> bool:
    result = entry.result
    return result.kind in (*DIRECT_KINDS, *_LESS_DIRECT_KINDS) and (
        result.status == "ok"
        or (result.status == "imprecise" and half_width(result) <= _PRECISE_ENOUGH)
    )


def _preference(runs: Sequence[Entry]) -> tuple[bool, float]:
    mean = pooled(runs)
    assert mean is not None
    return mean.result.kind in _LESS_DIRECT_KINDS, half_width(mean.result)
