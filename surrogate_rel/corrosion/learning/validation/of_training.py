"""One model, trained and then validated: against the equations, or against its source."""

from dataclasses import replace

import numpy as np

from surrogate_rel.corrosion.learning.models.checks import find_rises
from surrogate_rel.corrosion.learning.models.fitted import FittedModel
from surrogate_rel.corrosion.learning.models.from_source import Lesson
from surrogate_rel.corrosion.learning.models.storage import can_save
from surrogate_rel.corrosion.learning.models.training import Recipe, Training
from surrogate_rel.corrosion.learning.validation.comparison import score_models
from surrogate_rel.corrosion.learning.validation.cross_validation import as_it_stands
from surrogate_rel.corrosion.learning.validation.result import Validation
from surrogate_rel.errors import InputError
from surrogate_rel.reliability.execution.context import Context

# Each defect is swept in some eighty steps, and this many show any rise that is common.
_MOST_SWEPT = 1_000


def train_and_validate(
    lesson: Lesson, repeats: int | None, seed: int, context: Context
) -> tuple[FittedModel, Validation]:
    """Return the model that `train_burst_model` gives, and a validation that will save it."""
    recipe, tests = lesson.recipe, lesson.tests
    if isinstance(recipe, Recipe) and tests is None:
        raise InputError("the shipped models are trained already. Name a table, or: public.")
    if repeats is not None and tests is None:
        raise InputError("'repeats' needs a table of tests. Give that, or remove 'repeats'.")
    training = lesson.learn(np.random.default_rng(seed), context.within(None, 0, 0.5))
    model = training.model
    if not can_save(model):
        raise InputError(
            f"{model.name} cannot be saved: its regressor or its base is not built in. Score it "
            "with `surrogate-rel validate`, or train it in a study with train_on."
        )
    if not isinstance(recipe, Recipe):
        return model, _against_its_source(training, seed)
    progress = context.within(None, 0.5, 1).progress
    found = score_models(training.tests, [recipe], {}, repeats, seed, context.jobs, progress)
    return model, replace(found, models={**found.models, model.name: model})


def _against_its_source(training: Training, seed: int) -> Validation:
    model, values = training.model, training.tests
    found = as_it_stands(model.name, "finished", values.pressure, training.out_of_fold)
    return Validation(
        tests=values,
        predictions=(replace(found, learner=model.name.partition("_on_")[0]),),
        models={model.name: model},
        rises={model.name: find_rises(model, values.subset(np.arange(len(values))[:_MOST_SWEPT]))},
        outside_validity={},
        messages=(),
        failures=(),
        seed=seed,
    )
