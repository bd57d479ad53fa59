import math
import re
import tracemalloc

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from surrogate_rel.errors import InputError
from surrogate_rel.probability.distributions import Lognormal, Normal
from surrogate_rel.probability.sampler import Sampler
from surrogate_rel.reliability.core.problem import Problem
from surrogate_rel.reliability.execution.context import Context
from surrogate_rel.reliability.limit_states.base import Parallel, Series
from surrogate_rel.reliability.limit_states.expression import Expression
from surrogate_rel.reliability.monte_carlo import checkpoint
from surrogate_rel.reliability.monte_carlo.method import MonteCarlo
from surrogate_rel.reliability.monte_carlo.simulation import binomial_interval, simulate

from chance import Z

STANDARD = Normal(0, 1)
R_AND_S = {"R": Normal(4, 1), "S": Normal(2, 1)}


def assert_agrees(result, exact):
    assert result.status == "ok"
    assert abs(result.failure_probability - exact) < Z * math.sqrt(exact / result.calls)


@pytest.mark.parametrize(
    ("problem", "exact"),
    [
        (Problem(R_AND_S, "R - S"), ndtr(-math.sqrt(2))),
        (Problem(R_AND_S, lambda R, S: R - S, [("R", "S", 0.5)]), ndtr(-2)),
        (Problem(R_AND_S, Series([Expression("R - 2"), Expression("4 - S")])), 1 - ndtr(2) ** 2),
        (Problem(R_AND_S, Parallel([Expression("R - 3"), Expression("3 - S")])), ndtr(-1) ** 2),
        (Problem({"x": STANDARD}, "5 - x"), ndtr(-5)),
    ],
)
def test_closed_forms(problem, exact):
    assert_agrees(MonteCarlo(samples=int(min(1e4 / exact, 1e8))).run(problem, seed=1), exact)


@pytest.mark.parametrize("samples", [1, 1023, 50_001])
def test_exactly_the_first_samples_are_counted_and_kept(samples):
    problem = Problem(R_AND_S | {"c": 1.0}, "R - S - c")
    resistance, load = Sampler(problem.joint, 5).draw(samples)
    failing = resistance - load - 1 <= 0
    simulation = simulate(problem, samples, Context(seed=5), keep_failures=3000)
    assert (simulation.samples, simulation.failures) == (samples, failing.sum())
    np.testing.assert_array_equal(simulation.failing["R"], resistance[failing][:3000])


@pytest.mark.parametrize("target_cov", [None, 0.004])
def test_jobs_change_nothing(target_cov):
    method, problem = (
        MonteCarlo(samples=2_000_003, target_cov=target_cov),
        Problem(R_AND_S, "R - S"),
    )
    assert method.run(problem, jobs=1) == method.run(problem, jobs=2) == method.run(problem, jobs=5)
    assert method.run(problem, seed=1) != method.run(problem, seed=2)


def test_target_cov_stops_soon_after_it_is_met_and_counts_every_call():
    seen = []

    def margin(R, S):
        seen.append(len(R))
        return R - S

    problem = Problem(R_AND_S, margin)
    seen.clear()  # the problem has tried the function
    result = MonteCarlo(samples=10**8, target_cov=0.01).run(problem)
    assert result.status == "ok"
    assert 0.009 < result.cov <= 0.01
    assert result.calls == sum(seen)
    short = MonteCarlo(samples=1000, target_cov=0.01).run(Problem(R_AND_S, "R - S"))
    assert short.status == "imprecise"


def test_intervals_are_clopper_and_pearsons():
    expected = stats.binomtest(7, 12_345).proportion_ci(method="exact")
    assert binomial_interval(7, 12_345) == pytest.approx(tuple(expected), rel=1e-6)


def test_no_failure_gives_a_bound():
    result = MonteCarlo(samples=100_000).run(Problem({"x": STANDARD}, "6 - x"))
    assert (result.status, result.failure_probability, result.beta) == ("imprecise", None, None)
    assert result.interval == pytest.approx((0, 3e-5), rel=0.01)


def test_certain_failure():
    result = MonteCarlo(samples=1000).run(Problem({"x": STANDARD}, "x - 5000"))
    assert (result.status, result.failure_probability, result.beta) == ("ok", 1, None)


@pytest.mark.parametrize("limit_state", ["sqrt(x) - 0.5", lambda x: np.ma.sqrt(x) - 0.5])
def test_a_nan_fails_the_method_and_names_a_point(limit_state):
    result = MonteCarlo().run(Problem({"x": Normal(1, 1)}, limit_state))
    assert (result.status, result.failure_probability) == ("failed", None)
    assert float(re.search(r"NaN at x = (\S+)\. ", result.messages[0])[1]) < 0


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: math.sqrt(x), "TypeError.*ScalarFunction"),
        (lambda x: x.sum(), "one number g for each"),
        (lambda x: x > 3, "returned bool"),
        (lambda x: x + 1j, "returned complex"),
    ],
)
def test_a_function_that_returns_no_margins_fails(function, message):
    result = MonteCarlo().run(Problem({"x": STANDARD}, function))
    assert result.status == "failed"
    assert re.search(message, result.messages[0])


def test_constants_and_unused_variables_change_nothing():
    method = MonteCarlo(samples=100_000)
    padded = {"unused": Lognormal(3, 1), "c": 0.5, **R_AND_S}
    expected = method.run(Problem(R_AND_S, "R - S - 0.5"))
    assert method.run(Problem(padded, "R - S - c", [("unused", "R", 0.4)])) == expected
    assert method.run(Problem(padded, lambda R, S, c: R - S - c)) == expected


def test_an_unknown_name_is_refused():
    with pytest.raises(InputError, match=r"uses 'lod'.*Did you mean 'load'"):
        Problem({"R": STANDARD, "load": STANDARD}, "R - lod")


def test_memory_does_not_grow_with_the_samples():
    problem = Problem(R_AND_S, "R - S")
    MonteCarlo(samples=1000).run(problem)
    tracemalloc.start()
    MonteCarlo(samples=20_000_000).run(problem, jobs=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6


def test_a_family_shares_its_samples_so_that_its_curve_never_falls():
    shifts = [0.002, 0.0, 0.001]
    problems = [Problem(R_AND_S, f"R - S - {shift}") for shift in shifts]
    high, low, middle = MonteCarlo(target_cov=0.02).run_family(problems, shifts, Context())
    assert low.calls == middle.calls == high.calls
    assert low.failure_probability <= middle.failure_probability <= high.failure_probability


class TestResuming:
    @pytest.fixture
    def broken_off(self, tmp_path, monkeypatch):
        monkeypatch.setattr(checkpoint, "SECONDS_BETWEEN_SAVES", 0.0)

        def interrupt(label, fraction):
            if fraction > 0.3:
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            simulate(
                Problem(R_AND_S, "R - S"), 500_000, Context(folder=tmp_path, progress=interrupt)
            )
        return tmp_path

    def resume(self, folder, problem, seed=0):
        heard = []
        context = Context(seed=seed, folder=folder, progress=lambda _, part: heard.append(part))
        resumed, fresh = (
            simulate(problem, 500_000, context),
            simulate(problem, 500_000, Context(seed=seed)),
        )
        assert (resumed.failures, resumed.convergence) == (fresh.failures, fresh.convergence)
        return heard[0]

    def test_kept_failures_survive(self, tmp_path, monkeypatch):
        monkeypatch.setattr(checkpoint, "SECONDS_BETWEEN_SAVES", 0.0)
        problem, heard = Problem(R_AND_S, "R - S"), []
        context = Context(folder=tmp_path, notify=heard.append)
        first, again = (simulate(problem, 5000, context, keep_failures=50) for _ in range(2))
        assert len(heard) == 1
        np.testing.assert_array_equal(again.failing["S"], first.failing["S"])

    def test_the_same_run_goes_on(self, broken_off):
        assert self.resume(broken_off, Problem(R_AND_S, "R - S")) > 0.3

    def test_changed_inputs_start_afresh(self, broken_off):
        assert self.resume(broken_off, Problem(R_AND_S, "R - S"), seed=1) < 0.01
        assert self.resume(broken_off, Problem(R_AND_S, "R - S - 1")) < 0.01
        assert self.resume(broken_off, Problem(R_AND_S | {"S": Normal(2, 2)}, "R - S")) < 0.01
        assert self.resume(broken_off, Problem(R_AND_S, "R - S", [("R", "S", 0.1)])) < 0.01

    def test_a_damaged_checkpoint_starts_afresh(self, broken_off):
        (path,) = broken_off.glob("checkpoints/*.json")
        path.write_text(path.read_text()[:50])
        assert self.resume(broken_off, Problem(R_AND_S, "R - S")) < 0.01
