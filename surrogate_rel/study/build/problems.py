"""From the `[variables]` and `[limit_state]` of a study file to what they describe."""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from surrogate_rel.corrosion.ageing.model.life import Life
from surrogate_rel.corrosion.ageing.model.time_variant_limit_state import Ageing
from surrogate_rel.corrosion.burst.model import STRENGTHS, BurstModel
from surrogate_rel.corrosion.limit_state import (
    BurstLimitState,
    burst_warnings,
    typical_values,
    with_scatter,
)
from surrogate_rel.corrosion.models import load_burst_model
from surrogate_rel.errors import InputError, located, suggest
from surrogate_rel.probability.dependence.specification import Dependence
from surrogate_rel.reliability.core.problem import Problem
from surrogate_rel.reliability.limit_states.base import LimitState, Parallel, Series, system_parts
from surrogate_rel.reliability.limit_states.command import Command
from surrogate_rel.reliability.limit_states.expression import Expression
from surrogate_rel.reliability.limit_states.k_of_n import KOfN
from surrogate_rel.reliability.limit_states.python_function import PythonFunction, ScalarFunction
from surrogate_rel.reliability.limit_states.runs import TableOfRuns
from surrogate_rel.study.build.growth import growth_table, read_laws
from surrogate_rel.study.schema.base import validated
from surrogate_rel.study.schema.study_file import LimitStateTable, StudyFile
from surrogate_rel.study.schema.variables import BURST_KINDS, read_variable, require_physical


def build_life(study: StudyFile, variables: Mapping[str, Any], folder: Path) -> Life:
    """Return the variables, limit state and growth of a study, without its evidence."""
    limit_state = _limit_state(study.limit_state, folder, "limit_state")
    models = list(_burst_models(limit_state))
    kinds = BURST_KINDS if models else {}
    read = {}
    for name, value in variables.items():
        with located(f"variables.{name}"):
            read[name] = read_variable(value, kinds.get(name), folder)
            if name in kinds:
                require_physical(name, typical_values({name: read[name]})[name])
    # A matrix is in the order of the user's variables, so it is read before any others join them.
    dependence = Dependence.read(read, study.correlation, study.copulas)
    if models:
        read = with_scatter(read, max(models, key=lambda model: model.has_scatter))
    with located("limit_state"):
        limit_state = limit_state.for_variables(read)
    return Life(
        variables=read,
        limit_state=limit_state,
        dependence=dependence,
        laws=read_laws(study.growth or {}, kinds, folder),
        leak_depth=study.modes.leak_depth if study.modes else None,
        monotone=None if study.growth is None else growth_table(study.growth).monotone,
    )


def problem_warnings(problem: Problem) -> list[str]:
    """Return what a reader must know about a problem before trusting any method's answer."""
    warnings = [
        warning
        for model in _burst_models(problem.limit_state)
        for warning in burst_warnings(problem.variables, model)
    ]
    unused = [name for name in _unused(problem) if name not in STRENGTHS]
    if isinstance(state := problem.limit_state, BurstLimitState):
        # Only some burst models read these two, so the warning names the model.
        ignored = [name for name in unused if name in ("width", "axial_stress")]
        warnings += [f"The burst model '{state.model.name}' ignores {name}." for name in ignored]
        unused = [name for name in unused if name not in ignored]
    if unused:
        warnings.append(f"The limit state does not use {', '.join(unused)}.")
    return warnings


def _unused(problem: Problem) -> list[str]:
    return [name for name in problem.variables if not problem.limit_state.uses(name)]


def refuse_misspelt(problem: Problem) -> None:
    """Refuse a misspelt `model_error`, which would silently default to 1."""
    if not isinstance(problem.limit_state, BurstLimitState):
        return
    absent = [name for name in problem.limit_state.optional_names if name not in problem.variables]
    for name in _unused(problem):
        if (hint := suggest(name, absent)).startswith("Did"):
            raise InputError(f"variables.{name}: the burst limit state has no such input. {hint}")


def _limit_state(table: LimitStateTable, folder: Path, place: str) -> LimitState:
    systems: list[tuple[str, Any, Any]] = [
        ("series", table.series, Series),
        ("parallel", table.parallel, Parallel),
    ]
    if table.k_of_n is not None:
        systems.append(("k_of_n.members", table.k_of_n.members, partial(KOfN, table.k_of_n.k)))
    for key, members, system in systems:
        if members is not None:
            built = [
                _limit_state(_inheriting(member, table), folder, f"{place}.{key}[{number}]")
                for number, member in enumerate(members, start=1)
            ]
            with located(f"{place}.{key.removesuffix('.members')}"):
                return system(built)
    if table.burst is not None:
        with located(f"{place}.burst"):
            return BurstLimitState(load_burst_model(table.burst, table.options, folder))
    if table.python is not None:
        function = PythonFunction if table.vectorized else ScalarFunction
        with located(f"{place}.python"):
            return function(table.python, folder=folder, **table.given("python", "vectorized"))
    if table.command is not None:
        with located(f"{place}.command"):
            return Command(table.command, folder=folder, **table.given("command"))
    if table.table is not None:
        with located(f"{place}.table"):
            return TableOfRuns(table.table, folder=folder, no_result=table.no_result)
    with located(f"{place}.expression"):
        return Expression(table.expression or "", **table.given("expression"))


def _inheriting(member: LimitStateTable, system: LimitStateTable) -> LimitStateTable:
    """A system's no_result holds for each member that has none of its own."""
    if "no_result" in member.given() or "no_result" not in system.given():
        return member
    return member.model_copy(update={"no_result": system.no_result})


def limit_state_from(table: Mapping[str, Any], folder: Path) -> LimitState:
    """Return the limit state that a table with the keys of `[limit_state]` describes."""
    return _limit_state(validated(LimitStateTable, dict(table)), folder, "limit_state")


def _burst_models(limit_state: LimitState) -> Iterator[BurstModel]:
    if isinstance(limit_state, BurstLimitState):
        yield limit_state.model
    elif isinstance(limit_state, Ageing):
        yield from _burst_models(limit_state.state)
    elif system := system_parts(limit_state):
        for member in system[1]:
            yield from _burst_models(member)
