import json
import re

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from surrogate_rel.errors import InputError
from surrogate_rel.probability.distributions import Normal
from surrogate_rel.reliability.approximation.form import Form
from surrogate_rel.reliability.approximation.sorm import Sorm
from surrogate_rel.reliability.benchmarks.problems import benchmark, benchmark_names
from surrogate_rel.reliability.core.problem import Problem
from surrogate_rel.reliability.execution.context import Context
from surrogate_rel.reliability.rare_event.auto import Auto
from surrogate_rel.reliability.rare_event.importance import ImportanceSampling
from surrogate_rel.reliability.rare_event.subset import SubsetSimulation
from surrogate_rel.study.running.study import load_study

from chance import Z, agrees, assert_share, covers, z_among

STANDARD = dict.fromkeys(("x", "x1", "x2", "x3", "x4"), Normal(0, 1))
SAMPLERS = [ImportanceSampling, SubsetSimulation, Auto]
METHODS = [*SAMPLERS, Form, Sorm]


def assert_right(result, truth, checks=1):
    assert result.status == "ok"
    assert agrees(result, truth, checks)


def solve_family(method, expressions, parameters):
    problems = [Problem(STANDARD, expression) for expression in expressions]
    return method.run_family(problems, parameters, Context(seed=1))


def test_the_benchmarks_are_those_of_the_reference(reference):
    expected = json.loads((reference / "benchmark_problems.json").read_text())
    found = {name: benchmark(name).failure_probability for name in benchmark_names()}
    assert found.items() >= {each["name"]: each["pf"] for each in expected}.items()
    with pytest.raises(InputError, match="Did you mean 'four_branch_k"):
        benchmark("four_branch")


@pytest.mark.parametrize("name", benchmark_names())
def test_auto_is_within_8_percent_on_every_benchmark(name):
    case = benchmark(name)
    result = Auto(target_cov=0.08 / Z).run(case.problem, seed=1)
    assert result.status == "ok"
    assert result.failure_probability == pytest.approx(case.failure_probability, rel=0.08)


@pytest.mark.parametrize(
    ("expression", "truth"),
    [
        ("3 - x1*x2", 9.819e-3),
        ("x + x1 + x2 + x3 < 12", ndtr(-6)),
        ("min(5 - x, where(min(x1, x2, x3) > 2.3, -1, 9))", ndtr(-5) + ndtr(-2.3) ** 3),
        ("min(4.5 - x, 99*((x + 3)**2 + x1**2 - 0.04))", ndtr(-4.5) + stats.ncx2.cdf(0.04, 2, 9)),
        ("abs(x - 1) - 1e-5", 2e-5 * stats.norm.pdf(1)),
        ("2 - min(x, x1, x2, x3, x4)", ndtr(-2) ** 5),
        ("12 - x1*x2 - x3*x4", np.exp(-12) / 2),
        ("max(8 - x, 0)", ndtr(-8)),
    ],
    ids=["saddle", "jump", "hidden wedge", "island", "thin", "parallel", "ring", "plateau at 0"],
)
def test_auto_on_awkward_shapes(expression, truth):
    result = Auto(target_cov=0.05 / Z).run(Problem(STANDARD, expression), seed=1)
    assert result.status == "ok"
    assert result.failure_probability == pytest.approx(truth, rel=0.05, abs=0)


def test_auto_turns_to_subset_simulation_when_no_mixture_fits():
    thin_ring = Problem(STANDARD, "abs(sqrt(x1**2 + x2**2) - 1) - 1e-5")
    result = Auto(target_cov=0.2).run(thin_ring)
    assert (result.status, result.details["estimator"]) == ("ok", "subset")
    assert_right(result, 2e-5 * stats.chi.pdf(1, 2))


@pytest.mark.parametrize(
    "method",
    [
        ImportanceSampling(budget=20_000),
        ImportanceSampling(target_cov=0.1, budget=1000),
        SubsetSimulation(target_cov=0.2, budget=30_000),
    ],
    ids=repr,
)
def test_intervals_cover(method):
    cases = [benchmark(name) for name in ("RP35", "RP53", "RP110", "oscillator")]
    covered = [
        covers(method.run(case.problem, seed=seed), case.failure_probability)
        for case in cases
        for seed in range(12)
    ]
    assert_share(covered, 0.95)


def test_subset_simulation_is_accurate_in_the_far_tail():
    case = benchmark("RP107")
    result = SubsetSimulation().run(case.problem)
    assert (result.status, result.details["estimator"]) == ("ok", "subset")
    assert_right(result, case.failure_probability)


def test_subset_simulation_notices_when_g_leads_it_astray():
    problem = Problem(STANDARD, "where(x1 > 5, -1, 5.5 - x2)")
    result = SubsetSimulation(target_cov=0.2).run(problem)
    assert result.status == "imprecise"
    assert "lead away" in result.messages[-1]
    assert result.failure_probability < 0.5 * ndtr(-5) < ndtr(-5) < result.interval[1] * Z / 1.96


@pytest.mark.parametrize("method", SAMPLERS)
class TestEverySampler:
    def test_certain_failure(self, method):
        result = method().run(Problem(STANDARD, "x - 5000"))
        assert (result.status, result.failure_probability) == ("ok", 1)
        assert 0.999 < result.interval[0] < result.interval[1] == 1

    def test_no_failure_gives_a_bound(self, method):
        result = method().run(Problem(STANDARD, "1 + (x-1)**2"))
        assert (result.status, result.failure_probability) == ("imprecise", None)
        assert result.interval == pytest.approx((0, 3e-6), rel=0.01)

    @pytest.mark.parametrize("budget", [1, 2, 11, 60, 300, 3000])
    @pytest.mark.parametrize("members", [1, 3])
    def test_the_budget_is_a_hard_cap(self, method, budget, members):
        expressions = [f"{5 - member} - x1 - x2" for member in range(members)]
        results = solve_family(method(target_cov=0.01, budget=budget), expressions, range(members))
        assert sum(result.calls for result in results) <= budget
        assert {result.status for result in results} == {"imprecise"}

    def test_a_search_cut_short_is_never_ok(self, method):
        problem = Problem(STANDARD, "where(x1 + x2 > 4, -1, 4.5 - x - x3/9 - x4/9)")
        for budget in range(100, 1000, 100):
            result = method(target_cov=0.5, budget=budget).run(problem)
            assert result.interval[1] > 0.5 * ndtr(-(8**0.5))

    def test_failing_points_add_up_to_pf(self, method):
        result = method().run(Problem(STANDARD, "min(3 - x1, 3.3 + x2)"))
        sample = result.diagnostics
        assert sample.weights.sum() == pytest.approx(result.failure_probability)
        part, error = sample.estimate(sample.points[:, 1] < -3.3)
        assert abs(part - ndtr(-3.3)) < (Z + 1) * error < 0.5 * part  # subset has few runs

    def test_a_curve_never_falls(self, method):
        years = np.random.default_rng(0).permutation(30)
        limits = 5.5 - years / 10
        expressions = [f"min({limit} - x1, {limit + 0.2} + x2)" for limit in limits]
        results = solve_family(method(target_cov=0.1), expressions, years)
        found = np.array([result.failure_probability for result in results])
        # Among 30 time steps, the check of subset simulation may well raise one false alarm.
        assert all(each.status == "ok" or "lead away" in each.messages[-1] for each in results)
        assert (np.diff(found[np.argsort(years)]) > 0).all()
        for result, truth in zip(results, ndtr(-limits) + ndtr(-limits - 0.2), strict=True):
            assert result.cov <= 0.1 and agrees(result, truth, checks=30)
        sample = results[years.argmax()].diagnostics
        step, _ = sample.estimate(sample.first == 29)
        assert step == pytest.approx(found[years == 29][0] - found[years == 28][0], rel=0.05)

    def test_a_time_step_too_safe_to_find_is_bounded_by_the_next(self, method):
        none, rare, common = solve_family(method(), ["40 - x", "5 - x", "2 - x"], [0, 1, 2])
        assert (none.status, none.failure_probability) == ("imprecise", None)
        assert 0 == none.interval[0] < none.interval[1] < 2 * ndtr(-5)
        assert_right(rare, ndtr(-5))
        assert_right(common, ndtr(-2))

    def test_time_steps_that_are_not_nested_are_solved_alone(self, method):
        first, second = solve_family(method(), ["2 - x", "3 - x"], [0, 1])
        assert agrees(first, ndtr(-2)) and agrees(second, ndtr(-3))
        assert max(first.cov, second.cov) <= 0.05
        assert "solved alone" in first.messages[-1]

    @pytest.mark.parametrize(
        "settings", [{"target_cov": 0}, {"target_cov": "5%"}, {"budget": 0}, {"budget": 1.5}]
    )
    def test_bad_settings_are_refused(self, method, settings):
        with pytest.raises(InputError, match=next(iter(settings))):
            method(**settings)


@pytest.mark.parametrize("method", METHODS)
class TestEveryMethod:
    @pytest.mark.parametrize("expression", ["sqrt(x) - 0.5", "3 - y + 0*sqrt(x + 2)"])
    def test_a_nan_fails_the_method_and_names_a_point(self, method, expression):
        problem = Problem({"x": Normal(1, 1), "y": Normal(0, 1)}, expression)
        result = method().run(problem)
        assert result.status == "failed"
        point = dict(re.findall(r"(\w) = (\S+?)[,.]? ", result.messages[0]))
        assert np.isnan(
            problem.limit_state.evaluate({k: np.array([float(v)]) for k, v in point.items()})
        )

    def test_a_negligible_nan_is_reported_and_not_fatal(self, method):
        result = method().run(Problem(STANDARD, "4 - x1 + 0*sqrt(x2 + 5.6)"))
        assert result.failure_probability == pytest.approx(ndtr(-4), rel=Z * (result.cov or 0.01))
        assert "count as failures" in result.messages[0]

    def test_constants_unused_variables_and_jobs_change_nothing(self, method):
        plain = method().run(Problem({"x1": Normal(0, 1), "x2": Normal(0, 1)}, "3 - x1*x2"), jobs=1)
        padded = method().run(Problem({"c": 3, **STANDARD}, "c - x1*x2"), jobs=2)
        assert (padded.failure_probability, padded.calls) == (
            plain.failure_probability,
            plain.calls,
        )


def test_the_years_of_x52_are_within_3_percent(pipeline_cases):
    variables = load_study("x52").cases[0].problem.variables
    cases = [case for case in pipeline_cases["x52"] if case["length_rate"] == 1.8]

    def at(year):
        ratio = f"(max(depth + {0.164 * year**0.78}, 0)/wall)"
        bulging = f"sqrt(1 + 0.31*(length + {1.8 * year})**2/(diameter*wall))"
        burst = f"2*wall*tensile_strength/(diameter - wall)*(1 - {ratio})/(1 - {ratio}/{bulging})"
        return Problem(variables, f"where({ratio} < 1, {burst}, 0) - pressure")

    years = [case["year"] for case in cases]
    results = Auto(target_cov=0.03 / z_among(len(years))).run_family(
        list(map(at, years)), years, Context()
    )
    found = [result.failure_probability for result in results]
    np.testing.assert_allclose(found, [case["pf"] for case in cases], rtol=0.03)
