"""What the surrogate methods share: regressors, what the user has, and what they give back."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from surrogate_rel.errors import InputError, MethodError, located
from surrogate_rel.reliability.core.domain import StandIn
from surrogate_rel.reliability.core.method import Method, TrueModel
from surrogate_rel.reliability.core.problem import Problem
from surrogate_rel.reliability.core.result import Result
from surrogate_rel.reliability.execution.context import Context
from surrogate_rel.reliability.limit_states.base import LimitState
from surrogate_rel.reliability.limit_states.runs import TableOfRuns, check_source, read_runs
from surrogate_rel.reliability.search.nested_problems import NestedProblems
from surrogate_rel.surrogates.methods.fitted.checked_region import CheckedRegion
from surrogate_rel.surrogates.methods.fitted.surrogate import FittedSurrogate
from surrogate_rel.surrogates.regressors.kriging import MOST_SAMPLES, GaussianProcess
from surrogate_rel.surrogates.regressors.registry import AUTO, make_regressor, regressor_name
from surrogate_rel.surrogates.training.calls import Calls
from surrogate_rel.surrogates.training.earlier_calls import EarlierCalls, evaluations
from surrogate_rel.surrogates.training.learner import Learner
from surrogate_rel.surrogates.training.low_fidelity import as_text, cheap_model, check_names
from surrogate_rel.surrogates.training.parts import Layout
from surrogate_rel.surrogates.training.scales import Points
from surrogate_rel.surrogates.training.surrogate import Surrogate

#: Cross-validation holds out a quarter of the calls, and with fewer than this that is only one.
FEWEST_CALLS = 8
# This bounds the memory of a fit.
_MOST_TRAINING = 1_000_000
# `auto` tries M5 from the first number of calls, since a tree needs several full leaves. It tries
# Kriging up to the second, since its fitting time grows with their cube. Both are judgements.
_FEWEST_FOR_TREES, _MOST_FOR_KRIGING = 200, 2000
# Kriging is fitted for the sensitivities alone up to this many calls, where it takes seconds.
_MOST_FOR_RIVAL = 400


@dataclass(frozen=True, kw_only=True)
class Start:
    """What a strategy starts from. With `only_earlier`, there is no model to call."""

    layout: Layout
    earlier: Calls
    only_earlier: bool
    source: EarlierCalls | None = None
    contradictions: list[str] = field(default_factory=list)

    def joined(self, fresh: Calls) -> Calls:
        """Return the first true calls with the earlier runs, unless the model contradicts those."""
        if self.source and (message := self.source.contradiction(fresh)):
            self.contradictions.append(message)
            return fresh
        return fresh + self.earlier


@dataclass(frozen=True)
class Trained:
    """A result for each time step, the final surrogate, and typical failures if checked."""

    results: Sequence[Result]
    surrogate: Surrogate
    failures: Points | None = None


@dataclass(frozen=True, kw_only=True)
class SurrogateMethod(Method):
    """The settings and steps that `Adaptive` and `OneShot` share. `Adaptive` explains the settings.

    A subclass trains in `_solve`. This class reads the earlier runs before that, and then adds
    the fitted surrogate and the table of calls to each result.
    """

    kind: ClassVar[str] = "surrogate"
    strategy: ClassVar[str]
    model: Any = "m5"
    low_fidelity: Any = field(default=None, hash=False)
    start_from: Any = field(default=None, compare=False)
    folder: Path = Path()

    def __post_init__(self) -> None:
        self._regressors(0, 0)
        self._cheap_model()
        if self.start_from is not None:
            with located("start_from"):
                check_source(self.start_from, self.folder)

    def _regressors(self, seed: int, calls: int) -> list[Any]:
        """Return the regressors that compete, given the number of calls to learn from."""
        models = [self.model]
        if self.strategy == "adaptive" and isinstance(self.model, str) and self.model == "kriging":
            models = ["pc_kriging"]  # the chaos as its trend saves many calls
        if self._chooses:
            models = ["polynomial_chaos"]
            models += ["pc_kriging"] if calls <= _MOST_FOR_KRIGING else []
            models += ["m5"] if calls >= _FEWEST_FOR_TREES else []
        return [make_regressor(model, seed, self.folder) for model in models]

    @property
    def _chooses(self) -> bool:
        return isinstance(self.model, str) and self.model == AUTO

    def _cheap_model(self) -> LimitState | None:
        if self.low_fidelity is None:
            return None
        with located("low_fidelity"):
            return cheap_model(self.low_fidelity, self.folder)

    def _most_training(self) -> int:
        """Return how many calls the regressor can learn from."""
        is_kriging = isinstance(self._regressors(0, _MOST_TRAINING)[0], GaussianProcess)
        return MOST_SAMPLES if is_kriging else _MOST_TRAINING

    @abstractmethod
    def _solve(self, start: Start, context: Context) -> Trained:
        """Train, and find a result for each time step, safest first."""

    def labels(self) -> Mapping[str, Any]:
        return {"model": regressor_name(self.model), "strategy": self.strategy}

    def check(self, problem: Problem) -> None:
        if (low := self._cheap_model()) is not None:
            with located("low_fidelity"):
                check_names(low, problem)
        for place, source, folder in self._tables(problem):
            with located(place):
                read_runs(source, folder, problem.names, ())

    def _tables(self, problem: Problem) -> list[tuple[str, Any, Path]]:
        state = problem.limit_state
        tables = [("table", state.table, state.folder)] if isinstance(state, TableOfRuns) else []
        return tables + (
            [] if self.start_from is None else [("start_from", self.start_from, self.folder)]
        )

    def solve(self, model: TrueModel, context: Context) -> Result:
        return self.solve_family([model], [0.0], context)[0]

    def solve_family(
        self, models: Sequence[TrueModel], parameters: Sequence[float], context: Context
    ) -> list[Result]:
        """Train once for all time steps, which share the calls.

        The parameter is one more input, unless the problems share an expensive resistance.
        """
        nested = NestedProblems(models, parameters)
        if any(model.problem.names != nested.joint.names for model in models):
            raise InputError("nested problems must have the same random variables.")
        start, notes = self._start(Layout(nested, self._cheap_model()))
        trained = self._solve(start, context)
        table, region = (
            evaluations(start.layout),
            CheckedRegion.of(trained.surrogate, trained.failures),
        )
        if (
            collapsed := int(np.sum(table["g"] == -np.inf))
            * models[0].problem.limit_state.collapses
        ):
            notes.append(
                f"{collapsed:,} of the {len(table):,} true calls gave no result, and count as "
                "failures."
            )
        notes += start.contradictions
        used = 0 if start.contradictions else len(start.earlier)
        details = self._details(trained.surrogate, used)
        domains = self._domains(trained, context)
        return nested.as_given(
            [
                replace(
                    result,
                    messages=(*result.messages, *notes),
                    details={**result.details, **details},
                    surrogate=self._fitted(trained.surrogate, region, step, result),
                    evaluations=table,
                    domain=domains[step],
                )
                for step, result in enumerate(trained.results)
            ]
        )

    def _domains(self, trained: Trained, context: Context) -> Sequence[StandIn | None]:
        """Return each time step's surrogate for the sensitivities, if those are asked for.

        Fresh calls correct a rough surrogate's Pf, but not the shape of its failure domain, on
        which sensitivities depend. Smooth regressors therefore compete with it on the same calls.
        """
        steps, own = range(len(trained.results)), trained.surrogate
        if not context.sensitivity:
            return [None for _ in steps]
        best, calls = own, len(own.calls)
        if self.strategy == "adaptive" and not (own.is_smooth or self._chooses):
            names = ["polynomial_chaos", *(["pc_kriging"] if calls <= _MOST_FOR_RIVAL else [])]
            rivals = [make_regressor(name, context.seed, self.folder) for name in names]
            regressors = [*self._regressors(context.seed, calls), *rivals]
            # A rival that cannot be fitted must not cost the result that the calls have bought.
            with suppress(MethodError, ValueError):
                winner = Learner(regressors, own.layout, own.calls, folds=1, once=True).surrogate
                best = winner if winner.is_smooth else own
        name = None if best is own else regressor_name(best.models[0].regressor)
        return [StandIn(best.problem(step), name) for step in steps]

    def _start(self, layout: Layout) -> tuple[Start, list[str]]:
        problem, earlier = layout.problems[0], layout.no_calls()
        notes: list[str] = []
        read = None
        for place, source, folder in self._tables(problem):
            with located(place):
                read = EarlierCalls.read(
                    source, folder, layout, collapses=problem.limit_state.collapses
                )
            layout, notes = read.layout, [*notes, *read.notes]
            earlier = earlier + read.calls if len(earlier) else read.calls
        only_earlier = isinstance(problem.limit_state, TableOfRuns)
        if only_earlier and len(earlier) < FEWEST_CALLS:
            raise InputError(f"table: a surrogate needs {FEWEST_CALLS} runs or more. Add some.")
        if len(earlier) > self._most_training() / 2:
            raise InputError(
                f'{len(earlier):,} earlier runs are too many for this model. Use "auto".'
            )
        return Start(layout=layout, earlier=earlier, only_earlier=only_earlier, source=read), notes

    def _details(self, surrogate: Surrogate, earlier: int) -> dict[str, Any]:
        details: dict[str, Any] = {"earlier_calls": earlier} if earlier else {}
        if self._chooses:
            names = [regressor_name(model.regressor) for model in surrogate.models]
            details["chosen_model"] = ", ".join(names if len(set(names)) > 1 else names[:1])
        if len(surrogate.models) > 1:
            details["members_learned"] = len(surrogate.models)
        if self.low_fidelity is not None:
            details["low_fidelity_used"] = any(model.guide for model in surrogate.models)
        return details

    def _fitted(
        self, surrogate: Surrogate, region: CheckedRegion, step: int, result: Result
    ) -> FittedSurrogate:
        layout = surrogate.layout
        free = layout.loads
        constants = layout.problems[step].constants
        defaults = {name: value for name, value in constants.items() if name in free}
        if layout.parameter:
            defaults[layout.parameter] = float(layout.nested.parameters[step])
        return FittedSurrogate(
            models=[
                model if model.guide else replace(model, part=replace(model.part, low=None))
                for model in surrogate.models
            ],
            tree=layout.tree,
            fixed={name: value for name, value in layout.constants.items() if name not in free},
            defaults=defaults,
            region=region,
            verified=result.details["verdict"]["trust"] in ("confirmed", "corrected"),
            low_fidelity=as_text(self.low_fidelity),
        )
