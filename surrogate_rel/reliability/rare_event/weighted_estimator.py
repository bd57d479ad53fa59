"""Running estimates from weighted failing points, for every time step at once."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincinv, stdtrit

from surrogate_rel.compiled import Array
from surrogate_rel.reliability.core.result import Estimate
from surrogate_rel.reliability.monte_carlo.simulation import binomial_interval
from surrogate_rel.reliability.search.nested_problems import Failures

# With fewer runs or samples than these, their scatter is too uncertain for "ok" (a judgement).
_FEWEST_RUNS = 10
_FEWEST_SAMPLES = 100
# Failing points are kept for the diagnostics up to this many numbers, which is 80 MB.
_MOST_VALUES_KEPT = 10_000_000
# The convergence plot gets a point each time that the draws grow by this factor.
_TRACE_RATIO = 1.15
# Weights are skewed, so their sample variance tends to read low. Without this margin, which widens
# the interval by 12 %, it held the truth in 93 % of the runs on the benchmarks.
_VARIANCE_MARGIN = 1.25
# The variance is never trusted below the first effective number of failures, and always from the
# second. Lower values give "ok" sooner, but more often wrongly. They are judgements, made on the
# problems with many regions.
_LEAST_WORTH, _AMPLE_WORTH = 15, 600
# In between, the weights' Pareto index must be below the limit of Vehtari and others (2024).
_HEAVIEST_TAIL = 0.7


@dataclass(frozen=True, kw_only=True)
class FailureSample:
    """Failing points in standard normal space, whose `weights` sum to Pf.

    They come from `draws` independent draws (samples, or whole runs of subset simulation), and
    `draw` says from which. With several time steps, `first` is the index, safest time step first,
    of the first time step that a point fails; a time step's points are among those of every later
    one.
    """

    points: Array
    relative_weights: Array
    failure_probability: float
    first: NDArray[np.intp]
    draw: NDArray[np.intp]
    draws: int

    @property
    def weights(self) -> Array:
        """Each point's part of Pf."""
        return self.failure_probability * self.relative_weights / self.relative_weights.sum()

    def estimate(self, chosen: NDArray[np.bool_] | Array) -> tuple[float, float]:
        """Return the probability of failing among the `chosen` points, and its standard error.

        `chosen` may also hold, for each point, a probability of being counted.
        """
        _, draw = np.unique(self.draw, return_inverse=True)
        parts = np.bincount(draw, self.weights * chosen)
        total = float(parts.sum())
        spread = max(float(parts @ parts) - total**2 / self.draws, 0.0)
        return total, math.sqrt(spread * self.draws / max(self.draws - 1, 1))


def weighted_interval(mean: float, variance: float, largest: float) -> tuple[float, float]:
    """Return a 95 % interval for a sum of positive terms, of which `largest` is the largest.

    It is Fay and Feuer's gamma interval: the upper end allows for one more term of that size,
    which keeps the coverage when a few terms make up most of the sum.
    """

    def quantile(mean: float, variance: float, level: float) -> float:
        if not (mean and variance):
            return float(mean)
        return min(float(gammaincinv(mean**2 / variance, level) * variance / mean), 1.0)

    variance *= _VARIANCE_MARGIN
    return quantile(mean, variance, 0.025), quantile(mean + largest, variance + largest**2, 0.975)


class WeightedEstimator:
    """Sums over independent draws. `plain` says that they are samples of weight 1."""

    def __init__(self, steps: int, *, plain: bool = False) -> None:
        self.draws = 0
        self.plain = plain
        self._in_runs = False
        self._sums, self._squares, self._largest, self._undefined = np.zeros((4, steps))
        self._kept: list[tuple[Failures, NDArray[np.intp]]] = []
        self._kept_draws = self._kept_values = 0
        self._trace: list[tuple[int, Array, Array, Array]] = []

    def add_samples(self, failures: Failures, samples: int) -> None:
        """Count `samples` draws, of which `failures` failed."""
        self._squares += failures.totals(len(self._sums), failures.weights**2)
        np.maximum.at(self._largest, failures.first, failures.weights)
        np.maximum.accumulate(self._largest, out=self._largest)
        self._add(failures, np.arange(len(failures.first)), samples)

    def add_run(self, failures: Failures) -> None:
        """Count one draw, whose weights sum to its estimate."""
        self._in_runs = True
        self._squares += failures.totals(len(self._sums)) ** 2
        self._add(failures, np.zeros_like(failures.first), 1)

    def _add(self, failures: Failures, draw: NDArray[np.intp], draws: int) -> None:
        self._sums += failures.totals(len(self._sums))
        self._undefined += failures.totals(len(self._sums), failures.weights * failures.undefined)
        if self._kept_values < _MOST_VALUES_KEPT:
            self._kept.append((failures, self.draws + draw))
            self._kept_values += failures.points.size + 3 * len(draw)
            self._kept_draws += draws
        self.draws += draws
        # The last entry is always the present state; earlier ones are spaced geometrically.
        if len(self._trace) > 1 and self._trace[-1][0] < _TRACE_RATIO * self._trace[-2][0]:
            self._trace.pop()
        self._trace.append((self.draws, self.probabilities, self.variances, self._largest.copy()))

    def next_goal(self, shortfall: float) -> int:
        """Return a little more than the draws that seem needed, but at most twice those so far."""
        return math.ceil(self.draws * min(1.05 * shortfall, 2.0))

    @property
    def is_settled(self) -> bool:
        """Whether there are enough draws for their scatter to mean something."""
        return self.draws >= (_FEWEST_RUNS if self._in_runs else _FEWEST_SAMPLES)

    @property
    def probabilities(self) -> Array:
        """Each time step's estimate."""
        return np.minimum(self._sums / max(self.draws, 1), 1.0)

    @property
    def undefined_probabilities(self) -> Array:
        """The part of each estimate at which the limit state is NaN."""
        return self._undefined / max(self.draws, 1)

    @property
    def variances(self) -> Array:
        """The variance of each estimate."""
        draws = max(self.draws, 2)
        return np.maximum(self._squares - self._sums**2 / draws, 0.0) / (draws * (draws - 1))

    @property
    def covs(self) -> Array:
        """Each estimate's coefficient of variation: infinite where nothing failed."""
        unknown = np.full(len(self._sums), math.inf)
        known = (self._sums > 0) & (self.draws > 1)
        return np.divide(np.sqrt(self.variances), self.probabilities, out=unknown, where=known)

    def is_steady(self, steps: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Say for each time step whether its weights are even enough to trust their variance.

        With a heavy tail of weights the estimate and its variance are both usually far too low.
        The tail is judged by Hill's estimate of the Pareto index, as in Pareto-smoothed importance
        sampling. Steps that are not among `steps` count as steady.
        """
        worth = self._sums**2 / np.maximum(self._squares, 1e-300)
        steady = ~steps | (worth >= _AMPLE_WORTH)
        for step in np.flatnonzero(~steady & (worth >= _LEAST_WORTH)):
            weights = np.concatenate([each.weights[each.first <= step] for each, _ in self._kept])
            size = int(min(len(weights) / 5, 3 * math.sqrt(len(weights))))
            tail = np.log(np.sort(weights)[-size - 1 :] + 1e-300)
            steady[step] = np.mean(tail[1:] - tail[0]) < _HEAVIEST_TAIL
        return steady

    def convergence(self, step: int, calls_per_draw: float = 1) -> tuple[Estimate, ...]:
        """Return a time step's estimate as the draws grew; the last is the present one."""
        return tuple(
            Estimate(
                round(draws * calls_per_draw),
                float(means[step]),
                self._interval(draws, means[step], variances[step], largest[step]),
            )
            for draws, means, variances, largest in self._trace
        )

    def _interval(
        self, draws: int, mean: float, variance: float, largest: float
    ) -> tuple[float, float]:
        if self.plain:
            return binomial_interval(round(mean * draws), draws)
        if not mean or draws < 2:
            return 0.0, 1.0
        if self._in_runs:
            # Runs are few and skewed to the right, so the interval is Student's on a logarithmic
            # scale. The quantile 0.98, in place of 0.975, is a small margin for the skew.
            factor = math.exp(min(stdtrit(draws - 1, 0.98) * math.sqrt(variance) / mean, 50))
            return float(mean / factor), min(float(mean * factor), 1.0)
        return weighted_interval(mean, variance, largest / draws)

    def samples(self) -> list[FailureSample]:
        """Return each time step's failing points, as views of one array."""
        failures = Failures.join([failures for failures, _ in self._kept])
        order = np.argsort(failures.first, kind="stable")
        points, weights, first = (
            failures.points[order],
            failures.weights[order],
            failures.first[order],
        )
        draw = np.concatenate([draw for _, draw in self._kept])[order]
        ends = np.searchsorted(first, np.arange(len(self._sums)), side="right")
        return [
            FailureSample(
                points=points[:end],
                relative_weights=weights[:end],
                failure_probability=float(probability),
                first=first[:end],
                draw=draw[:end],
                draws=self._kept_draws,
            )
            for end, probability in zip(ends, self.probabilities, strict=True)
        ]
