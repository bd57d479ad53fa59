"""What every method shares: counting true calls, timing, and failing without raising."""

import pkgutil
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cache
from numbers import Real
from pathlib import Path
from typing import Any, ClassVar, get_args

from numba.core import event
from threadpoolctl import ThreadpoolController

from surrogate_rel.compiled import Array
from surrogate_rel.errors import InputError, MethodError
from surrogate_rel.reliability.core.problem import Problem
from surrogate_rel.reliability.core.result import Result, Status
from surrogate_rel.reliability.execution.context import Context, open_context
from surrogate_rel.reliability.limit_states.no_result import infinity_notes

# Sensitivities sample with methods that are built on this module, so it finds them by name.
_WITH_SENSITIVITY = "surrogate_rel.reliability.sensitivity.analysis:with_sensitivity"


@cache
def _native_threads() -> ThreadpoolController:
    return ThreadpoolController()


def one_native_thread() -> AbstractContextManager[Any]:
    """Limit BLAS to one thread, which is quicker on small matrices and rounds alike everywhere."""
    return _native_threads().limit(limits=1)


def require_flag(name: str, value: object) -> bool:
    """Return a setting that must be True or False."""
    if value not in (True, False):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


class TrueModel:
    """A problem's limit state as a function of u, which counts the points that it is given.

    A method's `solve` receives one. Calling it with points of shape (n, dimension) in standard
    normal space returns g at each.

    Parameters
    ----------
    problem : Problem
        The variables and the limit state.

    Attributes
    ----------
    calls : int
        The number of points so far. It becomes the result's `calls`.

    See Also
    --------
    Method : The base class of methods.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> import numpy as np
    >>> model = sr.TrueModel(sr.Problem({"R": sr.Normal(10, 2)}, "R - 7"))
    >>> model(np.array([[0.0], [-2.0]])).tolist(), model.calls
    ([3.0, -1.0], 2)
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.calls = 0

    def __call__(self, u: Array) -> Array:
        """Return g at points u (n, dimension). A NaN raises MethodError, naming the point."""
        self.calls += len(u)
        return self.problem.evaluate(u)


def _sound(result: object, method: "Method") -> Result:
    """Return what a method's `solve` returned, or raise MethodError if it is no valid result."""
    name = f"{type(method).__name__}.solve"
    if not isinstance(result, Result):
        what = "None" if result is None else f"a value of type {type(result).__name__}"
        raise MethodError(f"{name} returned {what}. Return a Result.")
    if result.status not in (statuses := get_args(Status)):
        raise MethodError(
            f"{name} returned the status {result.status!r}. Use one of: {', '.join(statuses)}."
        )
    estimate, ends = result.failure_probability, result.interval
    if not (estimate is None or (isinstance(estimate, Real) and 0 <= float(estimate) <= 1)):
        raise MethodError(
            f"{name} returned the failure_probability {estimate!r}. Return a number from 0 to 1, "
            "or None if there is no estimate."
        )
    if ends is None:
        return result
    pair = tuple(ends) if isinstance(ends, Iterable) else ()
    if len(pair) != 2 or not all(isinstance(end, Real) for end in pair) or not pair[0] <= pair[1]:
        raise MethodError(f"{name} returned the interval {ends!r}. Return (low, high), or None.")
    return replace(result, interval=pair)


class Method(ABC):
    """A way to estimate a failure probability: the base class of all methods.

    A method holds only its settings, and `run` applies it to a problem. To add one, write a frozen
    dataclass that sets `kind` and implements `solve`. Its fields are its keys in a study file.

    Attributes
    ----------
    kind : str
        The method's name in a study file and in its results. By default, the class's name.

    See Also
    --------
    Auto : The first choice for a cheap limit state.
    Adaptive : The first choice for an expensive one.
    compare : Runs several methods on one problem.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> class Plain(sr.Method):
    ...     kind = "plain"
    ...
    ...     def solve(self, model, context):
    ...         u = context.generator("plain").standard_normal((1000, model.problem.dimension))
    ...         share = float((model(u) <= 0).mean())
    ...         return sr.Result(status="approximate", failure_probability=share or None)
    >>> Plain().run(sr.Problem({"x": sr.Normal(0, 1)}, "1 - x")).calls
    1000
    """

    kind: ClassVar[str] = "Method"

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        # A kind that was chosen is inherited. One that is only a base class's name is not.
        if "kind" not in vars(cls) and cls.kind in [base.__name__ for base in cls.__mro__]:
            cls.kind = cls.__name__

    @abstractmethod
    def solve(self, model: TrueModel, context: Context) -> Result:
        """Return the estimate, or raise MethodError. `run` fills in kind, calls and seconds."""

    def solve_family(
        self, models: Sequence[TrueModel], parameters: Sequence[float], context: Context
    ) -> list[Result]:
        """Solve problems on the same u whose failure regions grow with a parameter, such as time.

        By default each is solved alone, so that one without an answer leaves the others theirs.
        """
        results = []
        for index, model in enumerate(models):
            part = context.within(self.kind, index / len(models), (index + 1) / len(models))
            try:
                results.append(self.solve(model, part))
            except MethodError as error:
                results.append(self.failed(str(error)))
        return results

    def check(self, problem: Problem) -> None:  # noqa: B027
        """Raise InputError if this method cannot run on `problem`, before any work is done."""

    def labels(self) -> Mapping[str, Any]:
        """Return the keys of results.json that describe the method even when it fails."""
        return {}

    def failed(self, reason: str) -> Result:
        """Return the result of a run that has no answer."""
        return Result(status="failed", messages=(reason,), kind=self.kind, details=self.labels())

    def run(
        self,
        problem: Problem,
        *,
        seed: int = 0,
        jobs: int | None = None,
        folder: str | Path | None = None,
        scheduler: str | None = None,
        sensitivity: bool = False,
    ) -> Result:
        """Estimate a problem's failure probability.

        Parameters
        ----------
        problem : Problem
            The variables and the limit state.
        seed : int, default 0
            Fixes the random numbers. No other argument changes the estimate.
        jobs : int, optional
            The threads or solver processes that share the work. By default, one for each core.
        folder : str or Path, optional
            Where to keep an expensive model's evaluations and a long simulation's checkpoints, so
            that a run that is broken off can resume.
        scheduler : str, optional
            The address of a Dask cluster that does the work instead.
        sensitivity : bool, default False
            Whether to add the derivatives of Pf and the Sobol indices, as `Result.sensitivity`.
            They take further calls of a cheap limit state, and none of an expensive one.

        Returns
        -------
        Result
            Check its `status`. A method that finds no answer returns "failed", and does not raise.

        Raises
        ------
        InputError
            If an argument is not valid, or the method does not suit the problem.
        """
        with open_context(
            seed=seed,
            jobs=jobs,
            folder=folder,
            scheduler=scheduler,
            sensitivity=require_flag("sensitivity", sensitivity),
        ) as context:
            return self.run_in(problem, context)

    def run_in(self, problem: Problem, context: Context) -> Result:
        """Do what `run` does, in a context that is already open."""
        (result,) = self._measure([problem], context, lambda own: [self.solve(own[0], context)])
        if context.sensitivity:
            return pkgutil.resolve_name(_WITH_SENSITIVITY)(result, problem, context)
        return result

    def run_family(
        self, problems: Sequence[Problem], parameters: Sequence[float], context: Context
    ) -> list[Result]:
        """Run `solve_family`. Its time is shared equally among the results.

        If the context asks for sensitivities, each result keeps its `domain`, and the caller
        computes them for those results that it reports.
        """
        return self._measure(
            problems, context, lambda models: self.solve_family(models, parameters, context)
        )

    def _measure(
        self,
        problems: Sequence[Problem],
        context: Context,
        solve: Callable[[list[TrueModel]], list[Result]],
    ) -> list[Result]:
        for problem in problems:
            self.check(problem)
        models = [
            TrueModel(each.with_limit_state(each.limit_state.attach(context))) for each in problems
        ]
        compiling: list[float] = []
        earlier = len(context.infinities)
        start = time.perf_counter()
        with one_native_thread(), event.install_timer("numba:compiler_lock", compiling.append):
            try:
                results = [
                    problem.limit_state.qualify(problem, _sound(result, self))
                    for problem, result in zip(problems, solve(models), strict=True)
                ]
            except MethodError as error:
                results = [self.failed(str(error))] * len(models)
        seconds = max(time.perf_counter() - start - sum(compiling), 0.0) / len(models)
        infinite = infinity_notes(sum(context.infinities[earlier:]))
        return [
            replace(
                result,
                kind=self.kind,
                messages=(*result.messages, *infinite, *problem.cautions),
                calls=max(result.calls, model.calls),
                seconds=result.seconds + seconds,
                details={**self.labels(), **result.details},
            )
            for result, model, problem in zip(results, models, problems, strict=True)
        ]
