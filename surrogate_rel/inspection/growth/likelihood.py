"""How likely the readings are under the population model, and the parameters that fit them best."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from surrogate_rel.compiled import Array, kernel
from surrogate_rel.inspection.growth.population import Model, Population, Rows, Tool
from surrogate_rel.inspection.growth.tracks import Index
from surrogate_rel.reliability.execution.context import Context

# Depths at which the latest reading is less likely than this share of its best are passed over.
_NEGLIGIBLE = 1e-5
# No feature counts as less likely than this, so a single odd one cannot steer the fit.
_LEAST_CHANCE = 1e-12
_DIFFERENCE = 1e-4
_MOST_STEPS = 30
# The search ends when a step adds less than this to the log posterior.
_LEAST_GAIN = 0.05
# Further than this from the centre of its prior, a parameter means nothing.
_FURTHEST = 12.0


@dataclass(frozen=True)
class Readings:
    """Features in the form that the kernels take.

    A line of `patterns` has a feature's local level, and then its row among each run's `rows`.
    """

    rows: tuple[Rows, ...]
    patterns: Index

    def stacked(self, chances: list[Array]) -> tuple[Array, Index]:
        """Return the runs' chances as one table, and the patterns with their rows in that."""
        starts = np.cumsum([0, 0, *(len(each) for each in chances[:-1])])
        return np.vstack(chances), self.patterns + starts


@kernel
def weigh_earlier(
    first: Array, chances: Array, rows: Index, shifts: Index, start: int, out: Array
) -> None:
    """Fill `out` with the chance of a first depth and of the readings in `rows`, on one path.

    The first depths run from the step `start`.
    """
    prior = first[start:]
    for step in range(out.size):
        out[step] = prior[step]
    for run in range(rows.size):
        row = chances[rows[run], start + shifts[run] :]
        for step in range(out.size):
            out[step] *= row[step]


@kernel
def _chances(model: tuple, chances: Array, patterns: Index, windows: Index) -> Array:
    """Return the chance of each pattern. `windows` bound the latest depths that matter to it."""
    paths, first, shifts = model
    out, work = np.zeros(patterns.shape[0]), np.empty(first.size)
    for at in range(out.size):
        for path in range(shifts.shape[0]):
            start = max(windows[at, 0] - shifts[path, -1], 0)
            count = windows[at, 1] - shifts[path, -1] - start
            if count > 0 and paths[patterns[at, 0], path] > _LEAST_CHANCE:
                row = work[:count]
                weigh_earlier(first, chances, patterns[at, 1:], shifts[path], start, row)
                out[at] += paths[patterns[at, 0], path] * row.sum()
    return out


def fit(readings: Readings, population: Population, context: Context) -> Model:
    """Return the model at its most probable parameters, given that the latest run lists these.

    The search is Newton's, with the products of the features' own slopes in place of the Hessian
    (Berndt, Hall, Hall and Hausman 1974).
    """
    patterns, counts = np.unique(readings.patterns, axis=0, return_counts=True)
    distinct = Readings(readings.rows, patterns)

    @cache
    def chances_of(tool: Tool, run: int) -> Array:
        return tool.chances(readings.rows[run])

    def logs(parameters: Array, windows: Index) -> Array:
        model = population.model(parameters)
        tables = [chances_of(tool, run) for run, tool in enumerate(model.tools)]
        found = _chances(
            (model.paths, model.first, population.shifts), *distinct.stacked(tables), windows
        )
        listed = model.paths @ population.latest_depths(model.first) @ (1 - tables[-1][1])
        return np.log(found / np.maximum(listed[patterns[:, 0]], _LEAST_CHANCE) + _LEAST_CHANCE)

    def windows_at(parameters: Array) -> Index:
        latest = chances_of(population.model(parameters).tools[-1], len(readings.rows) - 1)
        matters = latest >= _NEGLIGIBLE * latest.max(axis=1, keepdims=True)
        ends = matters.argmax(axis=1), matters.shape[1] - matters[:, ::-1].argmax(axis=1)
        return np.column_stack(ends)[patterns[:, -1]]

    def value(parameters: Array) -> float:
        likelihood = counts @ logs(parameters, windows_at(parameters))
        return float(likelihood - parameters @ parameters / 2)

    point, unit = np.zeros(population.size), np.eye(population.size)
    best = value(point)
    for _ in range(_MOST_STEPS):
        chances_of.cache_clear()
        windows = windows_at(point)
        here = logs(point, windows)
        moved = context.map(partial(logs, windows=windows), point + _DIFFERENCE * unit)
        slopes = (np.array(list(moved)) - here) / _DIFFERENCE
        step = np.linalg.solve(slopes * counts @ slopes.T + unit, slopes @ counts - point)
        before, origin = best, point
        for length in (0.1, 0.4, 1.0, 2.0, 4.0):
            trial = np.clip(origin + length * step, -_FURTHEST, _FURTHEST)
            if not (found := value(trial)) > best:
                break
            point, best = trial, found
        if best - before < _LEAST_GAIN:
            break
    return population.model(point)
