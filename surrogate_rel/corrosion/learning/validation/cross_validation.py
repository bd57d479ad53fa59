"""Predictions of tests by models that have not seen them, with their prediction intervals."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from surrogate_rel.compiled import Array
from surrogate_rel.corrosion.burst.model import BurstModel
from surrogate_rel.corrosion.learning.data.burst_tests import BurstTests
from surrogate_rel.corrosion.learning.data.folds import Positions, Split, splits, twin_labels
from surrogate_rel.corrosion.learning.models.fitted import FittedModel
from surrogate_rel.corrosion.learning.models.scores import COVERAGE, HALF_WIDTH, Score, score
from surrogate_rel.corrosion.learning.models.training import Recipe, out_of_fold

Scheme: TypeAlias = Literal["equation", "finished", "shape_kfold", "shape_group", "kfold", "group"]
#: The schemes of equations with a bias for each shape, by the scheme whose folds they meet.
SHAPE_SCHEMES: dict[Scheme, Scheme] = {"kfold": "shape_kfold", "group": "shape_group"}
#: A shape with fewer tests than this takes the bias and the scatter of all the tests.
FEWEST_OF_A_SHAPE = 5
# To learn a fold's scatter, the folds are gathered into this many blocks (see `_inner_splits`).
# More blocks leave more tests to each inner fit, but the number of fits grows with their square.
# Groups differ in size, so they get more blocks.
_BLOCKS = {"kfold": 5, "group": 8}
_FEWEST_BLOCKS = 5
_FEWEST_FOR_AN_INTERVAL = 3


@dataclass(frozen=True, kw_only=True)
class Predictions:
    """One model's predictions under one scheme, with one row for each repeat.

    `centre` and `half_width` (in logarithms) give each test's 90 % prediction interval, made
    without that test. For an equation, `centre` is its prediction with the bias taken out. Where a
    model scatters less on the strong side, the interval reaches up by `half_width_above` instead.
    """

    name: str
    learner: str | None = None
    base: str | None = None
    scheme: Scheme
    measured: Array
    predicted: Array
    centre: Array
    half_width: Array
    half_width_above: Array | None = None

    @cached_property
    def score(self) -> Score:
        """The figures over all repeats together."""
        return score(self.measured, self.predicted)

    @property
    def ratios(self) -> Array:
        """Each test's measured over predicted pressure, averaged over the repeats."""
        return np.mean(self.measured / self.predicted, axis=0)

    @property
    def losses(self) -> Array:
        """Each test's squared error of the logarithm, about `centre`."""
        return np.mean(np.log(self.measured / self.centre) ** 2, axis=0)

    @property
    def log_error(self) -> float:
        """The root of the mean loss: what a model is ranked by, as it counts bias and scatter."""
        return float(np.sqrt(self.losses.mean()))

    @property
    def interval(self) -> tuple[Array, Array]:
        """The ends of each test's 90 % interval, in MPa."""
        above = self.half_width if self.half_width_above is None else self.half_width_above
        return self.centre * np.exp(-self.half_width), self.centre * np.exp(above)

    @property
    def coverage(self) -> float:
        """The share of tests inside their 90 % interval."""
        low, high = self.interval
        inside = (low <= self.measured) & (self.measured <= high)
        return np.nan if np.isnan(low).any() else float(inside.mean())

    @property
    def below(self) -> float:
        """The share of tests that burst below their 90 % interval: the side that is unsafe."""
        low, _ = self.interval
        return np.nan if np.isnan(low).any() else float(np.mean(self.measured < low))

    def among(self, chosen: NDArray[np.bool_] | Positions) -> "Predictions":
        """Return the predictions of the tests that a mask or some positions choose."""
        parts = {name: each[..., chosen] for name, each in _arrays(self).items()}
        return replace(self, measured=self.measured[chosen], **parts)


def _arrays(predictions: Predictions) -> dict[str, Any]:
    """Return the fields that have a row for each repeat."""
    names = ("predicted", "centre", "half_width", "half_width_above")
    return {name: each for name in names if (each := getattr(predictions, name)) is not None}


def join_repeats(repeats: Sequence[Predictions]) -> Predictions:
    """Return as one the predictions that a model made in several repeats."""
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(each, name) for each in repeats])
        for name in _arrays(repeats[0])
    }
    return replace(repeats[0], **joined)


def half_widths(model: BurstModel, inputs: Mapping[str, Any]) -> Array:
    """Return how far a model's own 90 % intervals reach down and up, in logarithms."""
    low, median, high = (
        np.log(model.scattered_pressure(side * HALF_WIDTH, **inputs)) for side in (-1, 0, 1)
    )
    return np.array([median - low, high - median])


def as_it_stands(
    name: str, scheme: Scheme, measured: Array, predicted: Array, widths: Array | None = None
) -> Predictions:
    """Return one set of predictions, whose intervals have these `half_widths`, if any."""
    below, above = np.full((2, len(measured)), np.nan) if widths is None else widths
    return Predictions(
        name=name,
        scheme=scheme,
        measured=measured,
        predicted=predicted[None],
        centre=predicted[None],
        half_width=below[None],
        half_width_above=above[None],
    )


def predict_equation(
    equation: BurstModel, tests: BurstTests, held_out: Sequence[Split]
) -> Predictions:
    """Score an equation as it stands; fit its bias and scatter without each held-out part."""
    predicted = equation.pressure(**tests.defects)
    return with_model_error(equation.name, "equation", tests.pressure, predicted, held_out)


def with_model_error(
    name: str, scheme: Scheme, measured: Array, predicted: Array, held_out: Sequence[Split]
) -> Predictions:
    """Give predictions the interval of a lognormal error, fitted without each held-out part."""
    logs = np.log(measured / predicted)
    centre, half_width = np.full((2, len(measured)), np.nan)
    for kept, held in held_out:
        if (count := len(kept)) >= _FEWEST_FOR_AN_INTERVAL:
            centre[held] = predicted[held] * np.exp(logs[kept].mean())
            quantile = stdtrit(count - 1, (1 + COVERAGE) / 2)
            half_width[held] = quantile * logs[kept].std(ddof=1) * np.sqrt(1 + 1 / count)
    found = as_it_stands(name, scheme, measured, predicted, np.array([half_width, half_width]))
    return replace(found, centre=centre[None])


def predict_by_shape(
    equation: BurstModel, tests: BurstTests, scheme: Scheme, repeats: Sequence[Sequence[Split]]
) -> Predictions:
    """Score an equation with a bias and a scatter for each shape, fitted inside each fold."""
    name, predicted = f"{equation.name}_by_shape", equation.pressure(**tests.defects)
    rounds = [
        with_model_error(name, SHAPE_SCHEMES[scheme], tests.pressure, predicted, parts)
        for parts in (list(_within_shapes(tests, held_out)) for held_out in repeats)
    ]
    joined = join_repeats(rounds)
    return replace(joined, predicted=joined.centre, base=equation.name)


def _within_shapes(tests: BurstTests, held_out: Sequence[Split]) -> Iterator[Split]:
    for chosen in tests.by_shape().values():
        for kept, held in held_out:
            alike = kept[chosen[kept]]
            yield alike if len(alike) >= FEWEST_OF_A_SHAPE else kept, held[chosen[held]]


def predict_held_out(
    recipe: Recipe, tests: BurstTests, scheme: Scheme, repeats: Sequence[Sequence[Split]], seed: int
) -> Predictions:
    """Learn median and scatter afresh in each fold, from that fold's training tests alone."""
    generator = np.random.default_rng(seed)
    predicted, below, above = np.empty((3, len(repeats), len(tests)))
    for repeat, held_out in enumerate(repeats):
        fit = _remembering(recipe, tests)
        predicted[repeat] = out_of_fold(fit, tests, held_out)
        for members, inner in _inner_splits(tests, held_out, _BLOCKS[scheme], generator):
            residuals = np.log(tests.pressure / out_of_fold(fit, tests, inner))
            seen = np.concatenate([held for _, held in inner])
            seen_tests = tests.subset(seen)
            for kept, held in members:
                model = recipe.with_scatter(fit(kept), seen_tests, residuals[seen])
                widths = half_widths(model, tests.subset(held).inputs)
                below[repeat, held], above[repeat, held] = widths
    return Predictions(
        name=recipe.name,
        learner=recipe.learner_name,
        base=recipe.base.name if recipe.base else None,
        scheme=scheme,
        measured=tests.pressure,
        predicted=predicted,
        centre=predicted,
        half_width=below,
        half_width_above=above,
    )


def _remembering(recipe: Recipe, tests: BurstTests) -> Callable[[Positions], FittedModel]:
    """Return a function that fits the tests at some positions, each set of them only once."""
    models: dict[bytes, FittedModel] = {}

    def fit(kept: Positions) -> FittedModel:
        if (key := kept.tobytes()) not in models:
            models[key] = recipe.fit(tests.subset(kept))
        return models[key]

    return fit


def _inner_splits(
    tests: BurstTests, held_out: Sequence[Split], most_blocks: int, generator: np.random.Generator
) -> Iterator[tuple[Sequence[Split], list[Split]]]:
    """Yield some folds, and the splits of other tests from which their scatter is to be learned.

    The folds are gathered into blocks, and each other block is held out in turn. A fit without two
    blocks then serves both, which takes a third of the fits that plain nesting does. With only a
    few folds too little would be left, so single tests are held out instead.
    """
    if len(held_out) < _FEWEST_BLOCKS:
        for kept, held in held_out:
            inner = splits(twin_labels(tests.subset(kept)), _FEWEST_BLOCKS, generator)
            yield [(kept, held)], [(kept[one], kept[other]) for one, other in inner]
        return
    count, blocks = min(len(held_out), most_blocks), np.empty(len(tests), int)
    for number, (_, held) in enumerate(held_out):
        blocks[held] = number % count
    for own in range(count):
        inner = [
            (np.flatnonzero((blocks != own) & (blocks != other)), np.flatnonzero(blocks == other))
            for other in range(count)
            if other != own
        ]
        yield held_out[own::count], inner
