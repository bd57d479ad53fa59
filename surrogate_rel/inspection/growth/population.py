"""The model of a line's corrosion and of the tools that read it, on a lattice of depths.

A feature has a true depth at the first run. It then deepens steadily, at a rate that scatters
about the local one, or suddenly between the last two runs. Depths are on the latest tool's scale.

Every parameter is counted in standard deviations of its prior, from the prior's centre. The priors
are weak: they matter on a line with a few dozen pairs, and hardly on one with hundreds.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from surrogate_rel.compiled import Array
from surrogate_rel.inspection.growth.tracks import UNLISTED, Index

#: The lattice of true depths has steps of 1 % of the wall, as listings do.
STEP = 0.01
#: Readings are told apart to this part of a step.
PARTS_OF_A_STEP = 4
DEPTHS = STEP * np.arange(121, dtype=np.float64)
#: Growth from the first run to the latest, in steps.
GROWTHS = np.concatenate(
    [[0.02, 0.1, 0.3, 0.6, 1.0, 1.4], np.arange(2, 10), np.round(np.geomspace(10, 100, 18))]
)
#: Local levels of growth are whole powers of this ratio.
LEVEL_RATIO = 1.1

_EDGES = np.sqrt(GROWTHS[1:] * GROWTHS[:-1])
_SUDDEN = GROWTHS[GROWTHS >= 10]
_KNOTS = 7
# Tools cannot size a feature that is nearly through the wall, so all readings from here on count
# as one.
_SATURATED = 0.95
_LEAST_SCATTER = 0.005
_SHARED = ("constant", "proportional", "mismatched", "rate_scatter", "sudden")
_OF_EARLIER_RUNS = ("missed", "gain")


@dataclass(frozen=True)
class Tool:
    """How a run reads. Its scatter has a `constant` part and a `proportional` one.

    It reads a depth of `pivot` as `bias` deeper, and any further depth times `gain`. It lists what
    it reads above its `threshold`, but for the share `missed`. The share `mismatched` of its
    readings belongs to another feature than the one followed.
    """

    constant: float
    proportional: float
    threshold: float
    bias: float = 0.0
    gain: float = 1.0
    pivot: float = 0.0
    missed: float = 0.0
    mismatched: float = 0.0

    def scatter(self, depths: Array | float) -> Array:
        """Return the standard deviation of the readings of some true depths."""
        return np.hypot(self.constant, self.proportional * depths)

    def stretched(self, depths: Array | float) -> Array:
        """Return depths on the scale where the error is standard normal.

        A normal error on any such scale makes a deeper reading favour a deeper feature. A normal
        one whose scatter grows with the depth would not.
        """
        return np.arcsinh(self.proportional / self.constant * depths) / self.proportional

    def score(self, readings: Array | float, depths: Array, scales: Array | float = 1.0) -> Array:
        """Return the normal score of a reading. `scales` are scatters over the run's usual one."""
        mean = self.pivot + self.bias + self.gain * (depths - self.pivot)
        median = mean * np.exp(-0.5 * (scales * self.proportional) ** 2)
        return (self.stretched(readings) - self.stretched(median)) / scales

    def chances(self, rows: "Rows") -> Array:
        """Return the chance of each of a run's distinct outcomes at each of DEPTHS."""
        tops = np.where(rows.readings >= _SATURATED, np.inf, rows.readings + STEP / 2)
        edges = np.array([rows.readings - STEP / 2, tops])[..., None]
        scores = self.score(edges, DEPTHS, rows.scales[:, None])
        # The nearer tail keeps its digits.
        side = np.where(scores[0] > 0, -1.0, 1.0)
        read = side * np.diff(special.ndtr(side * scores), axis=0)[0]
        listed = special.ndtr(-self.score(self.threshold, DEPTHS))
        read = (1 - self.mismatched) * read + self.mismatched * np.outer(rows.shares, listed)
        found = 1 - self.missed
        return np.vstack([np.ones(DEPTHS.size), 1 - found * listed, found * read])


class Rows(NamedTuple):
    """A run's distinct readings, each with its scatter over the usual one, and its frequency.

    In the table of chances they follow two other rows: for any outcome, and for "not listed".
    """

    readings: Array
    scales: Array
    shares: Array


def distinct_rows(readings: Array, stated: Array) -> tuple[Rows, Index]:
    """Return a run's distinct outcomes, and each feature's row in the table of their chances."""
    is_read = readings >= 0
    usual = np.median(stated[is_read]) if is_read.any() else 1.0
    scales = 1.2 ** np.round(np.log(stated[is_read] / usual) / np.log(1.2))
    fine = STEP / PARTS_OF_A_STEP
    depths = np.minimum(fine * np.round(readings[is_read] / fine), _SATURATED)
    distinct, which, counts = np.unique(
        np.column_stack([depths, scales]), axis=0, return_inverse=True, return_counts=True
    )
    codes = (readings == UNLISTED).astype(np.int64)
    codes[is_read] = 2 + which.ravel()
    return Rows(distinct[:, 0], distinct[:, 1], counts / max(counts.sum(), 1)), codes


class Model(NamedTuple):
    """What a set of parameters implies.

    A path is one way to grow. `paths` has the chance of each at each local level, and `first` the
    chance of each first depth.
    """

    tools: tuple[Tool, ...]
    paths: Array
    first: Array


@dataclass(frozen=True)
class Population:
    """What is known before the model is fitted.

    By run: `years` from the first, the `stated` standard deviation, the `thresholds`, and the
    `biases`, which say how much deeper than the latest run it reads a depth of `pivots`.
    `gain_doubt` is the doubt about the log of a gain. `levels` are the local mean growths,
    in steps.
    """

    years: Array
    stated: Array
    thresholds: Array
    biases: Array
    pivots: Array
    gain_doubt: float
    levels: Array

    @property
    def size(self) -> int:
        """The number of parameters."""
        return len(_SHARED) + len(_OF_EARLIER_RUNS) * (self.years.size - 1) + _KNOTS - 1

    @cached_property
    def shifts(self) -> Index:
        """By path and run: how many steps deeper than at the first run a feature is."""
        steady = np.outer(GROWTHS, self.years / self.years[-1])
        sudden = np.outer(_SUDDEN, self.years == self.years[-1])
        return np.round(np.vstack([steady, sudden])).astype(np.int64)

    @cached_property
    def rates(self) -> Array:
        """The latest rate of each path, in steps a year."""
        return np.append(GROWTHS / self.years[-1], _SUDDEN / np.diff(self.years)[-1])

    @cached_property
    def jumps(self) -> Index:
        """How many steps each path deepens suddenly."""
        return np.append(np.zeros(GROWTHS.size), _SUDDEN).astype(np.int64)

    def latest_depths(self, first: Array) -> Array:
        """Return the chance of each depth at the latest run, on each path."""
        steps = np.arange(first.size) - self.shifts[:, -1:]
        return np.where(steps >= 0, first[steps], 0.0)

    @cached_property
    def _hats(self) -> Array:
        """The basis of the log density of first depths, which cannot rise below the threshold.

        Readings say next to nothing of that range. Left free, it can fill with countless shallow
        features, of which every reading then seems a gross overestimate: the unsafe side.
        """
        floor = np.clip(self.thresholds.min(), 0.0, 0.1)
        roots = np.sqrt(np.clip(DEPTHS, floor, 1.0))
        knots = np.linspace(roots[0], 1, _KNOTS)
        return np.array([np.interp(roots, knots, row) for row in np.eye(_KNOTS)[1:]])

    def model(self, parameters: Array) -> Model:
        """Return the model at some parameters."""
        shared = dict(zip(_SHARED, parameters, strict=False))
        by_run = parameters[len(_SHARED) : 1 - _KNOTS].reshape(-1, len(_OF_EARLIER_RUNS))
        # The first of these is the slope of the log density, and each other bends it at a knot.
        bends = parameters[1 - _KNOTS :] * np.append(3.0, np.ones(_KNOTS - 2))
        log_depths = np.cumsum(np.cumsum(bends)) @ self._hats
        first = special.softmax(log_depths)
        return Model(self._tools(shared, by_run), self._paths(shared), first)

    def _paths(self, shared: dict[str, float]) -> Array:
        """Steady growth is lognormal, with the local level as its mean."""
        scatter = 0.2 + 0.8 * special.expit(shared["rate_scatter"] - 0.5)
        beyond = special.ndtr(np.log(self.levels[:, None] / _EDGES) / scatter - scatter / 2)
        steady = -np.diff(beyond, axis=1, prepend=1.0, append=0.0)
        share = 0.1 * special.expit(1.5 * shared["sudden"] - 4)
        sudden = np.tile(share / _SUDDEN / (1 / _SUDDEN).sum(), (self.levels.size, 1))
        return np.hstack([(1 - share) * steady, sudden])

    def _tools(self, shared: dict[str, float], by_run: Array) -> tuple[Tool, ...]:
        stated = self.stated[-1]
        constant = np.hypot(0.6 * stated * np.exp(0.8 * shared["constant"]), _LEAST_SCATTER)
        proportional = 0.7 * special.expit(shared["proportional"] - 1.8)
        scales = self.stated[:-1] / stated
        earlier = [
            Tool(
                constant=scale * constant,
                proportional=min(scale * proportional, 1.0),
                threshold=self.thresholds[run],
                bias=self.biases[run],
                gain=np.exp(self.gain_doubt * by_run[run, 1]),
                pivot=self.pivots[run],
                missed=special.expit(2 * by_run[run, 0] - 3),
                mismatched=0.4 * special.expit(shared["mismatched"] - 3.5),
            )
            for run, scale in enumerate(scales)
        ]
        return (*earlier, Tool(constant, proportional, self.thresholds[-1]))
