"""What a limit state is, and systems of several. Failure is g ≤ 0."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations, pairwise, product
from pathlib import Path
from typing import Any

import numpy as np

from surrogate_rel.compiled import Array
from surrogate_rel.errors import MethodError, misspelling_of
from surrogate_rel.reliability.execution.context import Context
from surrogate_rel.reliability.execution.stable_pickle import stable_pickle

Values = Mapping[str, Array]
#: A system with more cut sets than this is treated as one limit state. FORM makes a search and an
#: integral for each cut set, so this many take it about a minute.
MOST_CUT_SETS = 1000
_TOO_MANY_CUT_SETS = (
    f"The system can fail in more than {MOST_CUT_SETS:,} ways, too many to give each a design "
    "point. Only those that the search came upon are counted, so this Pf may be far too low. "
    "Use Auto()."
)


class NoValueError(MethodError):
    """The model gave no value at some point. `reason` says what it did, unless that was NaN."""

    def __init__(self, message: str, reason: str | None = None) -> None:
        super().__init__(message)
        self.reason = reason


@dataclass(frozen=True, kw_only=True)
class Resistance:
    """Says that g = `factor` × resistance − `load`, where only the resistance is expensive.

    The resistance depends on the variables `inputs` alone. If `at` is set, it first brings them
    to their values at the time in question. The resistance is 0 where the expression `remaining`
    is at or below 0. A `factor` that the problem lacks is 1.
    """

    inputs: tuple[str, ...]
    load: str
    factor: str
    remaining: str | None = None
    at: Callable[[Values], Values] | None = None


class LimitState(ABC):
    """A function g of named variables, which is at or below 0 where the structure fails.

    `Problem` makes one from an expression or a function. Subclass it only where those do not
    serve: write `evaluate`, which may be called from several threads at once, and override `names`
    to say which variables g needs. The other members tell methods what else is known about g, and
    have defaults that are always safe.

    See Also
    --------
    Expression, PythonFunction, ArrayFunction : Limit states that are cheap to evaluate.
    ScalarFunction, Command : Expensive models, run one point at a time.
    Series, Parallel, KOfN : Systems of several limit states.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> class Margin(sr.LimitState):
    ...     names = ("R", "S")
    ...
    ...     def evaluate(self, values):
    ...         return values["R"] - values["S"]
    >>> problem = sr.Problem({"R": sr.Normal(5, 1), "S": 2}, Margin())
    >>> print(problem.g(R=4.5))
    2.5
    """

    @abstractmethod
    def evaluate(self, values: Values) -> Array:
        """Return g at each point.

        Parameters
        ----------
        values : mapping of str to ndarray
            One array of shape (n,) for each variable, in its own unit. They must not be changed.

        Returns
        -------
        ndarray of shape (n,)
            The value of g, with NaN where it has none.
        """

    def _evaluate_sharing(self, values: Values, shared: dict[int, Array]) -> Array:
        """Return g as a system's member, keeping in `shared` what other members can use too."""
        return self.evaluate(values)

    def for_variables(self, variables: Mapping[str, Any]) -> "LimitState":
        """Return this limit state as it reads a problem's variables (distributions or numbers)."""
        return self

    def split_outputs(self, variables: Mapping[str, Any]) -> Sequence["LimitState"]:
        """Do what `for_variables` does, but return a limit state for each output of a function."""
        return [self.for_variables(variables)]

    @property
    def names(self) -> Sequence[str] | None:
        """The variables that g needs, or None if it takes them all."""
        return None

    @property
    def optional_names(self) -> Sequence[str]:
        """Further variables that g uses if the problem has them."""
        return ()

    @property
    def expensive(self) -> bool:
        """Whether each point is a run of its own, so that methods should spare calls."""
        return False

    @property
    def collapses(self) -> bool:
        """Whether a point for which the model gives no value fails, rather than being an error."""
        return False

    def uses(self, name: str) -> bool:
        """Say whether g depends on a variable."""
        return self.names is None or name in self.names or name in self.optional_names

    def branches(self) -> Sequence["LimitState"]:
        """Return simpler limit states whose failure regions together make up this one's, if any."""
        return ()

    def cut_sets(self) -> Sequence[Sequence["LimitState"]]:
        """Return the groups of members such that g fails where all of any one group fail."""
        return [[self]]

    def cautions(self, given: Collection[str], unused: Sequence[str]) -> list[str]:
        """Return a warning for each likely slip, which says what is computed instead.

        `given` are the names of the problem's variables, and `unused` those that g never reads.
        """
        absent = [name for name in self.optional_names if name not in given]
        return [
            f"The limit state does not use '{name}', and took its default for '{meant}'. If they "
            "are meant to be the same, correct the name."
            for name in unused
            if (meant := misspelling_of(name, absent))
        ]

    def resistance(self) -> Resistance | None:
        """Return how g is made of an expensive resistance and a load, if it is."""
        return None

    def fails_within(self, other: "LimitState") -> bool:
        """Say whether every point that fails this limit state is known to fail `other` too."""
        return False

    def attach(self, context: Context) -> "LimitState":
        """Return this limit state as it runs with the workers and the store of `context`."""
        return self

    def tuned_for(self, calls: int) -> "LimitState":
        """Return the same g in the form that is quickest for this many points."""
        return self

    def screening_costs(self) -> tuple[float, float] | None:
        """Return the rough nanoseconds that g takes for a point and for a box of points.

        None, the default, keeps Monte Carlo from screening. Anything else says that `evaluate` is
        free of side effects, and may be tried on intervals in the place of arrays.
        """
        return None

    def fingerprint(self) -> str | None:
        """Return text that changes whenever g does, or None if that cannot be known."""
        try:
            return hashlib.sha256(stable_pickle(self)).hexdigest()
        except Exception:  # any object may refuse to be pickled, in a way of its own
            return None

    def possible_inputs(self) -> Sequence[Path]:
        """Return files that g may read and that the fingerprint does not cover."""
        return ()

    def qualify(self, problem: Any, result: Any) -> Any:
        """Return a method's result for `problem`, with any warning that this limit state adds."""
        return result


@dataclass(frozen=True, init=False)
class _System(LimitState):
    """Fails where at least `needed` of its members do. Its g is the `needed`-th least of theirs."""

    members: Sequence[LimitState]

    def __init__(self, members: Any) -> None:
        # The conversion makes subclasses of LimitState, and so imports this module.
        from surrogate_rel.reliability.limit_states.conversion import as_members

        object.__setattr__(self, "members", as_members(members))

    @property
    @abstractmethod
    def needed(self) -> int:
        """How many members must fail for the system to."""

    def _with(self, members: Sequence[LimitState]) -> LimitState:
        """Return a system of the same kind with other members."""
        return type(self)(members)

    def evaluate(self, values: Values) -> Array:
        return kth_least(self.needed, evaluate_each(self.members, values))

    def for_variables(self, variables: Mapping[str, Any]) -> LimitState:
        # Only a function that stands alone gives its outputs as members. Among other members, a
        # function that returned an array of the wrong shape would silently become several.
        if len(self.members) == 1:
            return self._with(self.members[0].split_outputs(variables))
        return self._with([member.for_variables(variables) for member in self.members])

    def branches(self) -> Sequence[LimitState]:
        if self.needed > 1:
            return ()
        return [branch for member in self.members for branch in member.branches() or [member]]

    def cut_sets(self) -> Sequence[Sequence[LimitState]]:
        choices = [member.cut_sets() for member in self.members]
        if self._has_too_many(choices):
            return [self.members] if self.needed == len(self.members) else [[self]]
        return [
            [leaf for cut_set in chosen for leaf in cut_set]
            for failing in combinations(choices, self.needed)
            for chosen in product(*failing)
        ]

    def _has_too_many(self, choices: Sequence[Sequence[Any]]) -> bool:
        """Say whether the members' cut sets combine in too many ways, without listing those."""
        ways = [1] + [0] * self.needed  # in which 0, 1, 2, … of the members so far can fail
        for own in choices:
            ways[1:] = [more + len(own) * fewer for fewer, more in pairwise(ways)]
        return self.needed > 1 and ways[-1] > MOST_CUT_SETS

    @property
    def names(self) -> Sequence[str] | None:
        needs = [member.names for member in self.members]
        if any(names is None for names in needs):
            return None
        return tuple(dict.fromkeys(name for names in needs for name in names or ()))

    @property
    def optional_names(self) -> Sequence[str]:
        return tuple(name for member in self.members for name in member.optional_names)

    @property
    def expensive(self) -> bool:
        return any(member.expensive for member in self.members)

    def cautions(self, given: Collection[str], unused: Sequence[str]) -> list[str]:
        said = (text for member in self.members for text in member.cautions(given, unused))
        return list(dict.fromkeys(said))

    @property
    def collapses(self) -> bool:
        return any(member.collapses for member in self.members)

    def attach(self, context: Context) -> LimitState:
        return self._with([member.attach(context) for member in self.members])

    def tuned_for(self, calls: int) -> LimitState:
        return self._with([member.tuned_for(calls) for member in self.members])

    def screening_costs(self) -> tuple[float, float] | None:
        costs = [member.screening_costs() for member in self.members]
        known = [each for each in costs if each is not None]
        if len(known) < len(costs):
            return None
        return sum(point for point, _ in known), sum(box for _, box in known)

    def fingerprint(self) -> str | None:
        parts = [member.fingerprint() for member in self.members]
        return None if None in parts else f"{type(self).__name__}{parts}"

    def possible_inputs(self) -> Sequence[Path]:
        return [path for member in self.members for path in member.possible_inputs()]

    def qualify(self, problem: Any, result: Any) -> Any:
        for member in self.members:
            result = member.qualify(problem, result)
        if result.status != "approximate" or _TOO_MANY_CUT_SETS in result.messages:
            return result
        if not self._has_too_many([member.cut_sets() for member in self.members]):
            return result
        return replace(result, messages=(_TOO_MANY_CUT_SETS, *result.messages))


class Series(_System):
    """A system that fails when any of its members does. Its g is the least of theirs.

    Parameters
    ----------
    members : list, or function
        Expressions, functions and limit states, other systems included. One function on its own
        may return several outputs, each of which is then a member.

    See Also
    --------
    Parallel, KOfN : Systems with redundancy.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> variables = {"a": sr.Normal(3, 1), "b": sr.Normal(4, 1)}
    >>> print(sr.Problem(variables, sr.Series(["a", lambda b: b - 1])).g(a=3, b=2))
    1.0
    >>> print(sr.Problem(variables, sr.Series(lambda a, b: (a, b - 1))).g(a=3, b=2))
    1.0
    """

    @property
    def needed(self) -> int:
        """How many members must fail for the system to: one."""
        return 1


class Parallel(_System):
    """A system that fails only when all of its members do. Its g is the greatest of theirs.

    Parameters
    ----------
    members : list, or function
        Expressions, functions and limit states, other systems included. One function on its own
        may return several outputs, each of which is then a member.

    See Also
    --------
    Series, KOfN : Systems that fail sooner.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> variables = {"a": sr.Normal(3, 1), "b": sr.Normal(4, 1)}
    >>> print(sr.Problem(variables, sr.Parallel(["a", "b - 1"])).g(a=-1, b=2))
    1.0
    """

    @property
    def needed(self) -> int:
        """How many members must fail for the system to: all."""
        return len(self.members)


def evaluate_each(members: Sequence[LimitState], values: Values) -> list[Array]:
    """Return each member's g. Members that are outputs of one function share one call of it."""
    shared: dict[int, Array] = {}
    return [member._evaluate_sharing(values, shared) for member in members]


def kth_least(k: int, margins: Sequence[Array]) -> Array:
    """Return the k-th least of some margins at each point, or NaN where any of them is NaN."""
    if k in (1, len(margins)):
        return reduce(np.minimum if k == 1 else np.maximum, margins)
    ordered = np.sort(np.stack(margins), axis=0)  # which puts NaN last
    return np.where(np.isnan(ordered[-1]), np.nan, ordered[k - 1])


def system_parts(state: LimitState) -> tuple[int, Sequence[LimitState]] | None:
    """Return how many of which members must fail, if `state` is a system."""
    return (state.needed, state.members) if isinstance(state, _System) else None


def describe_point(point: Mapping[str, float]) -> str:
    """Return a point as text for a message."""
    return ", ".join(f"{name} = {value:.8g}" for name, value in point.items())


def refuse_nan(margins: Array, values: Values) -> None:
    """Raise MethodError, naming the first such point, if g is NaN anywhere."""
    undefined = np.isnan(margins)
    if undefined.any():
        index = int(undefined.argmax())
        point = describe_point({name: column[index] for name, column in values.items()})
        raise NoValueError(
            f"The limit state is NaN at {point}. NaN never counts as safe: define the limit state "
            "there, or truncate the variable that leaves its range. If no value means collapse, "
            'give no_result="failure" to its Expression, PythonFunction or other class.'
        )
