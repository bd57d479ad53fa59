"""What the engine is given: the uncertainties, the two limit states and the defects."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from surrogate_rel.compiled import Array
from surrogate_rel.corrosion.burst.model import BurstModel
from surrogate_rel.errors import InputError, MethodError
from surrogate_rel.probability.distribution import Distribution
from surrogate_rel.probability.distributions import Gumbel, Lognormal, Normal

Variable: TypeAlias = Distribution | float
#: A factor whose distribution reaches below zero, as a normal one does far out, counts as this
#: instead.
SMALLEST_FACTOR = 1e-3
#: The standard normal scores at which `Forecasts` holds the quantiles of a depth.
FORECAST_SCORES = np.concatenate([[-3.0, -2.0], np.arange(-1.5, 6.1, 0.5)])
_FORECAST_YEARS = np.array([0.0, 2, 5, 10, 15, 20, 30, 50])


def quantiles(variable: Variable, scores: Array) -> Array:
    """Return a variable, which may be a constant, at standard normal scores."""
    if isinstance(variable, Distribution):
        return np.maximum.accumulate(variable.from_normal(scores))
    return np.full(scores.shape, float(variable))


def median(variable: Variable) -> float:
    """Return the median of a variable, which may be a constant."""
    return float(quantiles(variable, np.zeros(1))[0])


def moments(variable: Variable) -> tuple[float, float]:
    """Return the mean and standard deviation of a variable, which may be a constant."""
    return variable.moments() if isinstance(variable, Distribution) else (float(variable), 0.0)


@dataclass(frozen=True, kw_only=True)
class Uncertainty:
    """Independent variables, each drawn once for a feature's whole life.

    `depth_error` (of the nominal wall) and `length_error` (mm) are added to the reported size,
    which stays at or above 0. Rates are in mm a year, and a negative one counts as 0. The factors
    multiply the nominal wall, both specified strengths, the MAOP and the burst pressure.
    """

    depth_error: Variable = Normal(0.0, 0.078)  # noqa: RUF009 - distributions are frozen
    length_error: Variable = Normal(0.0, 7.8)  # noqa: RUF009
    depth_rate: Variable = Lognormal(0.08, 0.04)  # noqa: RUF009
    length_rate: Variable = 1.0
    wall_factor: Variable = Normal(1.01, 0.01)  # noqa: RUF009
    yield_factor: Variable = Normal(1.1, 0.035)  # noqa: RUF009
    pressure_factor: Variable = Gumbel(1.02, 0.02)  # noqa: RUF009
    model_error: Variable = Lognormal(1.1, 0.11)  # noqa: RUF009


class Pipe(NamedTuple):
    """Nominal values, in mm and MPa."""

    diameter: float
    wall: float
    smys: float
    smts: float
    maop: float

    def with_defect(self, wall: Any, strength: Any, depth: Any, length: Any) -> dict[str, Any]:
        """Return a burst model's inputs at true sizes, with both strengths times `strength`."""
        return {
            "diameter": self.diameter,
            "wall": wall,
            "yield_strength": self.smys * strength,
            "tensile_strength": self.smts * strength,
            "depth": depth,
            "length": length,
        }


def as_reported(table: pd.DataFrame) -> dict[str, Any]:
    """Return a burst model's inputs for a table of features, at nominal values."""
    pipe = Pipe(*(table[name].to_numpy(float) for name in Pipe._fields))
    depth, length = (table[name].to_numpy(float) for name in ("depth", "length"))
    return pipe.with_defect(pipe.wall, 1.0, depth * pipe.wall, length)


@dataclass(frozen=True)
class FailureModel:
    """A defect leaks at `leak_depth` of the true wall, or bursts before that."""

    burst: BurstModel
    uncertainty: Uncertainty
    leak_depth: float

    def __post_init__(self) -> None:
        if self.burst.expensive:
            raise InputError(
                f"'{self.burst.name}' runs a solver for seconds on each defect, and a line needs "
                "millions of them. Choose an equation such as 'dnv', and check single defects with "
                "it in a study."
            )

    def burst_pressure(
        self, pipe: Pipe, wall: Any, strength: Any, depth: Any, length: Any
    ) -> Array:
        """Return the median burst pressure at true sizes, which are broadcast together."""
        columns = np.broadcast_arrays(wall, strength, depth, length)
        wall, strength, depth, length = (column.astype(float).ravel() for column in columns)
        pressures = self.burst.pressure(**pipe.with_defect(wall, strength, depth, length))
        if not np.isfinite(pressures).all():
            at = int(np.argmin(np.isfinite(pressures)))
            raise MethodError(
                f"The burst model has no value for wall {wall[at]:.4g} mm, depth {depth[at]:.4g} "
                f"mm and length {length[at]:.4g} mm. It must be defined for every size."
            )
        return pressures.reshape(columns[0].shape)


@dataclass(frozen=True)
class Rates:
    """Each feature's rate of deepening: one of `distributions`, or at −1 its own lognormal.

    `factor` multiplies the quantiles of all, to see what faster growth would do.
    """

    distributions: tuple[Variable, ...]
    distribution: NDArray[np.int64]
    mean: Array
    std: Array
    factor: float = 1.0

    def take(self, index: Any) -> "Rates":
        """Return the rates of some features."""
        return replace(
            self, distribution=self.distribution[index], mean=self.mean[index], std=self.std[index]
        )

    def variable(self, index: int) -> Variable:
        """Return one feature's rate."""
        if self.distribution[index] >= 0:
            return self.distributions[self.distribution[index]]
        return Lognormal(self.mean[index], self.std[index])

    def quantiles(self, scores: Array) -> Array:
        """Return each feature's rate (rows) at standard normal scores (columns)."""
        out = np.array([quantiles(each, scores) for each in self.distributions])[self.distribution]
        own = self.distribution < 0
        variance = np.log1p((self.std[own] / self.mean[own]) ** 2)[:, None]
        out[own] = self.mean[own, None] * np.exp(np.sqrt(variance) * scores - variance / 2)
        return self.factor * np.maximum(out, 0.0)


@dataclass(frozen=True)
class Forecasts:
    """True depths, as shares of the nominal wall, by feature, by `years` and by FORECAST_SCORES.

    A feature's depth and rate depend on each other once both come from its readings. Whether it
    has failed by a year depends only on its depth in that year, so these quantiles are all that is
    needed. Between and beyond the nodes they are linear.
    """

    years: Array
    depths: Array

    def take(self, index: Any) -> "Forecasts":
        """Return the forecasts of some features."""
        return Forecasts(self.years, self.depths[index])

    def at(self, year: float, scores: Array = FORECAST_SCORES) -> Array:
        """Return each feature's depth (rows) in a year, at standard normal scores (columns)."""
        by_score = np.moveaxis(self.depths, 1, -1) @ linear_weights(self.years, np.array([year]))[0]
        return np.maximum(by_score @ linear_weights(FORECAST_SCORES, scores).T, 0.0)

    def widened(self, std: Array | float, shift: Array | float = 0.0) -> "Forecasts":
        """Add to each feature an independent normal error, whose mean is `shift`."""
        std, shift = (np.reshape(each, (-1, 1, 1)) for each in (std, shift))
        return self.plus(Forecasts(self.years, shift + std * FORECAST_SCORES))

    def plus(self, other: "Forecasts") -> "Forecasts":
        """Add independent depths. The medians add, and the distances from them in quadrature."""
        ours, theirs = (each.depths[..., FORECAST_SCORES == 0] for each in (self, other))
        apart = np.sign(FORECAST_SCORES) * np.hypot(self.depths - ours, other.depths - theirs)
        depths = np.maximum(ours + theirs + apart, 0)
        return Forecasts(self.years, np.maximum.accumulate(depths, axis=1))


def forecast_years(horizon: float) -> Array:
    """Return the years at which forecasts are computed, up to the first that is far enough."""
    return _FORECAST_YEARS[: np.searchsorted(_FORECAST_YEARS, horizon) + 1]


def linear_weights(nodes: Array, places: Array) -> Array:
    """Return the matrix that takes values at `nodes` to `places`, on straight lines."""
    lower = np.clip(np.searchsorted(nodes, places) - 1, 0, nodes.size - 2)
    share = (places - nodes[lower]) / (nodes[lower + 1] - nodes[lower])
    weights, rows = np.zeros((places.size, nodes.size)), np.arange(places.size)
    weights[rows, lower], weights[rows, lower + 1] = 1 - share, share
    return weights


@dataclass(frozen=True)
class Defects:
    """`table` has Pipe's columns, `depth` (of the wall), `length` and `grows`.

    It may also have `depth_std`, for a normal error that replaces the model's where it is not NaN,
    and `forecast`, a position in `forecasts` that replaces depth, error and rate where it is not
    −1.
    """

    table: pd.DataFrame
    rates: Rates
    forecasts: Forecasts | None = None

    def __post_init__(self) -> None:
        missing = {"depth_std": np.nan, "forecast": -1}
        missing = {name: value for name, value in missing.items() if name not in self.table}
        object.__setattr__(self, "table", self.table.assign(**missing))

    def __len__(self) -> int:
        return len(self.table)

    def take(self, index: Any) -> "Defects":
        """Return the defects at these positions."""
        table = self.table.iloc[index].reset_index(drop=True)
        return Defects(table, self.rates.take(index), self.forecasts)
