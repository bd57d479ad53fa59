"""AK-MCS as it was published, for comparisons with it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr

from surrogate_rel.compiled import Array
from surrogate_rel.errors import InputError, MethodError, suggest
from surrogate_rel.reliability.core.method import Method, TrueModel
from surrogate_rel.reliability.core.result import Result
from surrogate_rel.reliability.execution.context import Context
from surrogate_rel.reliability.limit_states.base import describe_point
from surrogate_rel.reliability.monte_carlo.simulation import binomial_interval
from surrogate_rel.reliability.settings import keep_count
from surrogate_rel.surrogates.regressors.kriging import MOST_SAMPLES, OrdinaryKrigingRegressor
from surrogate_rel.surrogates.training.designs import latin_hypercube

# The published constants: the first design, the two stopping rules, and the population's CoV.
_FIRST_DESIGN = 12
_LEAST_U, _MOST_EFF = 2.0, 1e-3
_POPULATION_COV = 0.05
# A first design that is all safe can meet the rule at once. So until calls on both sides of the
# limit state are known, each population gets so many calls whatever the rule says.
_CALLS_IN_DOUBT = 10
# The final count stops at this CoV.
_COUNT_COV = 0.005
# The population holds at most so many numbers, and a block of the final count so many.
_MOST_VALUES, _BLOCK_VALUES = 20_000_000, 1 << 19
# The whole population is ranked each time that the calls have grown by this factor, and before
# learning stops. In between only so many of the best candidates are, which saves most of the time.
_RANKING_RATIO, _SHORTLIST = 1.15, 5000


def _u(mean: Array, std: Array, scale: float) -> Array:
    return _LEAST_U - np.abs(mean) / std


def _eff(mean: Array, std: Array, scale: float) -> Array:
    """Use E[(2σ − |G|)⁺], a second difference of E[(z − Z)⁺] for a standard normal Z."""
    z = np.array([[2.0], [0.0], [-2.0]]) - np.abs(mean) / std
    shortfalls = z * ndtr(z) + np.exp(-0.5 * z**2) / math.sqrt(2 * math.pi)
    return std * ([1, -2, 1] @ shortfalls) / scale - _MOST_EFF


# Each gives a candidate's merit from Kriging's mean and standard deviation, and the typical size of
# g. The stopping rule is met when no merit is above 0.
_MERITS: Mapping[str, Callable[[Array, Array, float], Array]] = {"u": _u, "eff": _eff}


@dataclass(frozen=True, kw_only=True)
class AkMcs(Method):
    """The textbook AK-MCS: Kriging learns the sign of g on a Monte Carlo population.

    It is here to be compared with. The status is "unverified", since the interval is the sampling
    error alone: a region that Kriging wrongly holds to be safe is never tried, and is left out. It
    suits a Pf above about 1e-4. For a decision, use `Adaptive`.

    Parameters
    ----------
    budget : int, default 300
        The most calls of the limit state. It stops sooner once its stopping rule is met.
    learning : {"u", "eff"}, default "u"
        The learning function: U, which stops at 2, or the expected feasibility, which stops at a
        thousandth of the mean size of g in the first design.
    candidates : int, default 20_000
        The population at the start. It grows until the CoV of its Pf is 5 %, but not past
        `samples`.
    samples : int, default 4_000_000
        The most samples of the final surrogate, the population among them. Sampling stops sooner
        at a CoV of 0.5 %. Set it to `candidates` to count the population alone.

    See Also
    --------
    Adaptive : Active learning whose interval includes the surrogate's error.

    References
    ----------
    - Echard, B., Gayton, N. and Lemaire, M. (2011). AK-MCS: an active learning reliability method
      combining Kriging and Monte Carlo simulation. Structural Safety, 33(2), 145-154.
    - Bichon, B. J., Eldred, M. S., Swiler, L. P., Mahadevan, S. and McFarland, J. M. (2008).
      Efficient global reliability analysis for nonlinear implicit performance functions. AIAA
      Journal, 46(10), 2459-2468.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> result = sr.AkMcs(budget=50).run(sr.benchmark("axial_beam").problem, seed=1)
    >>> print(result.status, f"{result.failure_probability:.2f}", result.calls < 50)
    unverified 0.03 True
    """

    kind: ClassVar[str] = "ak_mcs"
    budget: int = 300
    learning: Literal["u", "eff"] = "u"
    candidates: int = 20_000
    samples: int = 4_000_000

    def __post_init__(self) -> None:
        keep_count(self, "budget", least=_FIRST_DESIGN)
        keep_count(self, "candidates", least=100)
        keep_count(self, "samples", least=100)
        object.__setattr__(self, "learning", str(self.learning).lower())
        if self.learning not in _MERITS:
            hint = suggest(self.learning, _MERITS)
            raise InputError(f"learning cannot be {self.learning!r}. {hint}")

    def solve_family(
        self, models: Sequence[TrueModel], parameters: Sequence[float], context: Context
    ) -> list[Result]:
        """Solve each time step alone, with an equal share of the budget."""
        share = self.budget // max(len(models), 1)
        if share < _FIRST_DESIGN:
            raise MethodError(
                f"The budget of {self.budget} leaves fewer than {_FIRST_DESIGN} calls for each of "
                f"{len(models)} time steps. Raise it."
            )
        return Method.solve_family(replace(self, budget=share), models, parameters, context)

    def solve(self, model: TrueModel, context: Context) -> Result:
        dimension, budget = model.problem.dimension, min(self.budget, MOST_SAMPLES)
        first = max(min(dimension + 2, budget // 2), _FIRST_DESIGN)
        design = latin_hypercube(first, dimension, context.generator("ak-mcs design"))
        learner = _Learner(model, design, _MERITS[self.learning])
        generator = context.generator("ak-mcs population")
        largest = min(self.samples, max(_MOST_VALUES // dimension, self.candidates))
        population, size = np.empty((0, dimension)), min(self.candidates, largest)
        while len(population) < size:
            more = generator.standard_normal((size - len(population), dimension))
            population = np.vstack([population, more])
            converged = learner.learn(population, budget, context)
            failures = learner.count_failures(population)
            if converged and failures * _POPULATION_COV**2 < 1 - failures / size:
                size = min(int(size * min(1.2 / _POPULATION_COV**2 / (failures + 1), 10)), largest)
        while size < self.samples and failures * _COUNT_COV**2 < 1:
            block = min(self.samples - size, _BLOCK_VALUES // dimension)
            failures += learner.count_failures(generator.standard_normal((block, dimension)))
            size += block
        return Result(
            status="unverified",
            failure_probability=failures / size or None,
            interval=binomial_interval(failures, size),
            messages=_messages(failures, size, converged=converged),
            samples=size,
            cov=math.sqrt(1 / failures - 1 / size) if failures else None,
            details={"learning": self.learning, "converged": converged},
            evaluations=learner.evaluations(),
        )


def _messages(failures: int, samples: int, *, converged: bool) -> tuple[str, ...]:
    messages = [
        "No fresh true call has checked this Pf. The interval is sampling error alone, and a "
        "failure region may have been missed. For a decision, use Adaptive()."
    ]
    if not converged:
        messages.append("The budget ended before the stopping rule was met. Raise it.")
    if failures * _POPULATION_COV**2 < 1 - failures / samples:
        messages.append(
            f"The surrogate fails at only {failures} of {samples:,} samples, too few for a CoV of "
            "5 %. Raise samples: AK-MCS does not suit a small Pf."
        )
    return tuple(messages)


class _Learner:
    """Kriging of g in standard normal space, and the true calls that it has learned from."""

    def __init__(
        self, model: TrueModel, design: Array, merit: Callable[[Array, Array, float], Array]
    ) -> None:
        self._model, self._merit = model, merit
        self._kriging = OrdinaryKrigingRegressor(warm_start=True)
        self._points, self._values = design[:0], np.empty(0)
        self._called: list[int] = []
        self._add(design)
        self._scale = float(np.abs(self._values).mean()) or 1.0

    def learn(self, population: Array, budget: int, context: Context) -> bool:
        """Call the best candidate until the stopping rule is met; say whether it was."""
        doubted_until = min(len(self._values) + _CALLS_IN_DOUBT, budget)

        def is_done(merits: Array) -> bool:
            has_both_signs = self._values.min() <= 0 < self._values.max()
            return merits.max() <= 0 and (has_both_signs or len(self._values) >= doubted_until)

        while True:
            rows = np.arange(len(population))
            merits = self._merits(population, rows)
            if is_done(merits) or len(self._values) >= budget:
                return bool(is_done(merits))
            rows = np.argpartition(-merits, min(_SHORTLIST, len(rows) - 1))[:_SHORTLIST]
            merits, until = merits[rows], min(_RANKING_RATIO * len(self._values), budget)
            while len(self._values) < until and not is_done(merits):
                self._called.append(rows[merits.argmax()])
                self._add(population[self._called[-1:]])
                merits = self._merits(population, rows)
                context.progress("learning", len(self._values) / budget)

    def count_failures(self, points: Array) -> int:
        """Return at how many of the points the surrogate fails."""
        return int((self._kriging.predict(points) <= 0).sum())

    def evaluations(self) -> pd.DataFrame:
        """Return the true calls as a table."""
        values = self._model.problem.to_physical(self._points)
        columns = {name: values[name] for name in self._model.problem.names}
        return pd.DataFrame(columns | {"g": self._values})

    def _merits(self, population: Array, rows: NDArray[np.intp]) -> Array:
        mean, std = self._kriging.predict(population[rows], return_std=True)
        return np.where(np.isin(rows, self._called), -np.inf, self._merit(mean, std, self._scale))

    def _add(self, points: Array) -> None:
        values = self._model(points)
        if not np.isfinite(values).all():
            at = self._model.problem.to_physical(points[~np.isfinite(values)])
            point = describe_point({name: column[0] for name, column in at.items()})
            raise MethodError(
                f"The limit state is infinite at {point}, which Kriging cannot learn. Return a "
                "finite margin there, or use Adaptive()."
            )
        self._points = np.vstack([self._points, points])
        self._values = np.append(self._values, values)
        self._kriging.fit(self._points, self._values)
