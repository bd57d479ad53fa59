"""Monte Carlo through a burst model that is learned from full-scale tests, or from another."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from surrogate_rel.compiled import Array
from surrogate_rel.corrosion.burst.model import BurstModel
from surrogate_rel.corrosion.learning.data.burst_tests import BurstTests
from surrogate_rel.corrosion.learning.data.shapes import require_shape
from surrogate_rel.corrosion.learning.models.bootstrap import refit_probabilities
from surrogate_rel.corrosion.learning.models.emulation import (
    FEWEST_SAMPLES,
    MOST_SAMPLES,
    Emulation,
)
from surrogate_rel.corrosion.learning.models.emulator import Emulator
from surrogate_rel.corrosion.learning.models.fitted import FittedModel
from surrogate_rel.corrosion.learning.models.from_source import (
    REFITS,
    SHIPPED,
    Lesson,
    is_burst_model,
    make_lesson,
    shipped_model,
)
from surrogate_rel.corrosion.learning.models.training import Training, learner_name, require_enough
from surrogate_rel.corrosion.limit_state import (
    SCATTER,
    BurstLimitState,
    burst_warnings,
    with_scatter,
)
from surrogate_rel.corrosion.refits import KEY, middle_95
from surrogate_rel.errors import InputError
from surrogate_rel.reliability.core.domain import CountedFailures
from surrogate_rel.reliability.core.method import Method, TrueModel
from surrogate_rel.reliability.core.problem import Problem
from surrogate_rel.reliability.core.result import Result
from surrogate_rel.reliability.execution.context import Context
from surrogate_rel.reliability.monte_carlo.method import simulation_result
from surrogate_rel.reliability.monte_carlo.simulation import simulate
from surrogate_rel.reliability.settings import keep_count

_FAILURES_KEPT = 5_000


@dataclass(frozen=True)
class TrainedDiagnostics:
    """For plots: the training, the failing defects, and each refit's Pf."""

    training: Training
    failing: Mapping[str, Array]
    refit_probabilities: Array


@dataclass(frozen=True, kw_only=True)
class TrainedOnTests(Method):
    """Monte Carlo through a burst model that is learned from full-scale tests, or from an equation.

    The learned model takes the place of the problem's burst equation. If it learned from tests,
    its scatter takes that of `model_error`, and ``details["refit_ci95"]`` shows how far Pf moves
    when it is fitted to resampled tests. No true model checks the answer, so its status is
    "unverified" and its interval is sampling error alone.

    Parameters
    ----------
    train_on : str, Path or BurstModel
        The file of burst tests, or "public" for the table that `fetch_burst_tests` gives.
        "shipped" takes the fit to those tests that ships, and needs no table. A burst model or
        its name, such as "dnv", trains on that model's values.
    model : str or regressor, default "m5"
        What is fitted: a built-in model's name, "module:factory", or a scikit-learn regressor.
    base : str or BurstModel, optional
        The equation that the model corrects. The default is the problem's own, and for a shipped
        fit "dnv". With "none", the model learns the burst pressure from the raw inputs.
    samples : int, default 1_000_000
        The number of Monte Carlo samples.
    refits : int, default 100
        The number of fits to resampled tests: 20 or more, or 0 for none.
    group : str, optional
        The column whose groups of tests, such as laboratories, are held out together.
    columns : mapping, optional
        The table's header for each input whose column is not recognised.
    sheet : str, optional
        The sheet of a workbook.
    folder : Path, default the working folder
        What `train_on` and a "module:factory" are relative to.
    shape : {"natural", "flat", "unknown"}, optional
        The defect's shape, if the tests have shapes. The default is that of the problem's own
        model, or else "natural".
    inputs, ranges, options : optional
        As for `train_burst_model`. A model that is named as the problem's own has its options.
    training_samples : int, optional
        The number of a burst model's values to train on: `samples` of `train_burst_model`.

    See Also
    --------
    train_burst_model : Trains a model to keep.
    burst_problem : Makes the only kind of problem that this method takes.

    Examples
    --------
    The tests here are synthetic: an equation's pressures, with 5 % of scatter.

    >>> import surrogate_rel as sr
    >>> import pandas as pd
    >>> dnv = sr.load_burst_model("dnv")
    >>> pipe = {"diameter": 610, "wall": 10, "yield_strength": 450, "tensile_strength": 530}
    >>> depth, length = sr.Uniform(2, 7).sample(30, 1), sr.Uniform(50, 400).sample(30, 2)
    >>> sizes = {"depth": depth, "length": length}
    >>> measured = dnv.pressure(**pipe, **sizes) * sr.Normal(1, 0.05).sample(30, 3)
    >>> tests = pd.DataFrame({**pipe, **sizes, "burst_pressure": measured})
    >>> tests.to_csv("tests.csv", index=False)
    >>> defect = {**pipe, "depth": sr.Normal(4, 0.5), "length": 150, "pressure": 13}
    >>> method = sr.TrainedOnTests(train_on="tests.csv", samples=10_000, refits=0)
    >>> method.run(sr.burst_problem(defect, (), dnv)).status
    'unverified'
    """

    kind: ClassVar[str] = "surrogate"
    train_on: Any
    model: Any = "m5"
    base: Any = None
    samples: int = 1_000_000
    refits: int = REFITS
    group: str | None = None
    columns: Mapping[str, str] | None = None
    sheet: str | None = None
    folder: Path = Path()
    shape: str | None = None
    inputs: str | Sequence[str] | None = None
    training_samples: int | None = None
    ranges: Mapping[str, Sequence[float]] | None = None
    options: Mapping[str, Any] | None = None
    lesson: Lesson = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        keep_count(self, "samples")
        if self.training_samples is not None:
            keep_count(self, "training_samples", least=FEWEST_SAMPLES, most=MOST_SAMPLES)
            if not is_burst_model(self.train_on, self.folder):
                raise InputError("training_samples needs a burst model as train_on. Remove it.")
        names = ("base", "refits", "group", "columns", "sheet", "inputs", "ranges", "options")
        settings = {name: getattr(self, name) for name in names} | {
            "samples": self.training_samples
        }
        lesson = make_lesson(self.train_on, self.model, settings, self.folder)
        object.__setattr__(self, "lesson", lesson)
        if (tests := lesson.tests) is not None:
            require_enough(tests)
        if self.shape is None or not require_shape(self.shape):
            return
        if isinstance(lesson.recipe, Emulation):
            raise InputError("shape: only tests have shapes. Remove it, or give it in options.")
        if tests is not None and tests.shapes is None:
            raise InputError(
                f"shape: {tests.source} has no column of shapes. Leave it out, or map the "
                'column: columns={"shape": "Defect type"} in Python, or '
                'columns = { shape = "Defect type" } in a file.'
            )

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Load a pickle, also one of a release, which has its `tests` and no lesson."""
        if "lesson" not in state:
            settings = {name: state[name] for name in ("base", "refits")}
            state["lesson"] = make_lesson(
                state.pop("tests"), state["model"], settings, state["folder"]
            )
        vars(self).update(state)

    @property
    def tests(self) -> BurstTests | None:
        """The table that was read, if there is one."""
        return self.lesson.tests

    @property
    def source(self) -> str:
        """What results call the source."""
        if isinstance(self.lesson.recipe, Emulation):
            return self.lesson.recipe.source.name
        return SHIPPED if self.tests is None else self.tests.source

    @property
    def source_label(self) -> str:
        """What follows the learner's name in the method's own."""
        if isinstance(self.lesson.recipe, Emulation):
            return f"on {self.source}"
        return "on tests" + f" ({SHIPPED})" * (self.tests is None)

    def check(self, problem: Problem) -> None:
        recipe = self._lesson(_burst_state(problem).model).recipe
        if isinstance(recipe, Emulation):
            needed = recipe.needs
        elif self.tests is None:
            needed = shipped_model(recipe).inputs
        else:
            recipe.check(self.tests)
            needed = recipe.needs(self.tests)
        for name in needed:
            if name not in problem.variables:
                raise InputError(
                    f"a model learned from {self.source} needs the variable {name}. Add it."
                )

    def labels(self) -> Mapping[str, Any]:
        return {"model": learner_name(self.model), "train_on": self.source}

    def solve(self, model: TrueModel, context: Context) -> Result:
        self.check(model.problem)
        training = self._training(model.problem, context)
        learned, problem = training.model, self.learned_problem(model.problem, context)
        simulation = simulate(
            problem,
            self.samples,
            context.within("sampling", 0.4, 0.9),
            keep_failures=_FAILURES_KEPT,
        )
        generator = context.generator("refitted probabilities")
        # The other shape is one more model for the importance sample that the refits share.
        others = [learned.other_shape()] if learned.shape else []
        probabilities = refit_probabilities(problem, [*others, *learned.refits], generator)
        failing = _burst_state(problem).defect(simulation.failing)
        diagnostics = TrainedDiagnostics(training, failing, probabilities[len(others) :])
        result, details = simulation_result(simulation), _details(diagnostics)
        details["other_shape_pf"] = probabilities[0] if others and probabilities.size else None
        messages = [
            *_findings(training, details),
            *burst_warnings(problem.variables, learned),
            *training.tests.messages(),
        ]
        replaced = _replaced(learned)
        if "model_error" in replaced and "model_error" in model.problem.variables:
            messages.append("The tests' own scatter takes the place of model_error.")
        tied = [name for name in replaced if name in model.problem.joint.dependent]
        if tied and learned.has_scatter:
            messages.append(
                f"That scatter is independent of the other variables, although {tied[0]} was not."
            )
        return replace(
            result,
            status="unverified",
            calls=_calls(training),
            messages=(*result.messages, *dict.fromkeys(messages)),
            details={**result.details, **details},
            diagnostics=diagnostics,
            domain=CountedFailures(simulation.failing, problem) if context.sensitivity else None,
        )

    def _lesson(self, own: BurstModel) -> Lesson:
        """Return the lesson with the problem's `own` model as its source or base, where it is."""
        recipe = self.lesson.recipe
        if isinstance(recipe, Emulation):
            is_own = self.train_on == own.name and self.options is None
            return Lesson(replace(recipe, source=own)) if is_own else self.lesson
        if self.base is not None or self.tests is None:
            return self.lesson
        is_corrected = isinstance(own, FittedModel) and not isinstance(own, Emulator)
        base = own.base if is_corrected else own  # type: ignore[attr-defined]
        return replace(self.lesson, recipe=replace(recipe, base=base, inputs=self.inputs))

    def _training(self, problem: Problem, context: Context) -> Training:
        own = _burst_state(problem).model
        lesson, shape = (
            self._lesson(own),
            self.shape or (own.shape if isinstance(own, FittedModel) else None),
        )

        def fit(_: object) -> Training:
            context.progress("training", 0.0)
            training = lesson.learn(context.generator("burst tests"), context)
            if shape and training.model.shape:
                return replace(training, model=training.model.with_shape(shape))
            return training

        # Every case of a sweep learns the same model.
        return context.resources.shared((lesson.key or id(self), shape, context.seed), fit)

    def learned_problem(self, problem: Problem, context: Context) -> Problem:
        """Return a problem with the learned model in the place of its own."""
        model = self._training(problem, context).model
        variables = {
            name: distribution
            for name, distribution in problem.variables.items()
            if name not in _replaced(model)
        }
        return Problem(
            with_scatter(variables, model),
            replace(_burst_state(problem), model=model),
            dependence=problem.dependence.restricted_to(variables),
        )


def _calls(training: Training) -> int:
    """Return the number of values that a burst model gave for the training."""
    model = training.model
    if not isinstance(model, Emulator) or model.held_out is None:
        return 0
    return model.test_count + model.held_out.n * (model.held_out.scheme == "sample")


def _replaced(model: FittedModel) -> tuple[str, ...]:
    """Return the variables whose place a model's scatter takes. An equation's error stays."""
    return (SCATTER,) if isinstance(model, Emulator) else ("model_error", SCATTER)


def _burst_state(problem: Problem) -> BurstLimitState:
    if not isinstance(problem.limit_state, BurstLimitState):
        raise InputError(
            "train_on learns a burst pressure, so it needs a limit state that is given by `burst` "
            "alone. Remove train_on, or change the limit state."
        )
    return problem.limit_state


def _details(diagnostics: TrainedDiagnostics) -> dict[str, Any]:
    training, failing = diagnostics.training, diagnostics.failing
    model = training.model
    assert model.held_out is not None
    has_failures = len(failing["wall"]) > 0
    outside, is_hole = model.outside(**failing), failing["depth"] >= failing["wall"]
    return {
        "base": model.base.name if model.base else None,
        "emulates": model.source if isinstance(model, Emulator) else None,
        "tests": model.test_count,
        "rows_left_out": training.tests.left_out,
        "synthetic": model.synthetic,
        "out_of_fold": asdict(model.held_out),
        "learner_verdict": model.verdict,
        "shape": model.shape,
        "outside_share": float(np.mean(~model.valid(**failing))) if has_failures else None,
        "through_wall_share": float(np.mean(is_hole)) if has_failures else None,
        "outside_shares": {name: float(each.mean()) for name, each in outside.items() if each.size},
        KEY: middle_95(diagnostics.refit_probabilities),
    }


def _findings(training: Training, details: Mapping[str, Any]) -> list[str]:
    model, cov = training.model, details["out_of_fold"]["cov"]
    if isinstance(model, Emulator):
        findings = [f"Learned from {model.taught_by}, with a CoV of {100 * cov:.2g} % on others."]
    else:
        column = training.tests.group_column or "laboratory"
        held_out = f"whole groups of '{column}'" if training.by_group else "tests"
        findings = [
            f"Learned from {model.test_count} tests; with {held_out} held out, measured over "
            f"predicted has a CoV of {cov:.3f}.",
            "The tests' scatter is in this Pf, which an equation without model_error leaves out.",
        ]
    findings.append("The interval is sampling error alone.")
    if details["outside_share"] is not None:
        whose = "training" if isinstance(model, Emulator) else "tests'"
        share, holes = (100 * details[key] for key in ("outside_share", "through_wall_share"))
        findings.append(
            f"{share:.0f} % of the failing samples lie outside the {whose} range"
            + (f"; {holes:.0f} % pass the wall." if holes >= 0.5 else ".")
        )
    if details["other_shape_pf"] is not None:
        findings.append(
            f'With shape = "{training.model.other_shape().shape}", Pf would be about '
            f"{details['other_shape_pf']:.2g}."
        )
    if details[KEY]:
        low, high = details[KEY]
        findings.append(
            f"Refitted to resampled tests, Pf runs from {low:.2g} to {high:.2g} (95 %)."
        )
    return findings
