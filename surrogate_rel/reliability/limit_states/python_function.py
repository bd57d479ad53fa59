"""Limit states written as Python functions, of arrays or of one point at a time."""

import inspect
import pickle
import queue
import subprocess
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import cloudpickle

from surrogate_rel.errors import InputError, MethodError, misspelling_of
from surrogate_rel.plugins import load_object, source_file
from surrogate_rel.reliability.execution import fingerprints, point_worker
from surrogate_rel.reliability.execution.processes import (
    Process,
    Processes,
    describe_exit,
    require_timeout,
    time_limit,
)
from surrogate_rel.reliability.limit_states.base import LimitState, Values
from surrogate_rel.reliability.limit_states.expensive import Point, Pointwise, Solver
from surrogate_rel.reliability.limit_states.no_result import MayCollapse
from surrogate_rel.reliability.limit_states.outputs import (
    MixingError,
    OfArrays,
    trial_points,
)

# A function that iterates until all its points have converged moves each a little with the others.
_TOLERANCE = 1e-4


@dataclass(frozen=True)
class _Reference:
    """Pickles as the function that it names, loaded afresh wherever it is unpickled."""

    text: str
    folder: Path

    def __reduce__(self) -> tuple[Any, ...]:
        return load_object, (self.text, self.folder)


@dataclass(frozen=True)
class UserFunction(MayCollapse):
    """A user's function, or the "file.py:name" of one, and the files that it is made of."""

    function: Callable[..., Any] | str
    _: KW_ONLY
    folder: Path = Path()
    depends: Sequence[Path] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "folder", Path(self.folder).resolve())
        if not callable(self._callable):
            raise InputError(f"{self.function!r} is not a function. Name one that returns g.")
        fingerprints.require_files(self.depends, self.folder)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    @cached_property
    def _callable(self) -> Callable[..., Any]:
        is_named = isinstance(self.function, str)
        found: Any = load_object(str(self.function), self.folder) if is_named else self.function
        return found if callable(found) else getattr(found, "predict", found)

    @cached_property
    def _parameters(self) -> tuple[Sequence[str] | None, Sequence[str]]:
        """The names that it requires (None if it takes any), and those that have a default."""
        try:
            parameters = inspect.signature(self._callable).parameters.values()
        except ValueError:  # a compiled function need not say
            return None, ()
        if any(each.kind is each.VAR_KEYWORD for each in parameters):
            return None, ()
        return (
            [each.name for each in parameters if each.default is each.empty],
            [each.name for each in parameters if each.default is not each.empty],
        )

    @property
    def names(self) -> Sequence[str] | None:
        return self._parameters[0]

    @property
    def optional_names(self) -> Sequence[str]:
        return self._parameters[1]

    def cautions(self, given: Collection[str], unused: Sequence[str]) -> list[str]:
        try:
            parameters = inspect.signature(self._callable).parameters
        except ValueError:
            return []
        defaults = {
            name: each.default
            for name, each in parameters.items()
            if each.default is not each.empty and name not in given
        }
        if self.names is None:
            # The function takes any keyword, so only a name that resembles an argument is suspect.
            unused = [n for n in given if n not in parameters and misspelling_of(n, defaults)]
        if not (defaults and unused):
            return []
        taken = ", ".join(f"{name} = {value!r:.30}" for name, value in defaults.items())
        return [
            f"The limit state has no argument {', '.join(map(repr, unused))}, and this Pf was "
            f"computed with its default {taken}. If a variable is meant for that argument, give "
            "both the same name."
        ]

    def _sources(self) -> list[Path]:
        if isinstance(self.function, str):
            path = source_file(self.function, self.folder)
        else:
            # A function of a script or a notebook is pickled whole; one of a module, by name.
            module = inspect.getmodule(getattr(self.function, "func", self.function))
            is_imported = module is not None and module.__name__ != "__main__"
            path = getattr(module, "__file__", None) if is_imported else None
        return fingerprints.python_sources(Path(path)) if path else []

    def fingerprint(self) -> str | None:
        is_named = isinstance(self.function, str)
        # Values that were stored before no_result was set still hold, so it is left out of the
        # fingerprint. The store files collapses under keys of their own.
        plain = replace(self, no_result="error") if self.collapses else self
        identity = self.function if is_named else LimitState.fingerprint(plain)
        if identity is not None and self.collapses and not self.expensive:
            identity = f"{identity}, with collapse"
        files = [*self._sources(), *(self.folder / path for path in self.depends)]
        return None if identity is None else fingerprints.content_fingerprint(identity, files)

    def possible_inputs(self) -> Sequence[Path]:
        return fingerprints.files_named_in(self._sources())


class PythonFunction(UserFunction, OfArrays):
    """A limit state given by a Python function of one array for each variable.

    `Problem` makes one from any function that it is given, so the class is needed only for its
    options. The function is called from several threads at once: run with ``jobs=1`` if it cannot
    bear that. `Problem` tries it on two likely points, together and apart, and refuses it if they
    affect each other. A function whose one argument is not a variable's name is an `ArrayFunction`.

    Parameters
    ----------
    function : callable or str
        The function, or ``"file.py:name"``. Each argument is named after a variable and gets an
        array of shape (n,). It returns n values of g.
    no_result : {"error", "failure"}, default "error"
        What a NaN means: a fault that stops the method, or collapse.
    folder : Path, default the current folder
        Where ``"file.py"`` and `depends` are looked for.
    depends : list of Path, default none
        Further files whose content decides g. A run does not resume after one has changed.

    See Also
    --------
    ArrayFunction : A function of one (n, d) array.
    ScalarFunction : An expensive function of one point at a time.

    Examples
    --------
    >>> import numpy as np
    >>> import surrogate_rel as sr
    >>> state = sr.PythonFunction(lambda R, S: np.sqrt(R) - S, no_result="failure")
    >>> print(sr.Problem({"R": sr.Normal(9, 3), "S": 2}, state).g(R=[9, -1]))
    [  1. -inf]
    """

    def answer(self, values: Values) -> Any:
        """Return what the function returns at some points, unchecked."""
        arguments = {name: column.copy() for name, column in values.items() if self.uses(name)}
        return self._callable(**arguments)

    @property
    def _advice(self) -> str:
        advice = " It is given arrays: if it takes one point at a time, wrap it in ScalarFunction."
        if len(self.names or ()) == 1:
            advice += (
                " Its argument has a variable's name, and gets that variable alone. If it is meant "
                "to get them all as one array, rename it, or use ArrayFunction(g, columns=[...])."
            )
        return advice

    def for_variables(self, variables: Mapping[str, Any]) -> LimitState:
        if (of_one_array := self._of_one_array(variables)) is not None:
            return of_one_array.for_variables(variables)
        # The trial's calls are not counted, so it is not repeated for each problem that follows.
        if "_tried" not in vars(self):
            self.split_outputs(variables)
        return self

    def split_outputs(self, variables: Mapping[str, Any]) -> Sequence[LimitState]:
        if (of_one_array := self._of_one_array(variables)) is not None:
            return of_one_array.split_outputs(variables)
        try:
            outputs = self._outputs_unless_mixed(trial_points(variables))
        except MethodError:  # the run reports it, if it happens there too
            return [self]
        vars(self)["_tried"] = True
        return outputs

    def _outputs_unless_mixed(self, points: Values) -> Sequence[LimitState]:
        try:
            return self._outputs_at(points, _TOLERANCE)
        except MixingError:
            # A function with random noise differs even from itself, and so cannot be judged.
            if self._numbers(points).tobytes() != self._numbers(points).tobytes():
                return self._outputs_at(points)
            raise InputError(
                "the limit state gave a point another value beside a second point than alone. Its "
                "arguments are arrays, so np.mean([a, b]), np.max and the like need axis=0."
            ) from None

    def _of_one_array(self, variables: Mapping[str, Any]) -> LimitState | None:
        """Return the function as one of a single array, unless its arguments name variables."""
        # That class extends one of this module.
        from surrogate_rel.reliability.limit_states.array_function import (
            ArrayFunction,
            takes_one_array,
        )

        if not takes_one_array(self._callable, variables):
            return None
        return ArrayFunction(
            self.function, no_result=self.no_result, folder=self.folder, depends=self.depends
        )


@dataclass(frozen=True)
class ScalarFunction(UserFunction, Pointwise):
    """An expensive limit state, given by a Python function of one point at a time.

    The function runs in child processes, `jobs` at once, so a crash or a hang cannot take the run
    with it. If the method is run with a `folder`, each value is stored there as it finishes, and
    is never computed twice.

    Parameters
    ----------
    function : callable or str
        The function, or ``"file.py:name"``. Each argument is named after a variable and gets one
        number. It returns g. What it prints goes to standard error.
    no_result : {"error", "failure"}, default "error"
        What an exception, a crash, a time-out or a NaN means: a fault that stops the method, or
        collapse.
    folder : Path, default the current folder
        Where ``"file.py"`` and `depends` are looked for.
    depends : list of Path, default none
        Further files whose content decides g. After one has changed, stored values are not used.
    timeout : float, optional
        Seconds for one point, after which the process and all that it started are killed. By
        default there is no limit.

    See Also
    --------
    Command : An external program as the limit state.
    Adaptive : The method that needs the fewest calls.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> state = sr.ScalarFunction(lambda R, S: R - S if R > 0 else -S, timeout=60)
    >>> print(sr.Problem({"R": sr.Normal(5, 1), "S": 2}, state).g(R=4.5))
    2.5
    """

    _: KW_ONLY
    timeout: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_timeout(self.timeout)

    def solver(self, processes: Processes) -> Solver:
        is_named = isinstance(self.function, str)
        sent = _Reference(str(self.function), self.folder) if is_named else self.function
        try:
            greeting = pickle.dumps([*sys.path, str(self.folder)]) + cloudpickle.dumps(sent)
        except Exception as error:
            raise InputError(
                f"the function cannot be sent to a child process ({error}). "
                'Put it in a file and name it as "file.py:name".'
            ) from None
        return partial(self._solve, processes, queue.SimpleQueue(), greeting)

    def _solve(
        self,
        processes: Processes,
        idle: "queue.SimpleQueue[Process]",
        greeting: bytes,
        point: Point,
    ) -> float:
        try:
            worker = idle.get_nowait()
        except queue.Empty:
            arguments = [sys.executable, "-P", point_worker.__file__]
            worker = processes.start(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            _ask(worker, greeting)
        try:
            with time_limit(worker, self.timeout):
                answer = _ask(worker, pickle.dumps(dict(point)))
        except MethodError:
            processes.end(worker)  # a crashed function may have left a solver running
            raise
        idle.put(worker)
        if isinstance(answer, str):
            raise MethodError(answer)
        return float(answer)


def _ask(worker: Process, request: bytes) -> Any:
    assert worker.stdin is not None and worker.stdout is not None
    try:
        worker.stdin.write(request)
        worker.stdin.flush()
        return pickle.load(worker.stdout)
    except (EOFError, OSError, ValueError):
        raise MethodError(f"crashed: its process {describe_exit(worker.wait())}") from None
