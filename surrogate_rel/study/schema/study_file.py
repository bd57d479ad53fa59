"""The keys of a study file. Those of `[[methods]]` are the settings of the methods themselves."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import StrictBool, field_validator, model_validator

from surrogate_rel.study.schema.base import Count, Number, Settings, SettingsFile
from surrogate_rel.study.schema.time_keys import (
    AllowableTable,
    EvidenceTable,
    MarkovTable,
    ModesTable,
    PublishedTable,
)

# The key that chooses each kind of limit state, and the further keys that it takes.
LIMIT_STATE_KEYS = {
    "burst": ("options",),
    "expression": ("no_result",),
    "python": ("vectorized", "timeout", "depends", "no_result"),
    "command": ("template", "output", "pattern", "timeout", "depends", "no_result"),
    "table": ("no_result",),
    "series": ("no_result",),
    "parallel": ("no_result",),
    "k_of_n": ("no_result",),
}


class KOfNTable(Settings):
    """`k_of_n`: a system that fails when at least `k` of its `members` do."""

    k: Count
    members: list["LimitStateTable"]


class LimitStateTable(Settings):
    """`[limit_state]`, or one member of a system."""

    burst: Any = None  # a name or, from Python, a BurstModel
    options: dict[str, Any] = {}
    expression: str | None = None
    python: str | None = None
    vectorized: StrictBool = True
    command: list[str] | None = None
    template: Path | None = None
    output: str | None = None
    pattern: str | None = None
    timeout: Number | None = None
    depends: list[Path] = []
    table: Path | None = None
    no_result: Literal["error", "failure"] = "error"
    series: list["LimitStateTable"] | None = None
    parallel: list["LimitStateTable"] | None = None
    k_of_n: KOfNTable | None = None

    @model_validator(mode="before")
    @classmethod
    def _text_is_an_expression(cls, given: Any) -> Any:
        return {"expression": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _has_one_kind(self) -> Self:
        kinds = [kind for kind in LIMIT_STATE_KEYS if kind in self.model_fields_set]
        if len(kinds) != 1:
            raise ValueError(f"give exactly one of {', '.join(LIMIT_STATE_KEYS)}.")
        if stray := sorted(self.given(kinds[0], *LIMIT_STATE_KEYS[kinds[0]])):
            raise ValueError(f"'{stray[0]}' does not go with '{kinds[0]}'. Remove it.")
        if self.python is not None and self.vectorized and self.timeout is not None:
            raise ValueError("timeout needs vectorized = false. Add that, or remove it.")
        return self


KOfNTable.model_rebuild()


class StudyFile(SettingsFile):
    """The top level of a study file."""

    variables: dict[str, Any]
    # These five are checked where Python's keywords of the same names are.
    correlation: Any = ()
    copulas: Any = ()
    reference: Any = None
    repeats: Any = None
    budgets: Any = None
    sensitivity: StrictBool = False
    labels: dict[str, str] = {}
    limit_state: LimitStateTable
    growth: dict[str, Any] | None = None
    modes: ModesTable | None = None
    evidence: EvidenceTable = EvidenceTable()
    markov: MarkovTable | None = None
    allowable: AllowableTable | None = None
    published: list[PublishedTable] = []
    sweep: list[dict[str, Any]] = []
    methods: list[dict[str, Any]]

    @field_validator("sweep", mode="before")
    @classmethod
    def _one_is_a_list(cls, given: Any) -> Any:
        return [given] if isinstance(given, dict) else given

    @model_validator(mode="before")
    @classmethod
    def _is_readable(cls, given: Any) -> Any:
        # In TOML a key belongs to the last [table] above it, which is easily overlooked.
        for name in ("variables", "limit_state", "growth", "copulas", "methods"):
            found = given.get(name)
            for table in found if isinstance(found, list) else [found]:
                if isinstance(table, dict) and (key := _misplaced(table)):
                    heading = f"[[{name}]]" if isinstance(found, list) else f"[{name}]"
                    raise ValueError(
                        f"{key} stands under {heading}. Move it above the first table."
                    )
        return given


def _misplaced(table: dict[str, Any]) -> str | None:
    """Return a key of a table that belongs to the top level."""
    if "correlation" in table:
        return "correlation"
    # A variable may have one of these names, but is never a list or a flag.
    for key in ("copulas", "budgets"):
        if isinstance(table.get(key), list):
            return key
    return "sensitivity" if isinstance(table.get("sensitivity"), bool) else None
