"""Blocked Monte Carlo: count failures, never store samples.

Which samples are drawn, and where a run stops, never depends on who does the work.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from scipy.special import betaincinv

from surrogate_rel.compiled import WORTH_A_KERNEL, Array, kernel
from surrogate_rel.probability.kernels import CHUNK
from surrogate_rel.probability.sampler import Sampler, whole_chunks
from surrogate_rel.reliability.core.problem import Problem
from surrogate_rel.reliability.core.result import Estimate
from surrogate_rel.reliability.execution.context import Context
from surrogate_rel.reliability.limit_states.base import refuse_nan
from surrogate_rel.reliability.monte_carlo.checkpoint import Checkpoint, Count
from surrogate_rel.reliability.monte_carlo.screening.plan import plan_screen
from surrogate_rel.reliability.monte_carlo.screening.screen import Screen

# A block of samples is small enough to stay in the cache, and long enough that threads seldom wait
# for the GIL. A task is many blocks, so that the cost of starting it does not show.
_BLOCK_VALUES = 1 << 19
_SMALLEST_BLOCK, _LARGEST_BLOCK = 4 * CHUNK, 48 * CHUNK
_TASK_VALUES = 1 << 25
_TRACE_RATIO = 1.25
_FEWEST_FAILURES_TO_STOP = 10


@dataclass(frozen=True)
class Simulation:
    """What a Monte Carlo run counted. `failing` holds the first failing samples, by variable."""

    samples: int
    failures: int
    convergence: tuple[Estimate, ...]
    failing: Mapping[str, Array]
    earlier_seconds: float = 0.0  # spent before this run resumed it

    @property
    def failure_probability(self) -> float | None:
        """The share of samples that failed, or None if none did."""
        return self.failures / self.samples if self.failures else None

    @property
    def interval(self) -> tuple[float, float]:
        """The exact binomial 95 % interval."""
        return binomial_interval(self.failures, self.samples)

    @property
    def cov(self) -> float:
        """The estimate's coefficient of variation."""
        return _cov(self.failures, self.samples)


def _cov(failures: int, samples: int) -> float:
    return math.sqrt((1 - failures / samples) / failures) if failures else math.inf


def binomial_interval(failures: int, samples: int) -> tuple[float, float]:
    """Return Clopper and Pearson's 95 % interval; with none or all failing, a one-sided bound."""
    if failures == 0:
        return 0.0, -math.expm1(math.log(0.05) / samples)
    if failures == samples:
        return 0.05 ** (1 / samples), 1.0
    return (
        float(betaincinv(failures, samples - failures + 1, 0.025)),
        float(betaincinv(failures + 1, samples - failures, 0.975)),
    )


def simulate(
    problem: Problem,
    samples: int,
    context: Context,
    *,
    target_cov: float | None = None,
    keep_failures: int = 0,
    screening: bool = True,
) -> Simulation:
    """Count failures in `samples` samples, or in as many as reach `target_cov`.

    `screening` changes only the time. It can be turned off to check that.
    """
    checkpoint = Checkpoint(
        context.folder, problem, (context.seed, samples, target_cov, keep_failures)
    )
    count = checkpoint.load()
    earlier_seconds = count.seconds
    if count.samples:
        context.notify(f"A simulation is resuming after {count.samples:,} samples.")
    screen, planned_for = None, 0
    try:
        while True:
            if count.samples == count.goal:
                goal = _next_goal(count, samples, target_cov)
                if goal == count.samples:
                    break
                count = count._replace(goal=goal)
            # A run with a target CoV finds out by stages how long it is. A longer one repays a
            # finer screen.
            if screening and count.goal - count.samples > 3 * planned_for:
                planned_for = count.goal - count.samples
                screen = plan_screen(problem, planned_for)
            for count in _advance(problem, screen, count, keep_failures, context):  # noqa: B020
                checkpoint.offer(count)
                context.progress("sampling", count.samples / samples)
    finally:
        checkpoint.finish(count)
    context.infinities.append(count.infinite)
    trace = dict([*count.trace, (count.samples, count.failures)])
    return Simulation(
        count.samples,
        count.failures,
        tuple(Estimate(n, k / n, binomial_interval(k, n)) for n, k in trace.items()),
        _with_constants(
            problem, np.frombuffer(count.failing).reshape(-1, problem.dimension).T.copy()
        ),
        earlier_seconds,
    )


def _next_goal(count: Count, samples: int, target_cov: float | None) -> int:
    """Return where to look at the count next. Only the count so far decides, never the clock."""
    if target_cov is None:
        return samples
    if count.failures < _FEWEST_FAILURES_TO_STOP:
        return min(samples, max(CHUNK, 2 * count.samples))
    shortfall = (_cov(count.failures, count.samples) / target_cov) ** 2
    if shortfall <= 1:
        return count.samples
    return min(samples, whole_chunks(count.samples * min(max(shortfall, 1.02), 2.0)))


def _advance(
    problem: Problem, screen: Screen | None, count: Count, keep: int, context: Context
) -> Iterator[Count]:
    """Yield the count after each task on the way to its goal."""
    tuned = problem.with_limit_state(problem.limit_state.tuned_for(count.goal))
    count_span = partial(_count_span, tuned, screen, context.seed)
    row_bytes = problem.dimension * np.dtype(float).itemsize
    # Each task is made as late as it can be, and keeps only as many failures as are then missing.
    spans = (
        (*span, keep - len(count.failing) // row_bytes)
        for span in _spans(count.samples, count.goal, problem.dimension)
    )
    # An expensive limit state spreads its own points over the workers.
    run = map if problem.limit_state.expensive else context.map
    for end, failures, failing, infinite in run(count_span, spans):
        total = count.failures + failures
        is_traced = not count.trace or end >= _TRACE_RATIO * count.trace[-1][0]
        count = count._replace(
            samples=end,
            failures=total,
            trace=[*count.trace, (end, total)] if is_traced else count.trace,
            failing=(count.failing + failing)[: keep * row_bytes],
            infinite=count.infinite + infinite,
        )
        yield count


def _spans(start: int, goal: int, dimension: int) -> Iterator[tuple[int, int]]:
    """Yield tasks that grow with the samples so far: their ends make the convergence plot."""
    while start < goal:
        size = min(max(start * (_TRACE_RATIO - 1), CHUNK), _TASK_VALUES / dimension)
        end = min(goal, start + whole_chunks(size))
        yield start, end
        start = end


def _with_constants(problem: Problem, rows: Array) -> dict[str, Array]:
    return dict(zip(problem.names, rows, strict=True)) | _constants(problem, rows.shape[1])


def _constants(problem: Problem, count: int) -> dict[str, Array]:
    return {name: np.full(count, each) for name, each in problem.constants.items()}


def _count_span(
    problem: Problem, screen: Screen | None, seed: int, span: tuple[int, int, int]
) -> tuple[int, int, bytes, int]:
    """Return the span's end, its failures, the first `keep` of them, and its infinite values."""
    start, end, keep = span
    # The span may run on another machine, so a cheap model's infinities go back with its count.
    state, own = problem.limit_state, Context(jobs=1)
    state = state if state.expensive else state.attach(own)
    failures = 0
    failing: list[bytes] = []
    constants = lru_cache(1)(partial(_constants, problem))
    for block, count in _blocks(Sampler(problem.joint, seed), screen, start, end):
        values = dict(zip(problem.names, block, strict=True)) | constants(block.shape[1])
        margins = np.ascontiguousarray(state.evaluate(values), float)[:count]
        failed, safe = _count_signs(margins)
        if failed + safe < count:
            refuse_nan(margins, values)
        if failed and failures < keep:
            failing.append(block[:, np.flatnonzero(margins <= 0)[: keep - failures]].T.tobytes())
        failures += failed
    return end, failures, b"".join(failing), sum(own.infinities)


def _blocks(
    sampler: Sampler, screen: Screen | None, start: int, end: int
) -> Iterator[tuple[Array, int]]:
    """Yield, in order, the samples that need g: a block, and how many of its columns count."""
    dimension = len(sampler.keys)
    fitting = min(max(_BLOCK_VALUES / dimension, _SMALLEST_BLOCK), _LARGEST_BLOCK)
    size = whole_chunks(min(fitting, end - start))
    if screen is not None:
        # NumPy computes a short last block, and rounds differently from a kernel. It is left as
        # it is, so that even a sample within rounding of g = 0 counts as it does unscreened.
        last = (end - start) % size
        stop = end - (last or size) if (last or size) < WORTH_A_KERNEL else end
        yield from screen.unsettled(sampler, start, stop, size)
        start = stop
    block = np.empty((dimension, size))
    for first in range(start, end, size):
        sampler.fill(first, block)
        yield (block, size) if end - first >= size else (block[:, : end - first], end - first)


@kernel
def _count_signs(margins: Array) -> tuple[int, int]:
    """Count the failed and the safe separately: a NaN is neither."""
    failed = safe = 0
    for index in range(margins.size):
        failed += margins[index] <= 0
        safe += margins[index] > 0
    return failed, safe
