"""Expensive limit states: one run for each point, in parallel, each stored as it finishes."""

import math
import threading
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

import numpy as np

from surrogate_rel.compiled import Array
from surrogate_rel.errors import MethodError
from surrogate_rel.reliability.execution.context import Context, open_context, result_of
from surrogate_rel.reliability.execution.evaluation_store import EvaluationStore
from surrogate_rel.reliability.execution.processes import NotRunError, Processes
from surrogate_rel.reliability.limit_states.base import (
    LimitState,
    NoValueError,
    Values,
    describe_point,
    refuse_nan,
)
from surrogate_rel.reliability.limit_states.no_result import COLLAPSE, MayCollapse

Point = Mapping[str, float]
Solver = Callable[[Point], float]
# A model that fails this often before its first value is broken, however unlikely the points.
_MOST_FAULTS_AT_FIRST = 4


class Pointwise(MayCollapse):
    """A limit state that takes one point at a time, in a child process."""

    @abstractmethod
    def solver(self, processes: Processes) -> Solver:
        """Return a function that gives g at one point, and that several threads may call.

        The text of its MethodError completes a sentence that begins with "The model".
        """

    @property
    def expensive(self) -> bool:
        return True

    def attach(self, context: Context) -> LimitState:
        return _Attached(self, context)

    def evaluate(self, values: Values) -> Array:
        with open_context(jobs=1) as context:
            return self.attach(context).evaluate(values)


def _solve_alone(model: Pointwise, point: Point) -> float:
    with closing(Processes()) as processes:
        return model.solver(processes)(point)


class _Attached(LimitState):
    """A pointwise limit state with the workers and the store of one run."""

    def __init__(self, model: Pointwise, context: Context) -> None:
        self._model = model
        self._context = context
        self._told = False
        # A search that meets a fault asks again for the other points of that batch.
        self._known: dict[tuple[float, ...], float] = {}
        self._faults: dict[tuple[float, ...], NoValueError] = {}
        self._solve, self._store = context.resources.shared(model, self._open)

    def _open(self, resources: ExitStack) -> tuple[Solver, EvaluationStore | None]:
        model, context = self._model, self._context
        store = None
        if context.folder is not None and (fingerprint := model.fingerprint()) is not None:
            store = EvaluationStore(context.folder, fingerprint, model.possible_inputs())
            resources.callback(store.close)
            if not store.is_new:
                context.notify(
                    f"Reusing this model's evaluations in {context.folder}. If it reads a file "
                    "that has changed, list that file under depends."
                )
        if context.cluster:
            return partial(context.call, partial(_solve_alone, model)), store
        return model.solver(resources.enter_context(closing(Processes()))), store

    @property
    def names(self) -> Sequence[str] | None:
        return self._model.names

    @property
    def optional_names(self) -> Sequence[str]:
        return self._model.optional_names

    @property
    def expensive(self) -> bool:
        return True

    @property
    def collapses(self) -> bool:
        return self._model.collapses

    def possible_inputs(self) -> Sequence[Path]:
        return self._model.possible_inputs()

    def evaluate(self, values: Values) -> Array:
        used = {name: column for name, column in values.items() if self.uses(name)}
        rows = list(zip(*(column.tolist() for column in used.values()), strict=True))
        new = [row for row in dict.fromkeys(rows) if row not in self._known]
        if fault := next(filter(None, map(self._faults.get, new)), None):
            raise fault
        batch = _Batch([dict(zip(used, row, strict=True)) for row in new])
        self._run(batch)
        self._known |= {new[index]: margin for index, margin in batch.margins.items()}
        if infinite := list(batch.margins.values()).count(math.inf):
            self._context.infinities.append(infinite)
        errors = dict(sorted(batch.errors.items()))
        for index, error in errors.items():
            if not isinstance(error, NoValueError):
                raise error
            self._faults[new[index]] = error
        for error in errors.values():
            is_broken = not self._known and len(self._faults) > _MOST_FAULTS_AT_FIRST
            raise MethodError(str(error)) if is_broken else error
        return np.array([self._known[row] for row in rows], float)

    def _run(self, batch: "_Batch") -> None:
        threads = min(self._context.workers, len(batch.points)) or 1
        # Even one solver gets a thread, which leaves this one free to notice Ctrl-C.
        pool = ThreadPoolExecutor(threads)
        try:
            solve = partial(self._value, batch.stop)
            for future in [pool.submit(batch.work, solve) for _ in range(threads)]:
                result_of(future)
        finally:
            batch.stop.set()
            pool.shutdown(wait=False)

    def _value(self, stop: threading.Event, point: Point) -> float:
        store = self._store
        if store and (stored := store.get(point)) is not None:
            return stored
        collapses = self._model.collapses
        # A collapse is stored under a key of its own, so a run without no_result tries again.
        collapsed = {**point, "no result": 1.0}
        if collapses and store and store.get(collapsed) is not None:
            return COLLAPSE
        try:
            margin = self._solve(point)
        except NotRunError:
            raise
        except MethodError as error:
            # A solver that was killed because the run broke off has not collapsed.
            if collapses and not stop.is_set():
                return self._collapse(point, collapsed, str(error))
            kept = " Finished evaluations are stored: run again to resume." if store else ""
            message = f"At {describe_point(point)}, the model {error}.{kept}"
            raise NoValueError(message, str(error)) from None
        if math.isnan(margin) and collapses:
            return self._collapse(point, collapsed, "gave NaN")
        if math.isnan(margin):
            refuse_nan(np.array([margin]), {name: np.array([x]) for name, x in point.items()})
        if store:
            store.put(point, margin, self.possible_inputs() if store.is_new else ())
        return margin

    def _collapse(self, point: Point, key: Point, reason: str) -> float:
        if not self._told:
            self._told = True
            self._context.notify(
                f"At {describe_point(point)}, the model {reason}. This and any other run without "
                "a result counts as failure."
            )
        if store := self._store:
            store.put(key, COLLAPSE, self.possible_inputs() if store.is_new else ())
        return COLLAPSE


class _Batch:
    """Points that threads take in turn. After a fault no new one starts, but others finish."""

    def __init__(self, points: Sequence[Point]) -> None:
        self.points = points
        self.margins: dict[int, float] = {}
        self.errors: dict[int, Exception] = {}
        self.stop = threading.Event()
        self._waiting = iter(range(len(points)))
        self._lock = threading.Lock()

    def work(self, solve: Solver) -> None:
        while not self.stop.is_set():
            with self._lock:
                index = next(self._waiting, None)
            if index is None:
                return
            try:
                self.margins[index] = solve(self.points[index])
            except Exception as error:  # raised again by the thread that waits
                self.errors[index] = error
                self.stop.set()
