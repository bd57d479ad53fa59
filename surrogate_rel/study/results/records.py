"""An entry as a line of results.json, and back."""

import base64
import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from surrogate_rel.files import plain_data
from surrogate_rel.reliability.core.result import DesignPoint, Estimate, Result, typed_fields
from surrogate_rel.study.model.case import Entry, Run
from surrogate_rel.surrogates.training.accuracy import Parity


def entry_to_record(entry: Entry) -> dict[str, Any]:
    """Return everything about an entry but its fitted surrogate and its samples."""
    record = {"case": entry.case, "name": entry.name, **entry.result.to_record()}
    record |= storable(entry.result.details)
    if entry.result.convergence:
        record["convergence"] = [
            [each.samples, each.failure_probability, *each.interval]
            for each in entry.result.convergence
        ]
    if entry.run:
        record["run"] = asdict(entry.run)
    if isinstance(parity := entry.result.diagnostics, Parity):
        record["parity"] = {"true": _packed(parity.true), "predicted": _packed(parity.predicted)}
    return record


def storable(details: Mapping[str, Any]) -> dict[str, Any]:
    """Return details as JSON holds them. An object that a user's method left there becomes text."""
    return json.loads(json.dumps(plain_data(details), default=repr))


def _packed(values: Any) -> str:
    """Return doubles as text. A list would take a line for each, and JSON has no infinity."""
    return base64.b64encode(np.asarray(values, "<f8").tobytes()).decode("ascii")


def _parity(stored: Mapping[str, str]) -> Parity:
    return Parity(
        **{key: np.frombuffer(base64.b64decode(text), "<f8") for key, text in stored.items()}
    )


def entry_from_record(record: Mapping[str, Any]) -> Entry:
    """Return the entry that `entry_to_record` wrote. Keys that it does not know become details."""
    rest = dict(record)
    case, name, interval = rest.pop("case"), rest.pop("name"), rest.pop("ci95")
    del rest["beta"]
    run, parity = rest.pop("run", None), rest.pop("parity", None)
    result = Result(
        kind=rest.pop("kind"),
        status=rest.pop("status"),
        failure_probability=rest.pop("pf"),
        interval=None if interval is None else (interval[0], interval[1]),
        uncorrected_probability=rest.pop("uncorrected_pf"),
        calls=rest.pop("calls"),
        seconds=rest.pop("seconds"),
        messages=tuple(rest.pop("messages")),
        design_points=tuple(map(_design_point, rest.pop("design_points", ()))),
        convergence=tuple(
            Estimate(samples, estimate, (low, high))
            for samples, estimate, low, high in rest.pop("convergence", ())
        ),
        diagnostics=parity and _parity(parity),
        details=rest,
        **typed_fields(rest),
    )
    return Entry(case, name, result, run and Run(**run))


def _design_point(point: Mapping[str, Any]) -> DesignPoint:
    curvatures = tuple(point["curvatures"]) if "curvatures" in point else None
    return DesignPoint(
        beta=point["beta"], x=point["x"], alpha=point["alpha"], curvatures=curvatures
    )
