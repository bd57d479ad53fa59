"""The parts of a limit state that are learned apart, and the true calls that show them all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np

from surrogate_rel.compiled import Array
from surrogate_rel.reliability.limit_states.base import (
    LimitState,
    NoValueError,
    Resistance,
    Values,
    evaluate_each,
    kth_least,
    system_parts,
)
from surrogate_rel.reliability.limit_states.expression import Expression
from surrogate_rel.reliability.limit_states.no_result import nan_for_far_faults
from surrogate_rel.reliability.search.budgeted_model import UNDEFINED
from surrogate_rel.reliability.search.nested_problems import NestedProblems, Steps
from surrogate_rel.surrogates.training.calls import Calls
from surrogate_rel.surrogates.training.scales import Points, Scale

#: The number of a part, or how many of some branches must fail and those branches.
Tree: TypeAlias = "int | Sequence[Any]"

# Each member has a regressor and an error model of its own, so the time grows with their number.
MOST_MEMBERS = 16
_TINY = 1e-100
_PROBES = 8


def combine(tree: Tree, margins: Sequence[Array] | Array) -> Array:
    """Return a system's margin from those of its parts."""
    if isinstance(tree, int):
        return margins[tree]
    needed, branches = tree
    return kth_least(needed, [combine(branch, margins) for branch in branches])


@dataclass(frozen=True, kw_only=True)
class Part:
    """What one regressor learns from `inputs`: a member's g or, with a `resistance`, its logarithm.

    The margin of the latter is log(factor × resistance / load). `low` is a cheap model of g.
    """

    inputs: tuple[str, ...]
    resistance: Resistance | None = None
    low: LimitState | None = None

    def demand(self, points: Points) -> Array | float:
        """Return what the regressor's value is compared with: 0, or log(load / factor)."""
        if self.resistance is None:
            return 0.0
        factor = np.maximum(points.values.get(self.resistance.factor, 1.0), _TINY)
        return np.log(self._load(points) / factor)

    def _load(self, points: Points) -> Array:
        assert self.resistance is not None
        return np.maximum(points.values[self.resistance.load], _TINY)

    def margin_of(self, g: Array, points: Points) -> Array:
        """Return the margin that a value of g stands for."""
        if self.resistance is None:
            return g
        strength = np.maximum(g + points.values[self.resistance.load], 0.0)
        with np.errstate(divide="ignore"):
            return np.log(strength / self._load(points))

    def g_of(self, margin: Array, points: Points) -> Array:
        """Return the g that a margin stands for."""
        if self.resistance is None:
            return margin
        strength = self._load(points) * np.exp(np.minimum(margin, 300))
        if (remaining := self.remaining(points)) is not None:
            strength = strength * (remaining > 0)
        return strength - points.values[self.resistance.load]

    def remaining(self, points: Points) -> Array | None:
        """Return values that are at or below 0 where the resistance is known to be nothing."""
        return None if self._remaining is None else self._remaining.evaluate(points.values)

    @cached_property
    def _remaining(self) -> Expression | None:
        text = self.resistance and self.resistance.remaining
        return Expression(text) if text else None

    def cheap_value(self, points: Points) -> Array:
        """Return what the cheap model makes of the quantity that is learned."""
        assert self.low is not None
        return self.margin_of(self.low.evaluate(points.values), points) + self.demand(points)


class Layout:
    """Problems as surrogates see them: their `parts`, the `tree` that joins those, and the points.

    The members of a system are parts of their own unless `whole` is set.
    """

    def __init__(
        self, nested: NestedProblems, low: LimitState | None = None, *, whole: bool = False
    ) -> None:
        low = low and low.for_variables(nested.models[0].problem.variables)
        self.nested, self.joint, self.low = nested, nested.joint, low
        #: Every batch of true calls that `call` has made.
        self.made: list[Calls] = []
        self.problems = [model.problem for model in nested.models]
        splits = [_split(each.limit_state, whole=whole) for each in self.problems]
        if any(tree != splits[0][0] for tree, _ in splits):
            splits = [_split(each.limit_state, whole=True) for each in self.problems]
        self.tree = splits[0][0]
        self._members = [members for _, members in splits]
        resistances = [member.resistance() for member in self._members[0]]
        #: Whether one resistance serves all time steps, which then differ in loads or growth only.
        self.shared = len(resistances) == 1 and resistances[0] is not None
        #: The name of the further input that tells time steps apart, if one is needed.
        self.parameter = None if len(nested) == 1 or self.shared else self.step_column
        # A few points show which variables vary, and which depend on their own column of u alone.
        probes = np.outer(np.linspace(-3, 3, _PROBES), np.linspace(1, 1.5, nested.dimension))
        probes = np.tile(probes, (len(nested), 1))
        steps = np.repeat(np.arange(len(nested)), _PROBES)
        values = self._values(probes, steps)
        #: The variables whose normal score is simply their column of u.
        self._scored = {
            name: at
            for at, (name, marginal) in enumerate(self.joint.marginals.items())
            if name in values
            and name not in self.joint.conditioned
            and np.allclose(values[name], marginal.from_normal(probes[:, at].copy()), 1e-12, 0)
        }
        self.varying = [
            name
            for name, column in values.items()
            if np.ptp(column) > 0 or name in self.joint.marginals
        ]
        self.constants = {
            name: float(column[0]) for name, column in values.items() if name not in self.varying
        }
        lows = cheap_members(low, self.tree, len(resistances))
        self.parts = [
            Part(inputs=self._inputs(member, own), resistance=own and replace(own, at=None), low=at)
            for member, own, at in zip(self._members[0], resistances, lows, strict=True)
        ]
        self._is_grown = self.shared and bool(resistances[0] and resistances[0].at)

    @property
    def step_column(self) -> str:
        """The column that holds the time steps' parameter in a table of calls."""
        return "time_step" if "year" in self.problems[0].variables else "year"

    @property
    def is_nested(self) -> bool:
        """Whether later time steps are known to fail wherever earlier ones do."""
        return not self.shared or self._is_grown

    @property
    def loads(self) -> tuple[str, ...]:
        """The load and the factor of a shared resistance, which do not change what a call shows."""
        resistance = self.parts[0].resistance if self.shared else None
        return (resistance.load, resistance.factor) if resistance else ()

    def _inputs(self, member: LimitState, resistance: Resistance | None) -> tuple[str, ...]:
        uses = member.uses if resistance is None else resistance.inputs.__contains__
        names = [name for name in self.varying if uses(name) or name == self.parameter]
        return tuple(names or self.varying[:1])

    def own_scale(self, name: str) -> Scale:
        """Return an input's standard normal score, if it has one."""
        marginal = self.joint.marginals.get(name)
        is_grown = self._is_grown and name not in self._scored
        return Scale() if marginal is None or is_grown else Scale.score_of(marginal)

    def points(self, u: Array, steps: Steps | int) -> Points:
        """Return the samples at points u, each as it is at its time step."""
        return Points(
            partial(self._values, u, steps), {name: u[:, at] for name, at in self._scored.items()}
        )

    def _values(self, u: Array, steps: Steps | int, *, grown: bool = True) -> dict[str, Array]:
        if grown and not self.shared:
            values = self.problems[0].to_physical(u)
            if self.parameter:
                values[self.parameter] = np.zeros(len(u)) + self.nested.parameters[steps]
            return values
        steps, values = np.broadcast_to(steps, len(u)), {}
        for step in np.unique(steps) if len(u) else [0]:
            own: Values = self.problems[step].to_physical(u[steps == step])
            for name, column in (self.at_step(own, step) if grown else own).items():
                values.setdefault(name, np.empty(len(u)))[steps == step] = column
        return values

    def at_step(self, values: Values, step: int) -> Values:
        """Return the variables as a surrogate takes them at a time step."""
        if self.parameter:
            count = len(next(iter(values.values())))
            return {**values, self.parameter: np.full(count, self.nested.parameters[step])}
        resistance = self._members[step][0].resistance() if self.shared else None
        return resistance.at(values) if resistance and resistance.at else values

    def given_values(self, calls: Calls) -> dict[str, Array]:
        """Return the variables as the true model was given them, and any time step's parameter."""
        values = self._values(calls.u, calls.steps, grown=False)
        if self.parameter or self._is_grown:
            values[self.step_column] = self.nested.parameters[calls.steps]
        return values

    def call(self, u: Array, steps: Steps) -> Calls:
        """Call the true models: all members of a system make one call. NaN becomes −∞."""
        if len(self.parts) == 1:
            g = self.nested.evaluate(u, steps)[:, None]
        else:
            g = np.empty((len(u), len(self.parts)))
            for step in np.unique(steps):
                g[steps == step] = self._call_members(u[steps == step], step)
        g = np.where(np.isnan(g) | (g == UNDEFINED), -np.inf, g)
        self.made.append(self.calls_from(u, steps, g))
        return self.made[-1]

    def no_calls(self) -> Calls:
        """Return an empty batch."""
        u, g = np.empty((0, self.nested.dimension)), np.empty((0, len(self.parts)))
        return Calls(u, np.empty(0, np.intp), np.empty(0), g, g)

    def _call_members(self, u: Array, step: int) -> Array:
        members, to_physical = self._members[step], self.problems[step].to_physical
        try:
            g = np.array(evaluate_each(members, to_physical(u)))
        except NoValueError:
            g = np.array([nan_for_far_faults(each, to_physical, u) for each in members])
        self.nested.models[step].calls += len(u)
        if (undefined := np.isnan(g).any(axis=0)).any():
            # The step's own model keeps account of NaN. These are no further calls.
            self.nested.steps[step](u[undefined])
            self.nested.models[step].calls -= int(undefined.sum())
        return g.T

    def calls_from(self, u: Array, steps: Steps, g: Array) -> Calls:
        """Return calls from each member's g, in a column of its own."""
        points = self.points(u, steps)
        margins = [part.margin_of(own, points) for part, own in zip(self.parts, g.T, strict=True)]
        return Calls(u, steps, combine(self.tree, g.T), g, np.transpose(margins))


def _split(state: LimitState, *, whole: bool) -> tuple[Tree, list[LimitState]]:
    members: list[LimitState] = []

    def branch(each: LimitState) -> Tree:
        if (found := system_parts(each)) is None:
            members.append(each)
            return len(members) - 1
        return [found[0], [branch(member) for member in found[1]]]

    tree = branch(state)
    return (0, [state]) if whole or not 1 < len(members) <= MOST_MEMBERS else (tree, members)


def cheap_members(low: LimitState | None, tree: Tree, count: int) -> Sequence[LimitState | None]:
    """Return a cheap model for each part: its own member of a like system, or else the whole."""
    if low is not None and (split := _split(low, whole=False))[0] == tree:
        return split[1]
    return [low] * count
