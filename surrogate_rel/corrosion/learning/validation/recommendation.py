"""What a validation means, in plain words."""

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import stdtrit

from surrogate_rel.corrosion.burst.model import BurstModel
from surrogate_rel.corrosion.learning.data.features import relative_depth, relative_length
from surrogate_rel.corrosion.learning.data.folds import group_labels
from surrogate_rel.corrosion.learning.models.checks import NOTABLE_RISE, is_physical
from surrogate_rel.corrosion.learning.models.fitted import FittedModel
from surrogate_rel.corrosion.learning.models.storage import can_save, model_file
from surrogate_rel.corrosion.learning.models.training import are_enough
from surrogate_rel.corrosion.learning.validation.cross_validation import (
    FEWEST_OF_A_SHAPE,
    SHAPE_SCHEMES,
    Predictions,
)
from surrogate_rel.corrosion.learning.validation.finished import label

if TYPE_CHECKING:
    from surrogate_rel.corrosion.learning.validation.result import Validation

SYNTHETIC = "These tests are synthetic: nothing here applies to real pipe."
# A learned model must beat the equation with this confidence to be worth defending.
_CONFIDENCE = 0.975
_CLEARLY_WORSE = 1.25
_FEWEST_OF_A_TYPE = 5
_NOTABLY_LOWER = 0.92


def recommend(validation: "Validation") -> list[str]:
    """Say in words which burst model to use, with the reasons and the reservations.

    A learned model is recommended only if it behaves physically, and beats the best equation on
    held-out tests with 97.5 % confidence. Otherwise that equation is, with its model error. Where
    the tests have shapes, the equation may have a model error for each. Each finished model is
    then set beside the recommended one.

    Parameters
    ----------
    validation : Validation
        The result of `validate`.

    Returns
    -------
    list of str
        Paragraphs. The recommendation comes first, after a warning if the tests are synthetic.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> import pandas as pd
    >>> made_up = pd.DataFrame({"d [mm]": range(1, 7), "Pb [MPa]": [20, 19, 18, 17, 15, 13]})
    >>> pipe = {"D [mm]": 508, "t [mm]": 9.5, "L [mm]": 200, "UTS [MPa]": 530}
    >>> made_up.assign(**pipe).to_csv("tests.csv", index=False)
    >>> validation = sr.validate(sr.read_burst_tests("tests.csv"))
    >>> print(sr.recommend(validation)[0])
    The different tests are too few to choose a model or to fix its error...
    """
    if validation.stored:
        return list(validation.stored["recommendation"])
    if validation.is_of_a_model:
        return _as_a_stand_in(validation)
    if are_enough(validation.tests):
        return [*[SYNTHETIC] * validation.tests.synthetic, *_advice(validation)]
    return [
        "The different tests are too few to choose a model or to fix its error. Keep the "
        "equation that your code prescribes, and read the figures here as a spot check.",
        *(_finished(validation, each, None) for each in validation.under("finished")),
    ]


def _advice(validation: "Validation") -> list[str]:
    rival = validation.rival
    corrections = [each for each in validation.under(validation.strictest) if each.base]
    sound = [each for each in corrections if is_physical(validation.rises[each.name])]
    chosen = sound[0] if sound and _leads(validation, sound[0], rival) else rival
    paragraphs = [
        _verdict(validation, rival, sound[0] if sound else None),
        *(_finished(validation, each, chosen) for each in validation.under("finished")),
        *validation.models[rival.base or rival.name].cautions,
        *_uneven_bias(validation, validation.find(rival.name, "shape_kfold") or rival),
    ]
    if not corrections:
        return [*paragraphs, *_raw_inputs(validation)]
    return [
        *paragraphs,
        _most_accurate(validation),
        *_adding_nothing(validation, corrections),
        *_raw_inputs(validation),
        f"{len(validation.models)} candidates were compared on the same {len(validation.tests)} "
        "tests, so the winner scores slightly high: part of its lead is luck, and it will do a "
        "little worse on new tests.",
    ]


def _percent(share: float, digits: int = 1) -> str:
    return f"{100 * share:.{digits}f} %"


def _leads(validation: "Validation", one: Predictions, other: Predictions) -> bool:
    """Tell by Student's test whether the squared errors fall. A group is one observation."""
    gains = other.losses - one.losses
    groups = None if validation.strictest == "kfold" else group_labels(validation.tests)
    sums = np.bincount(np.arange(len(gains)) if groups is None else groups, gains - gains.mean())
    error = np.sqrt(np.sum(sums**2) * len(sums) / (len(sums) - 1))
    return bool(gains.sum() > stdtrit(len(sums) - 1, _CONFIDENCE) * error + 1e-12)


def _model_error(predictions: Predictions) -> str:
    error = predictions.score.model_error
    return f'{{ dist = "lognormal", mean = {error["mean"]:.3f}, std = {error["std"]:.3f} }}'


def _with_its_error(validation: "Validation", rival: Predictions) -> str:
    equation = validation.leaders[0]
    if rival is equation:
        return f"{equation.name} with model_error = {_model_error(equation)}"
    errors = (
        f"{_model_error(equation.among(chosen))} if {shape}"
        for shape, chosen in validation.tests.by_shape().items()
        if chosen.sum() >= FEWEST_OF_A_SHAPE
    )
    return f"{equation.name} with the model_error of the defect's shape: {', '.join(errors)}"


def _described(predictions: Predictions) -> str:
    if predictions.scheme in SHAPE_SCHEMES.values():
        return f"{predictions.base} with a bias for each shape"
    return predictions.name + " with its bias removed" * (predictions.scheme == "equation")


def _verdict(validation: "Validation", rival: Predictions, learned: Predictions | None) -> str:
    fallback = _with_its_error(validation, rival)
    if learned is None:
        return f"Use {fallback}. It has the least error of the equations once its bias is removed."
    held_out = "a group that it has not seen" if learned.scheme == "group" else "held-out tests"
    errors = (
        f"On {held_out} its typical error is {_percent(learned.log_error)}, against "
        f"{_percent(rival.log_error)} for {_described(rival)}"
    )
    if _leads(validation, learned, rival):
        return (
            f"Use {learned.name} ({_how_to_use(validation.models[learned.name])}) within the "
            f"range of these tests; it carries its own scatter. {errors}: a lead that chance is "
            f"unlikely to explain. Where a code equation is required, use {fallback}."
        )
    return (
        f"Use {fallback}. The best learned model that behaves physically is {learned.name}. "
        f"{errors}: no clear lead, and an equation is easier to defend."
    )


def _finished(validation: "Validation", own: Predictions, chosen: Predictions | None) -> str:
    """Say how a finished model does on these tests, beside the `chosen` one if there is any."""
    name, tests, model = own.name, validation.tests, validation.finished[own.name]
    sentences = [
        f"The finished model {name} has a bias of {own.score.bias:.2f} and an RMSE of "
        f"{own.score.rmse:.3g} MPa."
    ]
    if np.array_equal(own.centre, own.predicted):
        sentences.append(
            f"Its own 90 % intervals hold {_percent(own.coverage, 0)} of these tests, and "
            f"{_percent(own.below, 0)} burst below them, where 5 % should."
        )
    elif chosen:
        sentences.append(f"It has no scatter: give it model_error = {_model_error(own)}.")
    if chosen:
        is_clear = _leads(validation, own, chosen) or _leads(validation, chosen, own)
        side = "consistently better" if own.log_error < chosen.log_error else "consistently worse"
        doubt = "no clear difference" + " from group to group" * (group_labels(tests) is not None)
        sentences.append(
            f"Its typical error is {_percent(own.log_error)}, against {_percent(chosen.log_error)} "
            f"for {_described(chosen)}: {side if is_clear else doubt}."
        )
    if outside := validation.outside_validity[label(name)]:
        sentences.append(f"Its range leaves out {outside} of the {len(tests)} tests.")
    if not is_physical(validation.rises[label(name)]):
        sentences.append("It can gain strength from a deeper or longer defect.")
    if isinstance(model, FittedModel) and model.shape and tests.shapes is None:
        sentences.append(f"The table has no shapes, so it took every defect as {model.shape}.")
    if isinstance(model, FittedModel) and model.source == tests.source:
        sentences.append(
            f"It was itself fitted to {tests.source}, so these are not new tests and flatter it."
        )
    return " ".join(sentences)


def _as_a_stand_in(validation: "Validation") -> list[str]:
    """Say how well a surrogate of another model reproduces it, and what that does not show."""
    own, source = validation.best, validation.tests.source
    model, errors = validation.models[own.name], 1 / own.ratios - 1
    return [
        f"On {own.score.n:,} held-out values of {source}, {own.name} has a bias of "
        f"{own.score.bias:.4f}, a CoV of {_percent(own.score.cov, 2)} and an RMSE of "
        f"{own.score.rmse:.2g} MPa. At worst it is {_percent(max(errors.max(), 0), 2)} too high, "
        f"which is unsafe, and {_percent(max(-errors.min(), 0), 2)} too low.",
        f"It stands for {source} ({_how_to_use(model)}), and knows no more of real pipe: give it "
        f"the model_error that you would give {source}. It was trained on {model.validity}.",
        *model.cautions,
    ]


def _adding_nothing(validation: "Validation", corrections: list[Predictions]) -> list[str]:
    """Say which learners found nothing that the power law lacks, in correcting the best base."""
    alike = [validation.models[one.name] for one in corrections if one.base == corrections[0].base]
    verdicts = [each.verdict for each in alike if isinstance(each, FittedModel) and each.verdict]
    return [" ".join(verdicts)] if verdicts else []


def _how_to_use(model: BurstModel) -> str:
    if can_save(model):
        return f'burst = "{model_file(model.name).as_posix()}"'
    return "it cannot be saved: learn it in a study, with train_on"


def _uneven_bias(validation: "Validation", equation: Predictions) -> list[str]:
    """Warn where one average bias would overrate the pipe for a whole kind of defect."""
    tests = validation.tests
    counts = Counter(() if tests.defect_types is None else tests.defect_types)
    types = [name for name, count in counts.items() if count >= _FEWEST_OF_A_TYPE]
    sizes = {
        "short {}defects (L/√(Dt) up to 1)": relative_length(tests.defects) <= 1,
        "shallow {}defects (d/t up to 0.3)": relative_depth(tests.defects) <= 0.3,
    }
    # A shape's own bias can mislead for its small defects, however well the other shape does.
    within = {f"{shape} ": chosen for shape, chosen in tests.by_shape().items()}
    if equation.scheme == "equation":
        within = {"": np.full(len(tests), True)}
    kinds = {
        **{size.format(shape): sizes[size] & within[shape] for shape in within for size in sizes},
        **{f"'{name}'": tests.defect_types == name for name in types},
        **{f"'{shape}'": chosen for shape, chosen in tests.by_shape().items()},
    }
    biases = {
        kind: equation.among(chosen).score.bias
        for kind, chosen in kinds.items()
        if chosen.sum() >= _FEWEST_OF_A_TYPE
    }
    lower = [
        f"{bias:.2f} for {kind}"
        for kind, bias in biases.items()
        if bias < _NOTABLY_LOWER * equation.score.bias
    ]
    text = (
        f"The bias of {equation.name} is {equation.score.bias:.2f} on average but only "
        f"{', '.join(lower)}. For such pipe that model_error overrates the strength: lower its "
        "mean in proportion, or use a learned correction."
    )
    return [text] if lower else []


def _most_accurate(validation: "Validation") -> str:
    best = validation.best
    text = (
        f"The most accurate correction is {best.name}: CoV {best.score.cov:.3f} and R² "
        f"{best.score.r2:.3f} by 10-fold, which holds for pipes like those tested."
    )
    for told in validation.under("shape_kfold")[:1]:
        text += f" So scored, {_described(told)} has a CoV of {told.score.cov:.3f}."
    if unseen := validation.find(best.name, "group"):
        text += (
            f" With a whole group left out {best.name} reaches {unseen.score.cov:.3f} and "
            f"{unseen.score.r2:.3f}, which is what to expect on your own pipe."
        )
    if not is_physical(validation.rises[best.name]):
        text += (
            f" But it gains more than {100 * NOTABLE_RISE:g} % in strength from a deeper or longer "
            "defect on many of these pipes, so do not use it to follow a growing defect."
        )
    return text


def _raw_inputs(validation: "Validation") -> list[str]:
    raw = [each for each in validation.under("kfold") if not each.base]
    if not raw:
        return []
    unseen = [each for each in validation.under("group") if not each.base]
    if not unseen:
        return [
            "Models on raw inputs can score well by recognising a laboratory, and then fail on "
            "one that they have not seen. No group was left out to check that: do not rely on them."
        ]
    equation = validation.leaders[0]

    def spread(predictions: list[Predictions]) -> str:
        values = [each.score.r2 for each in predictions]
        return f"{min(values):.2f}" + (f" to {max(values):.2f}" if len(values) > 1 else "")

    figures = f"R² is {spread(raw)} by 10-fold and {spread(unseen)} with a group left out"
    if unseen[0].log_error > _CLEARLY_WORSE * equation.log_error:
        return [
            f"Models on raw inputs fail on a group that they have not seen: their {figures}, "
            f"where every one has a larger error than {equation.name}. Do not use them."
        ]
    return [
        f"For models on raw inputs {figures}. They know no mechanics, and "
        "are the first to fail on tests unlike these."
    ]
