"""Each feature's true depth and rate, from all its readings and from what is usual on its line.

Two things keep a deep reading from being explained away. Whatever the other runs and the rest of
the line say of a feature's depth is given a tail that is heavier than the sizing error's. And the
part of the stated tolerance that the runs cannot see is added to the result.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from surrogate_rel.compiled import Array, kernel
from surrogate_rel.inspection.engine.model import FORECAST_SCORES, Forecasts, forecast_years
from surrogate_rel.inspection.growth.likelihood import Readings, weigh_earlier
from surrogate_rel.inspection.growth.population import DEPTHS, STEP, Model, Population, Tool
from surrogate_rel.inspection.growth.tracks import Index
from surrogate_rel.reliability.execution.context import Context

#: Other evidence can draw a reading down by this many standard deviations of its error at most.
#: That lowers a probability of 1e-4 by less than a factor of 100.
MOST_SIGMAS = 1.1
#: It can draw a deep reading down by about the first of these shares of itself at most, or by the
#: second where the reading `is_confirmed`.
MOST_SHARES = (0.25, 0.16)
#: The reading from which a feature counts as deep.
DEEP = 0.3
#: At least this share of the stated variance is an error that all runs have in common.
SHARED_VARIANCE = 0.25

# However well its past is measured, a feature need not keep its pace. This is the scatter of that.
_UNSTEADINESS = 0.15
_RATE_SCORES = np.arange(-3.0, 5.1, 0.25)
_RATE_WEIGHTS = special.softmax(-0.5 * _RATE_SCORES**2)
_RATE_TAILS, _TAILS = special.ndtr(-_RATE_SCORES), special.ndtr(-FORECAST_SCORES)
_MEDIAN = int(np.argmin(np.abs(_RATE_SCORES)))
_NEARLY_DEEP = 0.2
_DEEPEST_STEP = 500
_TINY = 1e-280
_NEGLIGIBLE = 1e-13
_REPORTED_DEPTHS = np.array([0.2, 0.4, 0.6])


@dataclass(frozen=True)
class Estimates:
    """What the runs together say of the active features of the latest one.

    `features` is indexed by position in that listing. It has the mean and the standard deviation
    of the true depth (`depth`, `depth_std`, in walls) and of the rate (`rate`, `rate_std`, in mm a
    year). `forecasts` has the same order. `pairs` counts the features that the last two runs both
    read, and `lost` is the share of clear features that the latest did not find again.
    """

    features: pd.DataFrame
    forecasts: Forecasts
    tools: tuple[Tool, ...]
    pairs: int
    lost: float

    def scatter(self, depth: float | Array, run: int = -1) -> Array:
        """Return the scatter that the runs show in one run's readings of a depth, both in walls."""
        return self.tools[run].scatter(depth)

    def reading_exceeds(self, depths: Array, limit: float) -> Array:
        """Return the chance that a tool like the latest reads each true depth above a limit."""
        return special.ndtr(-self.tools[-1].score(limit, depths))

    def take(self, positions: Index) -> "Estimates":
        """Return the estimates of the features at these positions of the latest listing."""
        at = self.features.index.get_indexer(positions)
        return replace(self, features=self.features.iloc[at], forecasts=self.forecasts.take(at))

    def to_record(self) -> dict[str, Any]:
        """Return what was measured of each tool, in per cent of the wall."""
        missed = [*(tool.missed for tool in self.tools[:-1]), self.lost]
        return {
            "unlikeness": float(np.interp(self.lost, (0.05, 0.2), (0.0, 1.0))),
            "pairs": self.pairs,
            "true_depths_percent": (100 * _REPORTED_DEPTHS).tolist(),
            "runs": [
                {
                    "scatter_percent": (100 * tool.scatter(_REPORTED_DEPTHS)).tolist(),
                    "bias_percent": 100 * tool.bias,
                    "gain": tool.gain,
                    "threshold_percent": 100 * tool.threshold,
                    "unmatched_share": share,
                }
                for tool, share in zip(self.tools, missed, strict=True)
            ],
        }


def posteriors(
    readings: Readings,
    population: Population,
    model: Model,
    paces: Array,
    stated: Array,
    confirmed: NDArray[np.bool_],
    horizon: float,
    context: Context,
) -> tuple[pd.DataFrame, Forecasts]:
    """Apply Bayes' rule to each feature. Depths are in walls, and rates in walls a year.

    `paces` multiply each feature's past rate, `stated` is the standard deviation that is claimed
    for its latest reading, and `confirmed` comes from `is_confirmed`.
    """
    latest, rows = model.tools[-1], readings.rows[-1]
    tables = [tool.chances(each) for tool, each in zip(model.tools, readings.rows, strict=True)]
    scales, classes = np.unique(rows.scales, return_inverse=True)
    classes = classes[readings.patterns[:, -1] - 2]
    ratios = np.array([[_least_ratios(latest, s, share) for s in scales] for share in MOST_SHARES])
    order = np.argsort(population.rates, kind="stable")
    rates = population.rates[order]
    edges = np.sqrt(np.append(rates[0] / 2, rates) * np.append(rates, rates[-1]))
    years = forecast_years(horizon)
    paths, shifts = np.ascontiguousarray(model.paths[:, order]), population.shifts[order]
    unmatched = model.paths @ population.latest_depths(model.first)
    jumps, mismatched = population.jumps[order], model.tools[0].mismatched
    prior = (paths, model.first, shifts, jumps, np.log(edges), mismatched, unmatched)
    chances, patterns = readings.stacked(tables)
    ratios = ratios[confirmed.astype(int), classes]
    blocks = context.map(
        lambda at: _posteriors(prior, chances, patterns[at], ratios[at], paces[at], years),
        np.array_split(np.arange(paces.size), context.jobs),
    )
    moments, quantiles = map(np.concatenate, zip(*blocks, strict=True))
    seen = scales[classes] * latest.constant
    shared = np.sqrt(np.maximum(stated**2 - seen**2, SHARED_VARIANCE * stated**2))
    mean, variance = STEP * moments[:, ::2], STEP**2 * (moments[:, 1::2] - moments[:, ::2] ** 2)
    features = pd.DataFrame(
        {
            "depth": mean[:, 0],
            "depth_std": np.sqrt(variance[:, 0] + shared**2),
            "rate": mean[:, 1],
            "rate_std": np.sqrt(variance[:, 1]),
        }
    )
    return features, Forecasts(years, STEP * quantiles).widened(shared)


def is_confirmed(earlier: Array) -> NDArray[np.bool_]:
    """Tell which features the last two earlier runs both read as nearly deep.

    The latest reading has no say, or a deeper one could get the lower estimate.
    """
    return (earlier[:, -2:] >= _NEARLY_DEEP - 1e-9).sum(axis=1) == 2


def _least_ratios(tool: Tool, scale: float, share: float) -> Array:
    """Return how far the prior chance of a depth may fall from each step to the next.

    A prior whose log falls with the slope s draws a reading down by s σ², so a bound on the slope
    is a bound on that shift (Efron and Morris 1971).
    """
    sigma = scale * tool.scatter(DEPTHS)
    most = share * np.maximum(DEPTHS / (1 - share), DEEP)
    # A scatter that grows with the depth pulls the other way, towards depth.
    shift = np.minimum(MOST_SIGMAS * sigma, most) + 2 * (scale * tool.proportional) ** 2 * DEPTHS
    return np.exp(-STEP * shift / sigma**2)


@kernel
def _posteriors(
    model: tuple, chances: Array, patterns: Index, ratios: Array, paces: Array, years: Array
) -> tuple[Array, Array]:
    """Return two moments each of depth and rate, and the depth's quantiles by year, in steps."""
    paths, first, shifts, jumps, log_edges, mismatched, unmatched = model
    moments = np.zeros((patterns.shape[0], 4))
    quantiles = np.empty((patterns.shape[0], years.size, _TAILS.size))
    joint, rates = (
        np.empty((shifts.shape[0], first.size)),
        np.empty((DEPTHS.size, _RATE_SCORES.size)),
    )
    for at in range(patterns.shape[0]):
        for path in range(shifts.shape[0]):
            grown = joint[path, shifts[path, -1] :]
            joint[path] = 0.0
            weigh_earlier(first, chances, patterns[at, 1:-1], shifts[path], 0, grown)
            grown *= paths[patterns[at, 0], path]
        explained = joint.sum(axis=0) + _TINY
        usual = paths[patterns[at, 0]]
        weights = explained + mismatched * explained.sum() * unmatched[patterns[at, 0]]
        for step in range(1, weights.size):
            weights[step] = max(weights[step], ratios[at, step] * weights[step - 1])
        # Where the earlier readings do not explain a depth, they say nothing of the rate. But no
        # feature has jumped by more than its depth.
        for path in range(shifts.shape[0]):
            for step in range(jumps[path], weights.size):
                joint[path, step] += usual[path] * (weights[step] - explained[step])
        weights *= chances[patterns[at, -1]] / weights.max()
        weights /= weights.sum()
        count = np.flatnonzero(weights > _NEGLIGIBLE)[-1] + 1
        for step in range(count):
            _fill_rates(joint[:, step], log_edges, paces[at], rates[step])
            moments[at, 0] += weights[step] * step
            moments[at, 1] += weights[step] * step**2
            for node in range(_RATE_SCORES.size):
                moments[at, 2] += weights[step] * _RATE_WEIGHTS[node] * rates[step, node]
                moments[at, 3] += weights[step] * _RATE_WEIGHTS[node] * rates[step, node] ** 2
        for year in range(years.size):
            _fill_depths(weights[:count], rates, years[year], quantiles[at, year])
    return moments, quantiles


@kernel
def _fill_rates(masses: Array, log_edges: Array, pace: float, out: Array) -> None:
    """Fill `out` with the quantiles of the future rate, from the masses of the rising past ones."""
    total, above, path = masses.sum(), 0.0, masses.size - 1
    for node in range(out.size - 1, -1, -1):
        wanted = _RATE_TAILS[node] * total
        while path > 0 and above + masses[path] <= wanted:
            above, path = above + masses[path], path - 1
        part = min((wanted - above) / (masses[path] + _TINY), 1.0)
        out[node] = log_edges[path + 1] - part * (log_edges[path + 1] - log_edges[path])
    median = out[_MEDIAN]
    for node in range(out.size):
        apart = np.sqrt((out[node] - median) ** 2 + (_UNSTEADINESS * _RATE_SCORES[node]) ** 2)
        out[node] = pace * np.exp(median + np.sign(_RATE_SCORES[node]) * apart)


@kernel
def _fill_depths(weights: Array, rates: Array, years: float, out: Array) -> None:
    """Fill `out` with the quantiles of the depth after some years.

    A feature that is deeper now is taken to be no shallower then. Without that, a reading too deep
    to have grown would count as missed before, and so as slow, and its forecast would fall.
    """
    masses, reached = np.zeros(_DEEPEST_STEP + 2), np.zeros(_RATE_SCORES.size)
    for step in range(weights.size):
        for node in range(reached.size):
            reached[node] = max(reached[node], min(step + years * rates[step, node], _DEEPEST_STEP))
        if weights[step] > _NEGLIGIBLE:
            for node in range(reached.size):
                below, mass = int(reached[node]), weights[step] * _RATE_WEIGHTS[node]
                masses[below] += mass * (below + 1 - reached[node])
                masses[below + 1] += mass * (reached[node] - below)
    # The walk starts from the deepest step, so that the far tail keeps its digits.
    score, above = _TAILS.size - 1, 0.0
    for step in range(masses.size - 1, -1, -1):
        while score >= 0 and above + masses[step] >= _TAILS[score]:
            out[score] = step + 0.5 - (_TAILS[score] - above) / masses[step]
            score -= 1
        above += masses[step]
