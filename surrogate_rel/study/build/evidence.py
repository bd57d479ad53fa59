"""From the `[evidence]` of a study file to what was survived and an updated model error."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from surrogate_rel.compiled import Array
from surrogate_rel.corrosion.ageing.analyses.model_error import ModelErrorUpdate, update_model_error
from surrogate_rel.corrosion.ageing.model.events import Survival
from surrogate_rel.corrosion.ageing.model.life import Life
from surrogate_rel.corrosion.burst.model import BurstModel
from surrogate_rel.corrosion.learning.data.burst_tests import read_burst_tests
from surrogate_rel.corrosion.limit_state import BurstLimitState, typical_values
from surrogate_rel.errors import InputError, located, suggest
from surrogate_rel.probability.distribution import Distribution
from surrogate_rel.probability.parameters import finite, positive
from surrogate_rel.study.build.growth import read_year
from surrogate_rel.study.model.findings import Findings, warnings_table
from surrogate_rel.study.schema.time_keys import BurstTestsTable, EvidenceTable
from surrogate_rel.study.schema.variables import BURST_KINDS, read_variable, require_physical
from surrogate_rel.units import parse_quantity

_PLOTTED_SCORES = np.linspace(-3.5, 3.5, 57)


def with_evidence(life: Life, evidence: EvidenceTable, folder: Path) -> tuple[Life, Findings]:
    """Return the life with its evidence, and what reading the burst tests has found."""
    life = replace(life, survived=tuple(_survival(table, life) for table in evidence.survived))
    if evidence.burst_tests is None:
        return life, {}
    with located("evidence.burst_tests"):
        update, messages = _update(evidence.burst_tests, life, folder)
    findings = {"model_error": _model_error_rows(update)}
    findings |= warnings_table([*messages, *update.warnings])
    return replace(life, model_error=update.posterior), findings


def _survival(table: Mapping[str, Any], life: Life) -> Survival:
    held = {}
    for name, value in table.items():
        if name != "year":
            with located(f"evidence.survived.{name}"):
                held[name] = _held_value(name, value, life)
    with located("evidence.survived.year"):
        if "year" not in table and life.laws:
            raise InputError("it is missing. Say in which year of [growth] this was survived.")
        year = read_year(table.get("year", 0), whole=bool(life.renewed))
        if not life.laws and (year or not held):
            raise InputError(
                "years need [growth]. Without it, give a test alone, as in { pressure = 10 }."
            )
    return Survival(year=year, held=held)


def _held_value(name: str, value: Any, life: Life) -> float:
    if name not in life.variables:
        raise InputError(f"there is no such variable. {suggest(name, ['year', *life.variables])}")
    if not isinstance(value, Mapping):
        held = read_variable(value, BURST_KINDS.get(name) if life.is_burst else None)
        assert not isinstance(held, Distribution)
        if life.is_burst:
            require_physical(name, held)
        return held
    if set(value) != {"factor"}:
        raise InputError("give a number, or a multiple of the mean as { factor = 1.25 }.")
    return positive("factor", value["factor"]) * typical_values({name: life.variables[name]})[name]


def _update(table: BurstTestsTable, life: Life, folder: Path) -> tuple[ModelErrorUpdate, list[str]]:
    state, prior = life.limit_state, life.variables.get("model_error")
    if not isinstance(state, BurstLimitState) or state.model.has_scatter:
        raise InputError(
            "tests update the error of an equation that is given by burst alone. To learn a model "
            "from them, use train_on."
        )
    if life.dependence.involves("model_error"):
        raise InputError(
            "model_error cannot be both updated and correlated, or in a copula. Remove the tests "
            "or the dependence."
        )
    defects, measured, messages = _tests(table, state.model, folder)
    predicted = state.model.pressure(**defects)
    if not (predicted > 0).all():
        raise InputError(
            f"'{state.model.name}' gives no pressure for some tests. Check their sizes."
        )
    if outside := int((~state.model.valid(**defects)).sum()):
        messages.append(
            f"{outside} of the burst tests lie outside the range of '{state.model.name}'."
        )
    update = update_model_error(
        prior if isinstance(prior, Distribution) else None,
        measured / predicted,
        weight=table.prior_weight,
        learn_scatter=table.scatter == "learned",
    )
    return update, messages


def _tests(
    table: BurstTestsTable, model: BurstModel, folder: Path
) -> tuple[Mapping[str, Array], Array, list[str]]:
    if table.file is not None:
        tests = read_burst_tests(
            table.file, folder=folder, columns=table.columns, sheet=table.sheet
        )
        return tests.defects, tests.pressure, tests.messages()
    known = [name for name in BURST_KINDS if name != "model_error"]
    optional = [n for n in model.optional_inputs if any(n in test for test in table.tests or ())]
    columns: dict[str, list[float]] = {n: [] for n in (*model.inputs, *optional, "pressure")}
    for number, test in enumerate(table.tests or (), start=1):
        with located(f"tests[{number}]"):
            for name in test:
                if name not in known:
                    raise InputError(f"unknown key '{name}'. {suggest(name, known)}")
            for name, column in columns.items():
                if name not in test:
                    raise InputError(f"{name} is missing. Add it.")
                column.append(finite(name, parse_quantity(test[name], BURST_KINDS[name], name)))
                require_physical(name, column[-1])
            positive("pressure", columns["pressure"][-1])
    arrays = {name: np.array(column) for name, column in columns.items()}
    measured = arrays.pop("pressure")
    return arrays, measured, []


def _model_error_rows(update: ModelErrorUpdate) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = []
    for stage, fitted in (("prior", update.prior), ("posterior", update.posterior)):
        if fitted is not None:
            low, median, high = fitted.from_normal(np.array([-1.6449, 0.0, 1.6449])).tolist()
            points = fitted.from_normal(_PLOTTED_SCORES)
            row = {"stage": stage, "p5": low, "median": median, "p95": high}
            rows.append(row | {"values": points.tolist(), "density": fitted.pdf(points).tolist()})
    low, median, high = np.quantile(update.ratios, [0.05, 0.5, 0.95]).tolist()
    tests = {"stage": "tests", "p5": low, "median": median, "p95": high}
    return [*rows, tests | {"values": update.ratios.tolist(), "density": None}]
