"""Failure of one defect by burst, as a limit state and as a problem."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from surrogate_rel.compiled import Array
from surrogate_rel.corrosion.burst.model import STEEL_STRENGTHS, STRENGTHS, BurstModel
from surrogate_rel.errors import InputError
from surrogate_rel.probability.dependence.specification import Copulas, Dependence
from surrogate_rel.probability.distribution import Distribution
from surrogate_rel.probability.distributions import Normal
from surrogate_rel.probability.joint import Correlation
from surrogate_rel.reliability.core.problem import Problem
from surrogate_rel.reliability.execution.context import Context
from surrogate_rel.reliability.limit_states.base import LimitState, Resistance, Values

# The standard normal variable through which a learned model's scatter enters a problem.
SCATTER = "model_scatter"
_ALMOST_THROUGH = 1 - 1e-9


@dataclass(frozen=True)
class BurstLimitState(LimitState):
    """g = `model_error` × burst pressure − `pressure`, where `model_error` defaults to 1.

    For a model with scatter of its own, make the problem with `burst_problem`.
    """

    model: BurstModel

    @property
    def names(self) -> Sequence[str]:
        return (*self.model.inputs, "pressure", *([SCATTER] if self.model.has_scatter else []))

    @property
    def optional_names(self) -> Sequence[str]:
        return ("model_error", *self.model.optional_inputs)

    @property
    def expensive(self) -> bool:
        return self.model.expensive

    def attach(self, context: Context) -> LimitState:
        return replace(self, model=self.model.attach(context)) if self.expensive else self

    def fingerprint(self) -> str | None:
        if not self.expensive:
            return super().fingerprint()
        rest = {name: each for name, each in vars(self).items() if name != "model"}
        own = self.model.fingerprint()
        return own and f"{type(self).__name__}{own}{rest}"

    def screening_costs(self) -> tuple[float, float] | None:
        return self.model.screening_costs()

    def resistance(self) -> Resistance | None:
        if not self.expensive or self.model.has_scatter:
            return None
        return Resistance(
            inputs=(*self.model.inputs, *self.model.optional_inputs),
            load="pressure",
            factor="model_error",
            remaining="1 - depth/wall" if "depth" in self.model.inputs else None,
        )

    def defect(self, values: Values) -> Values:
        """Return the pipe and defect that the model sees, for a subclass that changes them."""
        return values

    def capacity(self, values: Values) -> Array:
        """Return the pressure at which each sample bursts, with every model error applied."""
        defect = self.defect(values)
        if self.model.has_scatter:
            burst = self.model.scattered_pressure(values[SCATTER], **defect)
        else:
            burst = self.model.pressure(**defect)
        return burst * values["model_error"] if "model_error" in values else burst

    def evaluate(self, values: Values) -> Array:
        return self.capacity(values) - values["pressure"]

    def branches(self) -> Sequence[LimitState]:
        return (BurstBeforeLeak(self.model), Leak()) if "depth" in self.model.inputs else ()

    def qualify(self, problem: Any, result: Any) -> Any:
        # A life takes many runs for one result, and so adds the interval itself.
        is_plain = type(self) is BurstLimitState and isinstance(problem, Problem)
        if not is_plain or not getattr(self.model, "refits", None):
            return result
        # Equations must not wait for the searches to load.
        from surrogate_rel.corrosion.refits import refit_interval, with_refit_interval

        return with_refit_interval(result, lambda: refit_interval(problem))


@dataclass(frozen=True)
class BurstBeforeLeak(BurstLimitState):
    """Burst of the remaining wall. A deeper defect is judged as it was at `leak_depth`.

    So g has no drop to zero where the defect breaks through: that failure is a `Leak`.
    """

    leak_depth: float = 1.0

    def defect(self, values: Values) -> Values:
        deepest = min(self.leak_depth, _ALMOST_THROUGH) * values["wall"]
        return {**values, "depth": np.minimum(values["depth"], deepest)}

    def branches(self) -> Sequence[LimitState]:
        return ()


@dataclass(frozen=True)
class Leak(LimitState):
    """g = `leak_depth` × `wall` − `depth`."""

    leak_depth: float = 1.0

    @property
    def names(self) -> Sequence[str]:
        return ("wall", "depth")

    def evaluate(self, values: Values) -> Array:
        return self.leak_depth * values["wall"] - values["depth"]

    def screening_costs(self) -> tuple[float, float]:
        return 1.0, 40.0


def with_scatter(variables: Mapping[str, Any], model: BurstModel) -> dict[str, Any]:
    """Return the variables, and for a model with scatter also the variable that carries it."""
    if SCATTER in variables:
        raise InputError(
            f"variables.{SCATTER}: this name is kept for a learned model's own scatter. Remove "
            "it, or use model_error."
        )
    return {**variables, **({SCATTER: Normal(0.0, 1.0)} if model.has_scatter else {})}


def burst_problem(
    variables: Mapping[str, Any], correlation: Correlation, model: BurstModel, copulas: Copulas = ()
) -> Problem:
    """Return the problem of one corrosion defect bursting under internal pressure.

    The limit state is g = `model_error` × burst pressure − `pressure`. A model that was learned
    from tests brings its own scatter, as one more random variable named `model_scatter`.

    Parameters
    ----------
    variables : mapping
        A distribution or a number for `pressure` (MPa) and for each of the model's `inputs`:
        `diameter`, `wall`, `depth` and `length` (mm), and `yield_strength` or `tensile_strength`
        (MPa). `model_error` is optional, and is 1 by default.
    correlation : sequence of (str, str, float), matrix or pandas.DataFrame
        Pearson correlations, as for `Problem`. Give ``()`` for none.
    model : BurstModel
        The burst model, from `load_burst_model`.
    copulas : sequence, default ()
        Copulas between the variables, as for `Problem`.

    Returns
    -------
    Problem
        A problem that any method can run.

    Raises
    ------
    InputError
        If a variable that the model needs is missing.

    See Also
    --------
    load_burst_model : The code equations and the learned models, by name.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> variables = {
    ...     "diameter": 610, "wall": 10, "length": 200, "tensile_strength": 530,
    ...     "depth": sr.Normal(5, 0.8), "pressure": sr.Gumbel(8, 0.4),
    ... }
    >>> problem = sr.burst_problem(variables, (), sr.load_burst_model("dnv"))
    >>> problem.names
    ('depth', 'pressure')
    >>> print(problem.g(depth=5, pressure=8).round(1))
    4.4
    """
    # A matrix is in the order of the user's variables, so it is read before the scatter joins them.
    dependence = Dependence.read(variables, correlation, copulas)
    return Problem(with_scatter(variables, model), BurstLimitState(model), dependence=dependence)


def typical_values(variables: Mapping[str, Distribution | float]) -> dict[str, float]:
    """Return each variable's mean, or its median where the mean does not exist."""

    def typical(distribution: Distribution) -> float:
        return (
            distribution.mean
            if math.isfinite(distribution.mean)
            else distribution.from_normal(np.zeros(1))[0]
        )

    return {
        name: float(typical(each) if isinstance(each, Distribution) else each)
        for name, each in variables.items()
    }


def burst_warnings(variables: Mapping[str, Distribution | float], model: BurstModel) -> list[str]:
    """Return what a reader must know before trusting `model` for a problem's `variables`."""
    mean = typical_values(variables)
    warnings = list(model.cautions)
    if not model.valid(**mean):
        warnings.append(
            f"The mean defect lies outside the range of '{model.name}' ({model.validity}): its "
            "burst pressure is an extrapolation."
        )
    low, high = STEEL_STRENGTHS
    warnings += [
        f"A {name} of {mean[name]:g} MPa is not that of a pipe steel. Check its unit."
        for name in STRENGTHS
        if name in model.inputs and not low <= mean[name] <= high
    ]
    if model.has_scatter and "model_error" in variables:
        warnings.append(
            f"'{model.name}' carries its own bias and scatter, and model_error is applied on top "
            "of them. Remove model_error unless it stands for something else."
        )
    return warnings
