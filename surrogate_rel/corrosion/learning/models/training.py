"""How a burst model is learned: which regressor, on which inputs, correcting which equation."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from surrogate_rel.compiled import Array
from surrogate_rel.corrosion.burst.model import STRENGTHS, BurstModel
from surrogate_rel.corrosion.learning.data import features
from surrogate_rel.corrosion.learning.data.burst_tests import BurstTests
from surrogate_rel.corrosion.learning.data.folds import (
    FOLDS,
    Positions,
    Split,
    group_labels,
    splits,
    twin_labels,
)
from surrogate_rel.corrosion.learning.data.shapes import SHAPES, flatness
from surrogate_rel.corrosion.learning.models import monotone
from surrogate_rel.corrosion.learning.models.bootstrap import resample
from surrogate_rel.corrosion.learning.models.checks import find_rises, is_physical
from surrogate_rel.corrosion.learning.models.fitted import FittedModel, HeldOut
from surrogate_rel.corrosion.learning.models.learned import LearnedModel, regressor_columns
from surrogate_rel.corrosion.learning.models.physical import (
    PHYSICAL,
    TOTAL_LOSS,
    PhysicalModel,
    fit_form,
)
from surrogate_rel.corrosion.learning.models.scatter import SMALLEST, Scatter, ShapeScatter
from surrogate_rel.corrosion.learning.models.scores import score
from surrogate_rel.errors import InputError, MethodError, suggest
from surrogate_rel.files import plain_data
from surrogate_rel.surrogates.regressors.boosting import BoostingRegressor
from surrogate_rel.surrogates.regressors.m5 import M5Regressor
from surrogate_rel.surrogates.regressors.noisy_kriging import NoisyKrigingRegressor
from surrogate_rel.surrogates.regressors.registry import REGRESSORS, make_regressor, regressor_name
from surrogate_rel.surrogates.regressors.response_surface import ResponseSurfaceRegressor

FEWEST_TESTS = 12
POWER_LAW, CONSTANT = "power_law", "constant"
# What these names mean where the form is not constrained. Tests are few and noisy, so the settings
# are less flexible than those for a surrogate of a limit state.
_REGRESSORS: Mapping[str, Callable[[], Any]] = {
    "m5": partial(M5Regressor, min_samples_leaf=25),
    "gradient_boosting": partial(
        BoostingRegressor,
        n_estimators=40,
        learning_rate=0.08,
        min_samples_leaf=5,
        subsample=0.7,
        base_degree=1,
    ),
    "response_surface": partial(ResponseSurfaceRegressor, max_degree=2),
    "kriging": NoisyKrigingRegressor,
}
LEARNERS: tuple[str, ...] = (*_REGRESSORS, POWER_LAW)
#: With an equation to correct and the physical inputs, these learners are monotone.
CONSTRAINED: Mapping[str, monotone.MonotoneLearner] = {
    "m5": monotone.model_tree,
    "gradient_boosting": monotone.boosted_trees,
    "response_surface": monotone.response_surface,
    POWER_LAW: monotone.straight_line,
}
INPUT_SETS = {"physical": PHYSICAL, "dimensionless": features.DIMENSIONLESS, "raw": features.RAW}
# A model without a base must extrapolate, so its pressure may pass the tested ones tenfold.
_RAW_OVERSHOOT = np.log(10.0)
_NO_SCATTER = Scatter(np.nan, 0.0)
_NOT_FROM_TESTS = (features.REMAINING, "w/sqrt(Dt)")


def are_enough(tests: BurstTests) -> bool:
    """Tell whether there are enough different tests to learn from."""
    return len(set(twin_labels(tests))) >= FEWEST_TESTS


def require_enough(tests: BurstTests) -> None:
    """Refuse a table that is too small to learn from."""
    if not are_enough(tests):
        raise InputError(
            f"{tests.source}: has {len(tests)} usable tests, and learning needs at least "
            f"{FEWEST_TESTS} different ones. Add tests, or use an equation."
            + "".join(f" {message}" for message in tests.messages())
        )


def as_named(learner: Any) -> Any:
    """Return the name of a built-in regressor that has its default settings; any other as it is."""
    for name, kind in REGRESSORS.items():
        if learner is kind or (
            type(learner) is kind and learner.get_params() == kind().get_params()
        ):
            return name
    return learner


def learner_name(learner: Any) -> str:
    """Return what results call a learner. One with settings of its own goes by its class."""
    learner = as_named(learner)
    is_built_in = type(learner) in REGRESSORS.values()
    return type(learner).__name__ if is_built_in else regressor_name(learner)


def input_names(inputs: Any, known: Sequence[str]) -> tuple[str, ...]:
    """Return the inputs that a user has chosen: by the name of a set, or as a list."""
    names = INPUT_SETS.get(inputs, [inputs]) if isinstance(inputs, str) else inputs
    if not isinstance(names, list | tuple) or not names:
        raise InputError(f'inputs must be a list of names, such as ["d/t", "D/t"], not {inputs!r}.')
    for name in names:
        if name not in known:
            sets = [key for key, each in INPUT_SETS.items() if set(each) <= set(known)]
            hint = suggest(str(name), [*known, *sets])
            raise InputError(f"inputs: this model cannot have the input {name!r}. {hint}")
    return tuple(dict.fromkeys(names))


@dataclass(frozen=True)
class Recipe:
    """Learn a correction to `base` in the form of `PhysicalModel`, or else log(measured) itself.

    `learner` is a name in `LEARNERS`, "module:factory" (looked for in `folder`) or a regressor.
    `inputs` are the physical ones by default, and without a base the raw ones. "power_law" raises
    the equation's remaining strength to a fitted power, and "constant" scales the equation.
    """

    learner: Any
    base: BurstModel | None
    folder: Path | None = None
    inputs: str | Sequence[str] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "learner", as_named(self.learner))
        if self.inputs is not None:
            known = [name for name in features.FEATURES if name not in _NOT_FROM_TESTS]
            chosen = input_names(self.inputs, [*PHYSICAL, *known] if self.base else known)
            is_default = chosen == self._default_inputs or not self._has_regressor
            object.__setattr__(self, "inputs", None if is_default else chosen)

    @property
    def _default_inputs(self) -> tuple[str, ...]:
        return PHYSICAL if self.base else features.RAW

    @property
    def _has_regressor(self) -> bool:
        return self.learner not in (POWER_LAW, CONSTANT)

    @property
    def learner_name(self) -> str:
        """What results call the learner."""
        return learner_name(self.learner)

    @property
    def name(self) -> str:
        """What results call the model."""
        name = f"{self.learner_name}_{self.base.name if self.base else 'raw'}"
        return name + inputs_suffix(self.inputs)

    @property
    def is_constrained(self) -> bool:
        """Whether the model is physical by construction."""
        is_named = isinstance(self.learner, str) and self.learner in (*CONSTRAINED, CONSTANT)
        return bool(self.base and is_named and self.inputs is None)

    def new_regressor(self) -> Any:
        """Return the unfitted regressor, or refuse the learner. The power law has none."""
        if not self._has_regressor:
            return None
        is_own = isinstance(self.learner, str) and self.learner in _REGRESSORS
        return make_regressor(
            _REGRESSORS[self.learner] if is_own else self.learner, folder=self.folder
        )

    def check(self, tests: BurstTests) -> None:
        """Refuse tests from which this model cannot be learned."""
        require_enough(tests)
        if self.base is None and not self._has_regressor:
            raise InputError(f"{self.learner} corrects an equation. Name one as the base.")
        for name in self.base.inputs if self.base else ():
            if name not in tests.defects:
                raise InputError(
                    f"{tests.source}: has no {name}, which the equation to correct needs. Add or "
                    "map that column, or name another equation as the base."
                )
        if self.inputs not in (None, *INPUT_SETS.values()):
            for name in sorted(set(self.inputs or ()) - set(self.features(tests))):
                raise InputError(
                    f"inputs: {tests.source} lacks a column that '{name}' needs. Add or map that "
                    "column, or leave the input out."
                )

    def features(self, tests: BurstTests) -> tuple[str, ...]:
        """Return those of the inputs that these tests have."""
        columns = dict.fromkeys([*PHYSICAL, *tests.defects])
        columns |= {} if tests.shapes is None else {features.FLATNESS: None}
        return features.available(tuple(self.inputs or self._default_inputs), columns)

    def needs(self, tests: BurstTests) -> tuple[str, ...]:
        """Return the keywords that the model will need."""
        used = [] if self.is_constrained else self.features(tests)
        needed = {need for name in used for need in features.feature(name).needs}
        needed |= set(self.base.inputs if self.base else ())
        return tuple(name for name in tests.defects if name in needed or name not in STRENGTHS)

    def fit(self, tests: BurstTests, scatter: Scatter = _NO_SCATTER) -> FittedModel:
        """Return the model with its median fitted to `tests`.

        Its `with_scatter_of` fits the scatter. A model without a base can be given one here.
        """
        regressor = None if self.is_constrained else self.new_regressor()
        try:
            if self.base is None:
                return self._fit_alone(regressor, tests, scatter)
            if self.learner == CONSTANT:
                return self._fit_constant(self.base, tests)
            if regressor is None:
                return self._fit_form(CONSTRAINED[self.learner], self.base, tests)
            line = self._fit_form(monotone.straight_line, self.base, tests)
            return line.with_regressor(regressor, self.features(tests), tests)
        except Exception as error:  # a user's regressor may raise anything
            raise MethodError(
                f"{self.name} cannot be fitted to {len(tests)} tests ({type(error).__name__}: "
                f"{error}). Add tests, or choose another model."
            ) from None

    def _fit_form(
        self, learner: monotone.MonotoneLearner, base: BurstModel, tests: BurstTests
    ) -> PhysicalModel:
        shape_factor, (level, terms) = fit_form(learner, base, tests)
        return PhysicalModel(
            name=self.name,
            base=base,
            shape_factor=shape_factor,
            level=level,
            terms=terms,
            scatter=ShapeScatter(np.nan, np.nan, np.nan),
            is_tree=learner is monotone.model_tree,
            **provenance(tests),
        )

    def _fit_constant(self, base: BurstModel, tests: BurstTests) -> PhysicalModel:
        """Return the equation times the one lognormal that `validate` fits to it."""
        predicted = base.pressure(**tests.defects)
        if not (predicted > 0).all():
            raise ValueError(f"{base.name} gives no pressure for some of them")
        error = score(tests.pressure, predicted)
        return PhysicalModel(
            name=self.name,
            base=base,
            shape_factor=1.0,
            level=-error.log_mean,
            terms=(monotone.Term(1.0, (monotone.Ramp(0, 0.0, TOTAL_LOSS),)),),
            scatter=ShapeScatter(max(error.log_std, SMALLEST), 0.0, 0.0),
            **provenance(replace(tests, shapes=None)),
        )

    def _fit_alone(self, regressor: Any, tests: BurstTests, scatter: Scatter) -> LearnedModel:
        defects, origin, names = dict(tests.defects), provenance(tests), self.features(tests)
        if tests.shapes is not None:
            defects[features.FLATNESS] = flatness(tests.shapes)
        origin["ranges"] |= features.spans(names, defects)
        target = np.log(tests.pressure)
        regressor.fit(regressor_columns(defects, names, None, origin["ranges"]).T, target)
        model = LearnedModel(
            name=self.name,
            base=None,
            features=names,
            regressor=regressor,
            bounds=(float(target.min() - _RAW_OVERSHOOT), float(target.max() + _RAW_OVERSHOOT)),
            scatter=scatter,
            **origin,
        )
        if not set(STRENGTHS) & set(model.inputs):
            raise ValueError("without a base, a strength must be among the inputs")
        return model

    def with_scatter(self, model: FittedModel, tests: BurstTests, residuals: Array) -> FittedModel:
        """Return a fit with the scatter of held-out residuals. A constant has its own already."""
        return model if self.learner == CONSTANT else model.with_scatter_of(tests, residuals)


def inputs_suffix(inputs: Sequence[str] | None) -> str:
    """Return what a model's name says of inputs that are not the default ones."""
    if inputs is None:
        return ""
    sets = [name for name, each in INPUT_SETS.items() if each == inputs]
    return "_from_" + "_".join(re.sub(r"\W", "", name) for name in sets or inputs)


def provenance(tests: BurstTests) -> dict[str, Any]:
    """Return the fields in which a `FittedModel` remembers its tests."""
    tested = tuple(shape for shape in tests.by_shape() if shape in SHAPES)
    return {
        "ranges": features.spans((*features.DIMENSIONLESS, *STRENGTHS), tests.defects),
        "source": tests.source,
        "test_count": len(tests),
        "synthetic": tests.synthetic,
        "tested_shapes": tested,
        # Natural corrosion is assumed, unless the tests were all of flat defects.
        "shape": None if tests.shapes is None else (*tested, *SHAPES)[0],
    }


@dataclass(frozen=True)
class Training:
    """A model, its tests, and their predictions by models that had not seen them."""

    model: FittedModel
    tests: BurstTests
    out_of_fold: Array
    by_group: bool

    @classmethod
    def without_tests(cls, model: FittedModel) -> "Training":
        """Return the record of a model whose tests are not at hand."""
        none = np.empty(0)
        defects = dict.fromkeys(model.inputs, none)
        tests = BurstTests(source=model.source, rows=np.arange(0), defects=defects, pressure=none)
        return cls(model, tests, none, by_group=True)


def train(
    recipe: Recipe, tests: BurstTests, generator: np.random.Generator, refits: int = 0
) -> Training:
    """Return a model that is fit for use: with its scatter and refits, and checked against physics.

    The scatter is that of tests that were held out. Where the tests have groups, whole groups are
    held out: the pipe to be assessed belongs to none of them. With only two or three, what is left
    would be too little to learn from.
    """
    groups = group_labels(tests)
    labels = groups if groups is not None and groups.max() >= 3 else twin_labels(tests)
    folds = splits(labels, FOLDS, generator)

    def predictions(each: Recipe) -> Array:
        return out_of_fold(lambda kept: each.fit(tests.subset(kept)), tests, folds)

    predicted = predictions(recipe)
    residuals = np.log(tests.pressure / predicted)
    model = recipe.with_scatter(recipe.fit(tests), tests, residuals)
    error = held_out_error(tests, predicted, "group" if labels is groups else "kfold")
    if recipe.base and recipe.learner not in (POWER_LAW, CONSTANT):
        simple = predictions(Recipe(POWER_LAW, recipe.base))
        error = replace(error, power_law_cov=score(tests.pressure, simple).cov)
    refitted = []
    for _ in range(refits):
        drawn = resample(labels, generator)
        sample = tests.subset(drawn)
        refit = recipe.with_scatter(recipe.fit(sample), sample, residuals[drawn])
        refitted.append(
            replace(refit, **{name: getattr(model, name) for name in provenance(tests)})
        )
    physical = is_physical(find_rises(model, tests))
    model = replace(model, physical=physical, held_out=error, refits=tuple(refitted))
    return Training(model, tests, predicted, labels is groups)


def held_out_error(tests: BurstTests, predicted: Array, scheme: Any) -> HeldOut:
    """Return the error of predictions that were made without the tests."""
    whole = score(tests.pressure, predicted)
    parts = {
        shape: score(tests.pressure[chosen], predicted[chosen])
        for shape, chosen in tests.by_shape().items()
    }
    by_shape = {
        shape: {"n": each.n, "bias": each.bias, "cov": each.cov} for shape, each in parts.items()
    }
    figures = plain_data({"r2": whole.r2, "by_shape": by_shape})
    return HeldOut(whole.n, whole.bias, whole.cov, scheme=scheme, power_law_cov=None, **figures)


def out_of_fold(
    fit: Callable[[Positions], FittedModel], tests: BurstTests, held_out: Sequence[Split]
) -> Array:
    """Predict each held-out test by the model that `fit` gives for the others; NaN for the rest."""
    predicted = np.full(len(tests), np.nan)
    for kept, held in held_out:
        model = fit(kept)
        predicted[held] = model.pressure(**tests.subset(held).inputs)
        if not np.isfinite(predicted[held]).all():
            raise MethodError(f"{model.name} predicts NaN for some tests. Choose another model.")
    return predicted
