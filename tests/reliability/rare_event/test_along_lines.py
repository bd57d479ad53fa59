"""Line and directional sampling, on closed forms and on generated problems."""

import runpy

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import surrogate_rel as sr
from surrogate_rel.reliability.rare_event.line_integral import MOST_CALLS, Lines, integrate

from chance import agrees, assert_mean, assert_share, covers

BOTH = pytest.mark.parametrize("method", [sr.LineSampling, sr.DirectionalSampling])
STANDARD = dict.fromkeys("xy", sr.Normal(0, 1))


@pytest.fixture(scope="module")
def problems(repository):
    return runpy.run_path(repository / "experiments" / "region_problems.py")


@pytest.mark.parametrize(
    "intervals",
    [
        [(2.0, 50)],
        [(-50, -1.0)],
        [(1.5, 1.6)],
        [(1.0, 1.2), (2.0, 50)],
        [(2.0, 2.2), (2.4, 2.6), (2.8, 50)],
        [(-0.1, 0.1)],
    ],
)
@pytest.mark.parametrize("shape", [lambda g: g, lambda g: np.where(g > 0, np.inf, 0.0)])
def test_a_line_is_unbiased_whichever_roots_are_found(intervals, shape):
    count, calls = 40_000, []

    def g(points):
        t = points[:, 0]
        calls.append(len(t))
        return shape(np.min([np.maximum(low - t, t - high) for low, high in intervals], axis=0))

    lines = Lines(
        starts=np.zeros((count, 1)),
        directions=np.ones((count, 1)),
        low=np.full(count, -np.inf),
        knots=np.tile([-0.5, 2.5, 6.0], (count, 1)),
        weights=np.ones(count),
        law=stats.norm,
        reach=6.0,
    )
    found = integrate(g, lines, np.random.default_rng(0))
    assert sum(calls) <= MOST_CALLS * count and (g(found.points) <= 0).all()
    estimates = np.pad(found.weights, (0, count - len(found.weights)))
    truth = sum(ndtr(-low) - ndtr(-high) for low, high in intervals)
    # Where the bracket is tight enough, no point falls short of the root, and all lines agree.
    if estimates.mean() != pytest.approx(truth, rel=2e-4):
        assert_mean(estimates, truth)


def test_planes_that_overlap_are_counted_once():
    problem = sr.Problem(STANDARD, "min(3 - x, 3 - 0.8*x - 0.6*y)")
    both = stats.multivariate_normal(cov=[[1, 0.8], [0.8, 1]]).cdf([-3, -3])
    result = sr.LineSampling(target_cov=0.01).run(problem)
    assert result.status == "ok" and agrees(result, 2 * ndtr(-3) - both)
    assert not agrees(result, 2 * ndtr(-3))


@BOTH
def test_intervals_hold_on_benchmarks(method):
    cases = map(sr.benchmark, ("RP22", "RP35", "RP55", "RP75", "four_branch_k6", "oscillator"))
    runs = [(method().run(case.problem, seed=seed), case) for case in cases for seed in range(4)]
    assert all(result.status == "ok" for result, _ in runs)
    assert_share((covers(result, case.failure_probability) for result, case in runs), 0.95)


@BOTH
def test_intervals_hold_on_regions_bands_and_failing_origins(method, problems):
    cases = [problems["generated"](kind, seed) for kind in problems["KINDS"] for seed in (1, 2)]
    runs = [(method(target_cov=0.1, budget=300_000).run(each), pf) for each, pf in cases]
    assert all(agrees(result, truth, len(runs)) for result, truth in runs)
    assert sum(result.status == "ok" for result, _ in runs) > len(runs) / 2


@pytest.mark.parametrize("budget", [300, 5000, None])
def test_a_thin_band_is_found_or_the_result_is_not_ok(budget):
    problem = sr.Problem(STANDARD, "min(4 - x, abs(y - 3) - 0.002)")
    truth = ndtr(-4) + ndtr(-2.998) - ndtr(-3.002)
    for seed in range(4):
        result = sr.LineSampling(budget=budget).run(problem, seed=seed)
        assert result.status == "imprecise" if budget else agrees(result, truth)


@BOTH
@pytest.mark.parametrize("budget", [1, 3, 30, 100, 999, 1000, 4000])
def test_the_budget_is_a_hard_cap(method, budget):
    case = sr.benchmark("four_branch_k6")
    result = method(budget=budget).run(case.problem)
    assert result.calls <= budget and result.status == "imprecise" and result.messages
    assert agrees(result, case.failure_probability)


def test_a_hundred_calls_give_a_plane_its_probability():
    case = sr.benchmark("RP107")
    result = sr.LineSampling(budget=100).run(case.problem)
    assert result.failure_probability == pytest.approx(case.failure_probability, rel=0.2)


@BOTH
def test_nothing_fails_or_everything_does(method):
    never = method(budget=5000).run(sr.Problem(STANDARD, "1 + x**2 + y**2"))
    assert (never.status, never.failure_probability) == ("imprecise", None)
    assert never.interval[0] == 0 < never.interval[1] < 0.05
    always = method().run(sr.Problem(STANDARD, "-1 - x**2 - y**2"))
    assert always.failure_probability == pytest.approx(1) and always.interval[1] == 1
