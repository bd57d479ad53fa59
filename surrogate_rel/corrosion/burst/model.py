"""What equations and learned models have in common."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from surrogate_rel.compiled import Array, elementwise
from surrogate_rel.corrosion.burst.bounds import evaluate_equation
from surrogate_rel.corrosion.burst.formulas import blended_stress
from surrogate_rel.errors import InputError
from surrogate_rel.intervals import Interval
from surrogate_rel.reliability.execution.stable_pickle import stable_pickle

if TYPE_CHECKING:  # an equation must not wait for the samplers to load
    from surrogate_rel.reliability.execution.context import Context

FINITE_ELEMENT = "finite_element"
GEOMETRY = ("diameter", "wall", "depth", "length")
STRENGTHS = ("yield_strength", "tensile_strength")
# In MPa. A strength outside this was given in ksi or psi without saying so.
STEEL_STRENGTHS = (120.0, 1500.0)
# A depth of exactly 80 % must not be flagged because of rounding in depth / wall.
_ROUNDING = 1e-9


class BurstModel(ABC):
    """The burst pressure of a corroded pipe: what code equations and learned models have in common.

    `load_burst_model` returns one by name. Its methods take the pipe and the defect as keywords,
    each a number or an array, in mm and MPa, and ignore keywords that the model does not use. A
    model of your own subclasses this, and defines `name`, `inputs`, `validity`, `pressure` and
    `valid`.

    Attributes
    ----------
    name : str
        What results call the model.
    inputs : tuple of str
        The keywords that it needs.
    validity : str
        Where it holds, in words. `valid` tests that for given defects.
    cautions : tuple of str
        What every user of it must be told.
    has_scatter : bool
        Whether it carries a lognormal scatter of its own, as learned models do.
    expensive : bool
        Whether each defect is a run of a solver.

    See Also
    --------
    load_burst_model : The built-in and the saved models.
    burst_problem : The probability that a defect bursts.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> model = sr.load_burst_model("dnv")
    >>> pipe = {"diameter": 610, "wall": 10, "length": 200, "tensile_strength": 530}
    >>> print(model.pressure(depth=[0, 5, 9], **pipe).round(1))
    [17.7 12.4  3.7]
    >>> print(model.valid(depth=[0, 5, 9], **pipe))
    [ True  True False]
    """

    name: str
    has_scatter = False
    # Whether each defect is a run of a solver, so that callers should spare calls.
    expensive = False

    @property
    @abstractmethod
    def inputs(self) -> tuple[str, ...]:
        """The keywords that the model needs."""

    @property
    def optional_inputs(self) -> tuple[str, ...]:
        """Further keywords that the model uses if they are given."""
        return ()

    @property
    @abstractmethod
    def validity(self) -> str:
        """Where the model holds, in words."""

    @property
    def cautions(self) -> tuple[str, ...]:
        """What every user of the model must be told, whatever the defect."""
        return ()

    @abstractmethod
    def pressure(self, **defect: ArrayLike) -> Array:
        """Return the burst pressure: for a model with scatter, its median.

        Parameters
        ----------
        **defect : float or array_like
            The model's `inputs`: `diameter` (outside), `wall`, `depth` and `length` in mm, and
            `yield_strength` or `tensile_strength` in MPa. Arrays are broadcast together. A
            negative depth or length counts as 0.

        Returns
        -------
        numpy.ndarray
            The pressure in MPa. It is 0 for a depth that reaches the wall, and for a diameter, wall
            or strength that no pipe has. NaN in an input gives NaN.
        """

    @abstractmethod
    def valid(self, **defect: ArrayLike) -> NDArray[np.bool_]:
        """Say which defects lie where the model holds."""

    def log_scatter(self, **defect: ArrayLike) -> Array:
        """Return the standard deviation of log(true / predicted); 0 without `has_scatter`."""
        return np.zeros(np.broadcast(*self.take(defect).values()).shape)

    def scattered_pressure(self, deviate: ArrayLike, **defect: ArrayLike) -> Array:
        """Return the burst pressure at a standard normal `deviate` of the model's own scatter."""
        return self.pressure(**defect) * np.exp(self.log_scatter(**defect) * np.asarray(deviate))

    def attach(self, context: "Context") -> "BurstModel":
        """Return this model as it runs with the workers and the store of `context`."""
        return self

    def screening_costs(self) -> tuple[float, float] | None:
        """Return the model's part of `LimitState.screening_costs`; by default it has no bounds."""
        return None

    def fingerprint(self) -> str | None:
        """Return text that changes whenever the pressures do, or None if that cannot be known."""
        try:
            return hashlib.sha256(stable_pickle(self)).hexdigest()
        except Exception:  # any object may refuse to be pickled, in a way of its own
            return None

    def take(self, defect: Mapping[str, ArrayLike]) -> dict[str, Any]:
        """Return the model's inputs as floats or float arrays, or say which is missing."""
        for name in self.inputs:
            if defect.get(name) is None:
                raise InputError(f"the burst model '{self.name}' needs the {name}. Give it.")
        names = (*self.inputs, *(n for n in self.optional_inputs if defect.get(n) is not None))
        return {name: _as_floats(defect[name]) for name in names}


def _as_floats(given: Any) -> Any:
    if isinstance(given, Interval):
        return given
    array = np.asarray(given, dtype=np.float64)
    return array if array.ndim else float(array)


@dataclass(frozen=True)
class FlowStress:
    """The stress in an equation: `weight` × the mean of the named strengths + `offset`."""

    strengths: tuple[str, ...]
    weight: float = 1.0
    offset: float = 0.0
    optional_strengths: ClassVar[tuple[str, ...]] = ()

    def __call__(self, values: Mapping[str, Any]) -> Any:
        first, last = values[self.strengths[0]], values[self.strengths[-1]]
        if first is last and self.weight == 1 and self.offset == 0:
            return first
        return elementwise(blended_stress)(first, last, self.weight, self.offset)


@dataclass(frozen=True)
class CappedStress(FlowStress):
    """A flow stress that never exceeds the tensile strength, where that is given."""

    optional_strengths = ("tensile_strength",)

    def __call__(self, values: Mapping[str, Any]) -> Any:
        stress = super().__call__(values)
        if "tensile_strength" not in values:
            return stress
        return np.minimum(stress, values["tensile_strength"])


@dataclass(frozen=True, kw_only=True)
class Equation(BurstModel):
    """A closed form: `formula(diameter, wall, depth, length, stress(values), *constants)`.

    It holds up to a depth of `deepest` × wall. `options` are those that it was made with.
    """

    name: str
    title: str
    formula: Callable[..., Any]
    stress: FlowStress
    constants: tuple[float, ...] = ()
    deepest: float = 1.0
    geometry: tuple[str, ...] = GEOMETRY
    confirmed: bool = True
    options: Mapping[str, Any] = field(default_factory=dict, hash=False)

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.geometry + self.stress.strengths

    @property
    def optional_inputs(self) -> tuple[str, ...]:
        return tuple(name for name in self.stress.optional_strengths if name not in self.inputs)

    @property
    def validity(self) -> str:
        if "depth" not in self.geometry:
            return "through-wall flaws in tough pipe"
        return f"depths up to {self.deepest:.0%} of the wall".replace("%", " %")

    @property
    def cautions(self) -> tuple[str, ...]:
        unconfirmed = f"The equation '{self.name}' has not been confirmed against its source."
        return () if self.confirmed else (unconfirmed,)

    def pressure(self, **defect: ArrayLike) -> Array:
        values = self.take(defect)
        stress = self.stress(values)
        columns = [values.get(name, 0.0) for name in GEOMETRY]
        return self._evaluate(*columns, stress if np.ndim(stress) else float(stress))

    def screening_costs(self) -> tuple[float, float] | None:
        return 4.0, 200.0

    def _evaluate(self, *columns: Any) -> Array:
        return evaluate_equation(self.formula, *columns, *self.constants)

    def valid(self, **defect: ArrayLike) -> NDArray[np.bool_]:
        values = self.take(defect)
        depth, wall = values.get("depth", 0.0), values["wall"]
        within = (depth <= (self.deepest + _ROUNDING) * wall) & (depth >= 0) & (depth < wall)
        is_pipe = self.pressure(**{**values, "depth": 0.0}) > 0
        return np.asarray(within & (values["length"] >= 0) & is_pipe)
