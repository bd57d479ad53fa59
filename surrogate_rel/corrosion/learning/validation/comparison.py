"""Scoring equations and learned models on burst tests."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from sklearn import config_context
from threadpoolctl import threadpool_limits

from surrogate_rel.corrosion.burst.model import BurstModel, Equation
from surrogate_rel.corrosion.burst.registry import equation_names, make_equation
from surrogate_rel.corrosion.learning.data import folds
from surrogate_rel.corrosion.learning.data.burst_tests import BurstTests, read_burst_tests
from surrogate_rel.corrosion.learning.data.shapes import SHAPES
from surrogate_rel.corrosion.learning.models.checks import find_rises
from surrogate_rel.corrosion.learning.models.fitted import FittedModel
from surrogate_rel.corrosion.learning.models.from_source import REFITS
from surrogate_rel.corrosion.learning.models.training import (
    CONSTANT,
    FEWEST_TESTS,
    LEARNERS,
    POWER_LAW,
    Recipe,
    are_enough,
    as_named,
    learner_name,
    train,
)
from surrogate_rel.corrosion.learning.validation.cross_validation import (
    FEWEST_OF_A_SHAPE,
    Predictions,
    Scheme,
    join_repeats,
    predict_by_shape,
    predict_equation,
    predict_held_out,
)
from surrogate_rel.corrosion.learning.validation.finished import (
    Given,
    label,
    named_models,
    require_inputs,
    score_finished,
)
from surrogate_rel.corrosion.learning.validation.result import Validation
from surrogate_rel.errors import InputError, MethodError, located
from surrogate_rel.reliability.execution.workers import run_tasks
from surrogate_rel.reliability.settings import require_count

BASES = ("modified_b31g", "dnv")
REPEATS = 5
# Further rounds of 10-fold only average out the luck of the split, which fades as the tests grow in
# number. By default the rounds stop once they have made this many predictions: five rounds up to
# 374 tests, and one from 1,500. More would cost time in proportion, and hardly move a score.
_ENOUGH_PREDICTIONS = 1_500
Plan = Mapping[Scheme, Sequence[Sequence[folds.Split]]]
# Below this many folds in all, starting worker processes costs more than it saves.
_WORTH_PROCESSES = 300
_FEWEST_TO_TRAIN_ON = 6
# Many tests make each refit slow, and leave little uncertainty for refits to show.
_MOST_FOR_ALL_REFITS, _FEWER_REFITS = 300, 20


def validate(
    tests: BurstTests | str | Path,
    *,
    learners: Sequence[Any] = tuple(LEARNERS),
    bases: Sequence[Given] | None = None,
    models: Sequence[Given] | Mapping[str, Given] = (),
    inputs: str | Sequence[str] | None = None,
    repeats: int | None = None,
    seed: int = 0,
    jobs: int | None = 1,
    progress: Callable[[str, float], None] = lambda label, fraction: None,
) -> Validation:
    """Score the burst equations, and models learned from the tests, on full-scale burst tests.

    Each learner is scored as a correction to each equation in `bases`, and on the raw inputs.
    Learned models are scored only on tests that they have not seen: by repeated 10-fold
    cross-validation and, where the tests have groups, with one group left out at a time. Where the
    tests have shapes, each equation also meets those folds with a bias for each shape.

    Parameters
    ----------
    tests : BurstTests, str or Path
        The tests from `read_burst_tests`, or their file, or "public". With fewer than 12 different
        ones, nothing is learned.
    learners : sequence, default all five built-in learners
        Each is "m5", "gradient_boosting", "response_surface", "kriging", "power_law",
        "module:factory", a scikit-learn regressor or a function that returns one.
    bases : sequence of str or BurstModel, optional
        The equations to correct. By default they are "modified_b31g" and "dnv", as far as the
        table has the strengths that they need. A model of your own is also scored as it stands.
    models : sequence or mapping, optional
        Finished models, to be scored as they stand under the scheme "finished". Each is a saved
        file, whose stem is its name, a `BurstModel`, "learned", or a shipped learner such as "m5".
        A mapping gives them names. With ``learners=[]`` nothing is learned beside them.
    inputs : str or sequence of str, optional
        What the corrections see, as for `train_burst_model`.
    repeats : int, optional
        The rounds of 10-fold, from 1 to 100. By default there are 5, or as few as give 1,500
        predictions: one round is enough for 1,500 tests.
    seed : int, default 0
        The seed from which the folds are drawn. Every model meets the same folds.
    jobs : int or None, default 1
        The number of worker processes, or None for one on each core. It never changes the result.
    progress : callable, optional
        Called as ``progress(label, fraction)`` at the start and after each round.

    Returns
    -------
    Validation
        The scores, every held-out prediction, and each model fitted to all the tests. A learner
        that cannot be fitted, or a model that cannot be scored, is named in its `failures`, and
        the others keep their results.

    Raises
    ------
    InputError
        If a learner or a model is unknown, or the table lacks a strength that a model needs.

    See Also
    --------
    recommend : Say in words which model to use.
    save_model : Save one of the fitted models.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> import pandas as pd
    >>> made_up = pd.DataFrame({"d [mm]": range(1, 7), "Pb [MPa]": [20, 19, 18, 17, 15, 13]})
    >>> pipe = {"D [mm]": 508, "t [mm]": 9.5, "L [mm]": 200, "UTS [MPa]": 530}
    >>> made_up.assign(**pipe).to_csv("tests.csv", index=False)
    >>> validation = sr.validate(sr.read_burst_tests("tests.csv"))
    >>> round(validation.find("dnv", "equation").score.bias, 2)
    1.1
    """
    if isinstance(tests, str | Path):
        tests = read_burst_tests(tests)
    if not isinstance(tests, BurstTests):
        raise InputError(
            f"tests must be a file or come from read_burst_tests, not a {type(tests).__name__}."
        )
    equations = _equations(tests)[0]
    with located("models"):
        finished = named_models(models)
    with located("base"):
        chosen = [name for name in BASES if name in equations] if bases is None else bases
        chosen = [chosen] if isinstance(chosen, str | Path | BurstModel) else chosen
        corrected = named_models([each for each in chosen if each != "none"])
    recipes = _recipes(tests, learners, list(corrected.values()), inputs)
    # A correction is worth having only if it beats what it corrects, so that is scored too.
    own = {name: each for name, each in corrected.items() if not isinstance(each, Equation)}
    return score_models(tests, recipes, own | finished, repeats, seed, jobs, progress)


def score_models(
    tests: BurstTests,
    recipes: Sequence[Recipe],
    finished: Mapping[str, BurstModel],
    repeats: int | None,
    seed: int,
    jobs: int | None,
    progress: Callable[[str, float], None],
) -> Validation:
    """Score the equations, these recipes and these finished models, all on the same folds."""
    if repeats is None:
        repeats = min(REPEATS, math.ceil(_ENOUGH_PREDICTIONS / len(tests)))
    repeats = require_count("repeats", repeats, most=100)
    seed = require_count("seed", seed, least=0, most=2**64 - 1)
    jobs = None if jobs is None else require_count("jobs", jobs)
    for name, model in finished.items():
        require_inputs(name, model, tests)
    equations, messages = _equations(tests)
    plan = _plan(tests, repeats, np.random.default_rng(seed))
    messages += [*_limitations(tests, plan), *_lonely_shapes(tests, plan)]
    held_out = plan.get("group", plan["kfold"])[0]
    predictions = [predict_equation(each, tests, held_out) for each in equations.values()]
    models, failures = dict(equations), []
    for outcome in _learn_all(recipes, tests, plan, seed, jobs, progress):
        if isinstance(outcome, str):
            failures.append(outcome)
        else:
            models[outcome[0].name] = outcome[0]
            predictions += outcome[1]
    common = [each for each in tests.by_shape().values() if each.sum() >= FEWEST_OF_A_SHAPE]
    if len(common) > 1 and are_enough(tests):
        predictions += [
            predict_by_shape(each, tests, *rounds)
            for each in equations.values()
            for rounds in plan.items()
        ]
    rises = {name: find_rises(model, tests) for name, model in models.items()}
    outside = {name: int(np.sum(~each.valid(**tests.defects))) for name, each in equations.items()}
    for name, model in finished.items():
        try:
            found, rises[label(name)], outside[label(name)] = score_finished(
                name, model, tests, held_out
            )
            predictions.append(found)
        except MethodError as error:
            failures.append(str(error))
    return Validation(
        tests=tests,
        predictions=tuple(predictions),
        models=models,
        finished=finished,
        rises=rises,
        outside_validity=outside,
        messages=(*tests.messages(), *messages),
        failures=tuple(failures),
        seed=seed,
    )


def _equations(tests: BurstTests) -> tuple[dict[str, BurstModel], list[str]]:
    every = {name: make_equation(name) for name in equation_names()}
    usable = {name: each for name, each in every.items() if set(each.inputs) <= set(tests.defects)}
    lacking = ", ".join(name for name in every if name not in usable)
    return usable, [f"Not scored, as the table lacks a strength: {lacking}."] if lacking else []


def _recipes(
    tests: BurstTests,
    learners: Sequence[Any],
    bases: Sequence[BurstModel],
    inputs: str | Sequence[str] | None,
) -> list[Recipe]:
    _refuse_namesakes(learners)
    recipes = {
        recipe.name: recipe
        for base in (*bases, None)
        for learner in learners
        # Beside corrections, the model without a base stays the yardstick that it is by default.
        for recipe in [Recipe(learner, base, Path(), inputs if base or not bases else None)]
        if base or recipe.learner not in (POWER_LAW, CONSTANT)
    }
    for recipe in recipes.values():
        recipe.new_regressor()
    if not are_enough(tests):
        return []
    for recipe in recipes.values():
        recipe.check(tests)
    return list(recipes.values())


def _refuse_namesakes(learners: Sequence[Any]) -> None:
    """Results are kept by name, so a second learner of one name would take the first's place."""
    first: dict[str, Any] = {}
    for learner in learners:
        name = learner_name(learner)
        if first.setdefault(name, as_named(learner)) != as_named(learner):
            raise InputError(
                f"two learners are called '{name}'. Give each as a function with a name of its own "
                "that returns the regressor."
            )


def _plan(tests: BurstTests, repeats: int, generator: np.random.Generator) -> Plan:
    """Draw the folds once, so that every model meets the same ones."""
    twins, groups = folds.twin_labels(tests), folds.group_labels(tests)
    plan: dict[Scheme, list[list[folds.Split]]] = {
        "kfold": [folds.splits(twins, folds.FOLDS, generator) for _ in range(repeats)]
    }
    if groups is not None and len(tests) - np.bincount(groups).max() >= _FEWEST_TO_TRAIN_ON:
        plan["group"] = [folds.splits(groups, folds.MOST_GROUP_FOLDS, generator)]
    return plan


def _limitations(tests: BurstTests, plan: Plan) -> list[str]:
    if not are_enough(tests):
        return [f"No model was learned: that needs at least {FEWEST_TESTS} different tests."]
    if tests.groups is None:
        return [
            "No group was left out, so the learned models' scores hold only for pipes like the "
            "ones tested. Name a column of laboratories with group= (--group on the command line)."
        ]
    if "group" not in plan:
        return [f"No group was left out: nearly all tests share one '{tests.group_column}'."]
    if (count := len(set(tests.groups))) > folds.MOST_GROUP_FOLDS:
        return [f"The {count} groups were left out in {folds.MOST_GROUP_FOLDS} batches."]
    return []


def _lonely_shapes(tests: BurstTests, plan: Plan) -> list[str]:
    if "group" not in plan or tests.groups is None or not are_enough(tests):
        return []
    return [
        f"Every {shape} defect comes from '{tests.groups[chosen][0]}'. With that group left out, "
        "no model has seen the shape, so that score tests what the models assume about it."
        for shape, chosen in tests.by_shape().items()
        if shape in SHAPES and len(set(tests.groups[chosen])) == 1
    ]


def _learn_all(
    recipes: Sequence[Recipe],
    tests: BurstTests,
    plan: Plan,
    seed: int,
    jobs: int | None,
    progress: Callable[[str, float], None],
) -> Iterator[tuple[FittedModel, list[Predictions]] | str]:
    """Yield each recipe's model with its held-out predictions, or the reason why there are none.

    A recipe has one task for its model and one for each round of cross-validation. Small tasks
    keep all workers busy to the end, and let the progress move.
    """
    rounds = [(scheme, held_out) for scheme, repeats in plan.items() for held_out in repeats]
    steps: list[Callable[[Recipe], Any]] = [
        partial(_fit_to_all, tests=tests, seed=seed),
        *(
            partial(predict_held_out, tests=tests, scheme=scheme, repeats=[held_out], seed=seed)
            for scheme, held_out in rounds
        ),
    ]
    tasks = [partial(_attempt, step, recipe) for recipe in recipes for step in steps]
    # Small fits spend their time in Python, so threads would only queue. A user's own regressor
    # or base stays in this process, where its module has been imported.
    is_built_in = all(
        recipe.learner_name in LEARNERS and isinstance(recipe.base, Equation | None)
        for recipe in recipes
    )
    fold_count = len(recipes) * sum(len(held_out) for _, held_out in rounds)
    is_spread = is_built_in and fold_count >= _WORTH_PROCESSES
    workers = min(jobs or joblib.cpu_count(), len(tasks)) if is_spread else 1
    answers: dict[int, Any] = {}
    if recipes:
        progress(f"scoring {recipes[0].name}", 0.0)
    with closing(run_tasks(tasks, workers)) as finished:
        for position, answer in finished:
            answers[position] = answer
            running = recipes[min(len(answers), len(tasks) - 1) // len(steps)]
            progress(f"scoring {running.name}", len(answers) / len(tasks))
    for start in range(0, len(tasks), len(steps)):
        model, *parts = (answers[start + step] for step in range(len(steps)))
        failure = next((each for each in (model, *parts) if isinstance(each, str)), None)
        yield failure or (
            model,
            [join_repeats([each for each in parts if each.scheme == scheme]) for scheme in plan],
        )


def _fit_to_all(recipe: Recipe, tests: BurstTests, seed: int) -> FittedModel:
    """Refits give a study that names the saved model its interval, but only some are cheap."""
    refits = REFITS if len(tests) <= _MOST_FOR_ALL_REFITS else _FEWER_REFITS
    return train(recipe, tests, np.random.default_rng(seed), refits * recipe.is_constrained).model


def _attempt(step: Callable[[Recipe], Any], recipe: Recipe) -> Any:
    """Return what a step gives for a recipe or, as text, why it failed."""
    # scikit-learn would check our own, fixed settings again for every tree of every fit.
    is_checked = recipe.learner_name not in LEARNERS
    try:
        with threadpool_limits(1), config_context(skip_parameter_validation=not is_checked):
            return step(recipe)
    except (MethodError, InputError) as error:
        return str(error)
