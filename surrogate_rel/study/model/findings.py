"""Findings: what a study shows beyond each method's Pf, as named tables of plain rows."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

Row: TypeAlias = Mapping[str, Any]
Findings: TypeAlias = Mapping[str, Sequence[Row]]

# The tables that a study can have. Each is a key of results.json.
TABLES = (
    "allowable",
    "burst_pressure",
    "burst_pressure_density",
    "crossings",
    "growth",
    "markov",
    "markov_states",
    "markov_years",
    "model_error",
    "published",
    "rated_pressure",
    "reference",
    "through_wall",
)
WARNINGS = "warnings"


def warnings_table(texts: Iterable[str]) -> dict[str, list[dict[str, Any]]]:
    """Return findings that the study will show among its warnings."""
    return {WARNINGS: [{"text": text} for text in texts]}


def merged(
    parts: Iterable[Findings], case: Mapping[str, Any] | None = None
) -> dict[str, list[Row]]:
    """Join findings table by table. Rows that name no case of their own get `case`."""
    tables: dict[str, list[Row]] = {}
    label = {} if case is None else {"case": case}
    for part in parts:
        for name, rows in part.items():
            tables.setdefault(name, []).extend({**label, **row} for row in rows)
    return tables
