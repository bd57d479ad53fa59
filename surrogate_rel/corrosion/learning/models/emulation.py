"""Training on a burst model: where it is evaluated, and how the fit is checked."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import qmc

from surrogate_rel.compiled import Array
from surrogate_rel.corrosion.burst.model import GEOMETRY, STRENGTHS, BurstModel
from surrogate_rel.corrosion.learning.data.burst_tests import BurstTests
from surrogate_rel.corrosion.learning.data.features import (
    FEATURES,
    FLAT_DEPTH,
    REMAINING,
    available,
    spans,
)
from surrogate_rel.corrosion.learning.data.folds import splits
from surrogate_rel.corrosion.learning.models import training
from surrogate_rel.corrosion.learning.models.checks import find_rises, is_physical
from surrogate_rel.corrosion.learning.models.emulator import (
    LENGTH,
    RATIOS,
    TENSILE,
    WIDTH,
    YIELD,
    Emulator,
    barlow,
    defects_from,
    feature_columns,
    leading_strength,
)
from surrogate_rel.corrosion.learning.models.fitted import Range
from surrogate_rel.errors import InputError, MethodError, suggest
from surrogate_rel.reliability.execution.context import Context
from surrogate_rel.reliability.settings import require_count
from surrogate_rel.surrogates.regressors.boosting import BoostingRegressor
from surrogate_rel.surrogates.regressors.m5 import M5Regressor
from surrogate_rel.surrogates.regressors.registry import make_regressor
from surrogate_rel.surrogates.regressors.response_surface import ResponseSurfaceRegressor

_RANGES: Mapping[str, Range] = {
    "d/t": (0.0, 0.99),
    LENGTH: (0.0, 60.0),
    "D/t": (10.0, 150.0),
    WIDTH: (0.4, 6.0),
    "fy/fu": (0.6, 0.97),
    TENSILE: (300.0, 1000.0),
    YIELD: (200.0, 800.0),
    "diameter": (50.0, 2500.0),
}
# A solver's few values are spent where it holds, and where most pipe lies.
_SOLVER_RANGES = {"d/t": (0.05, 0.85), LENGTH: (0.4, 15.0), "D/t": (20.0, 100.0)}
_SOLVER_RANGES |= {"diameter": (150.0, 1500.0), TENSILE: (400.0, 800.0)}
_SAMPLES, _SOLVER_SAMPLES = 5_000, 200
FEWEST_SAMPLES, MOST_SAMPLES = 20, 10**6
_INPUTS = ("ligament", "reach", "t/D", "bulging", "thinning", WIDTH, "fy/fu")
# Exact values allow finer models than noisy tests do.
_REGRESSORS: Mapping[str, Callable[[], Any]] = {
    "m5": partial(M5Regressor, max_depth=14),
    "gradient_boosting": partial(BoostingRegressor, n_estimators=400, learning_rate=0.3),
    "response_surface": partial(ResponseSurfaceRegressor, max_degree=8),
}
_FOLDS = 5
# From this many values, one fold measures the error, and the fit without it is the model.
_PLENTY = 1_000


@dataclass(frozen=True)
class Emulation:
    """How to train on the burst model `source`: at how many `samples`, within which `ranges`."""

    learner: Any
    source: BurstModel
    folder: Path | None = None
    inputs: Any = None
    samples: int | None = None
    ranges: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "learner", training.as_named(self.learner))
        if self.learner in (training.POWER_LAW, training.CONSTANT):
            raise InputError(
                f"{self.learner} corrects an equation by tests, and '{self.source.name}' is no "
                "table of tests. Choose a regressor, such as m5."
            )
        if not set(STRENGTHS) & set(self.source.inputs):
            raise InputError(f"'{self.source.name}' takes no strength, so nothing can be learned.")
        if self.samples is not None:
            require_count("samples", self.samples, least=FEWEST_SAMPLES, most=MOST_SAMPLES)
        self.new_regressor()
        self._chosen_inputs()

    def new_regressor(self) -> Any:
        """Return the unfitted regressor, or refuse the learner."""
        is_own = isinstance(self.learner, str) and self.learner in _REGRESSORS
        factory = _REGRESSORS[self.learner] if is_own else self.learner
        return make_regressor(factory, folder=self.folder)

    def _given_ranges(self) -> dict[str, Range]:
        if not isinstance(self.ranges, Mapping | None):
            raise InputError('ranges must be a table, such as {"d/t": [0.1, 0.8]}.')
        names = [*GEOMETRY, *self.source.inputs, *self.source.optional_inputs]
        known = [*names, *available(tuple(RATIOS.values()), dict.fromkeys(names))]
        given = dict(self.ranges or {})
        for name, span in given.items():
            if name not in known:
                raise InputError(f"ranges: there is no quantity '{name}'. {suggest(name, known)}")
            if RATIOS.get(name) in given and (name != YIELD or TENSILE in given):
                raise InputError(f"ranges: has both {name} and {RATIOS[name]}. Remove one.")
            given[name] = _checked_range(name, span)
        return given

    def _ranges(self) -> dict[str, Range]:
        """Return the range of each quantity that is drawn."""
        given = self._given_ranges()
        default = {**_RANGES, **(_SOLVER_RANGES if self.source.expensive else {})}
        optional = (
            name
            for name in self.source.optional_inputs
            if name in STRENGTHS or name in given or RATIOS.get(name) in given
        )
        names = list(dict.fromkeys([*GEOMETRY, *self.source.inputs, *optional]))
        possible = available(tuple(RATIOS.values()), dict.fromkeys(names))
        ratios = {name: ratio for name, ratio in RATIOS.items() if ratio in possible}
        if YIELD in ratios and TENSILE not in given:
            is_led_by_yield = YIELD in given or TENSILE not in self.source.inputs
            ratios[TENSILE if is_led_by_yield else YIELD] = ratios.pop(YIELD)
        drawn = [name if name in given else ratios.get(name, name) for name in names]
        if lacking := [name for name in drawn if name not in given and name not in default]:
            raise InputError(f"ranges: '{self.source.name}' takes {lacking[0]}. Give its range.")
        return {name: given.get(name) or default[name] for name in drawn}

    @property
    def _drawn(self) -> dict[str, Any]:
        """One defect, which has every size and strength that is drawn."""
        return defects_from({name: high for name, (_, high) in self._ranges().items()})

    @property
    def needs(self) -> tuple[str, ...]:
        """The keywords that the model will need."""
        return tuple(n for n in self._drawn if n != TENSILE or n in self.source.inputs)

    def _chosen_inputs(self) -> tuple[str, ...] | None:
        defects = self._drawn
        if self.inputs is None:
            return None
        offered = [name for name in FEATURES if name not in (REMAINING, FLAT_DEPTH)]
        known = available((*offered, *defects), defects)
        is_set = isinstance(self.inputs, str) and self.inputs in ("dimensionless", "raw")
        return training.input_names(self.inputs, [*FEATURES] if is_set else known)

    def _values(self, generator: np.random.Generator, context: Context) -> BurstTests:
        """Return the source's pressures for defects that fill the ranges evenly."""
        ranges = self._ranges()
        count = self.samples or (_SOLVER_SAMPLES if self.source.expensive else _SAMPLES)
        shares = qmc.Halton(len(ranges), seed=generator).random(count).T
        defects = defects_from(dict(zip(ranges, map(_spread, ranges.items(), shares), strict=True)))
        can_be = (defects["depth"] < defects["wall"]) & (2 * defects["wall"] < defects["diameter"])
        can_be &= defects.get(YIELD, 0.0) <= defects.get(TENSILE, np.inf)
        defects = {name: each[can_be] for name, each in defects.items()}
        if can_be.sum() < max(count / 4, FEWEST_SAMPLES):
            raise InputError(
                f"ranges: only {can_be.sum()} of {count} pipes within them can exist. Keep the "
                "depth under the wall, and the yield under the tensile strength."
            )
        pressure = np.asarray(self.source.attach(context).pressure(**defects), float)
        if (unusable := ~((pressure > 0) & (pressure < np.inf))).any():
            shallowest = (defects["depth"] / defects["wall"])[unusable].min()
            raise InputError(
                f"'{self.source.name}' gives no pressure above 0 for {unusable.sum()} of the "
                f"defects, the shallowest at d/t = {shallowest:.2f}. Give narrower ranges."
            )
        rows = np.arange(len(pressure))
        return BurstTests(source=self.source.name, rows=rows, defects=defects, pressure=pressure)

    def train(self, generator: np.random.Generator, context: Context) -> training.Training:
        """Return the model, and the values on which its error was measured."""
        values = self._values(generator, context)
        fit = partial(self._fit, values, self._features(values))
        folds = splits(values.rows, _FOLDS, generator)
        if len(values) >= _PLENTY:
            (kept, held), scheme = folds[0], "sample"
            model, unseen = fit(kept), values.subset(held)
            predicted = model.pressure(**unseen.defects)
        else:
            model, unseen, scheme = fit(values.rows), values, "kfold"
            predicted = training.out_of_fold(fit, values, folds)
        model = replace(
            model,
            held_out=training.held_out_error(unseen, predicted, scheme),
            physical=is_physical(find_rises(model, unseen.subset(np.arange(len(unseen))[:100]))),
        )
        return training.Training(model, unseen, predicted, by_group=False)

    def _features(self, values: BurstTests) -> tuple[str, ...]:
        defects, needs = values.defects, self.source.inputs
        further = [name for name in defects if name not in FEATURES and name != "width"]
        # The size and the grade are inputs only where the ratio is seen to depend on them.
        scales = {"diameter": (*GEOMETRY, "width"), leading_strength(needs): STRENGTHS}
        for name, scaled in scales.items() if not self.source.expensive else ():
            other = {key: each * (1.3 if key in scaled else 1) for key, each in defects.items()}
            ratios = self.source.pressure(**other) / barlow(other, needs)
            if not np.allclose(ratios, values.pressure / barlow(defects, needs), rtol=1e-6):
                further.append(name)
        return available(self._chosen_inputs() or (*_INPUTS, *further), defects)

    def _fit(self, values: BurstTests, features: tuple[str, ...], kept: Any) -> Emulator:
        name = f"{training.learner_name(self.learner)}_on_{self.source.name}"
        part = values.subset(kept)
        rows = feature_columns(features, part.defects).T
        target = np.log(part.pressure / barlow(part.defects, self.source.inputs))
        regressor = self.new_regressor()
        spread = self.new_regressor() if self.source.has_scatter else None
        try:
            regressor.fit(rows, target)
            if spread is not None:
                spread.fit(rows, self.source.log_scatter(**part.defects))
        except Exception as error:  # a user's regressor may raise anything
            raise MethodError(
                f"{name} cannot be fitted to {len(part)} values ({type(error).__name__}: {error}). "
                "Take more samples, or choose another model."
            ) from None
        margin = np.ptp(target) / 10
        return Emulator(
            name=name + training.inputs_suffix(self._chosen_inputs()),
            base=None,
            ranges=spans(tuple(RATIOS.values()), values.defects) | self._ranges(),
            source=self.source.name,
            test_count=len(part),
            needs=self.needs,
            takes_tensile=TENSILE in part.defects and TENSILE not in self.needs,
            features=features,
            regressor=regressor,
            bounds=(float(target.min() - margin), float(target.max() + margin)),
            spread=spread,
            source_cautions=tuple(self.source.cautions),
        )


def _checked_range(name: str, span: Any) -> Range:
    ends = list(span) if isinstance(span, list | tuple | np.ndarray) else []
    if len(ends) == 2 and all(isinstance(each, Real) and math.isfinite(each) for each in ends):
        low, high = map(float, ends)
        may_vanish = name in ("d/t", LENGTH, WIDTH, "depth", "length", "width")
        is_signed = name not in FEATURES and not may_vanish
        is_possible = (is_signed or low > 0 or (low == 0 and may_vanish)) and low <= high
        if is_possible and not (name == "d/t" and high >= 1):
            return low, high
    raise InputError(
        f"ranges: {name} must be [least, greatest], in mm and MPa and with values that a pipe "
        f"can have, not {span!r}."
    )


def _spread(quantity: tuple[str, Range], shares: Array) -> Array:
    """Spread values over a range: evenly, or more densely where the pressure changes fastest."""
    name, (low, high) = quantity
    if name == "D/t":
        return low * (high / low) ** shares
    if name == "d/t":
        return 1 - (np.sqrt(1 - low) * (1 - shares) + np.sqrt(1 - high) * shares) ** 2
    if name in (LENGTH, WIDTH):
        start, end = np.arcsinh([2 * low, 2 * high])
        return np.sinh(start + (end - start) * shares) / 2
    return low + (high - low) * shares
