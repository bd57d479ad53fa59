import tomllib
from dataclasses import dataclass

import numpy as np
import openturns as ot
import pytest
from scipy.special import ndtr
from scipy.stats import poisson

from surrogate_rel.corrosion.limit_state import burst_problem
from surrogate_rel.corrosion.models import load_burst_model
from surrogate_rel.errors import InputError
from surrogate_rel.probability.distributions import Gumbel, Lognormal, Normal
from surrogate_rel.reliability.approximation.form import Form
from surrogate_rel.reliability.approximation.sorm import Sorm
from surrogate_rel.reliability.benchmarks.problems import benchmark
from surrogate_rel.reliability.core.problem import Problem
from surrogate_rel.reliability.limit_states.base import LimitState, Parallel, Series
from surrogate_rel.reliability.limit_states.expression import Expression

STANDARD = dict.fromkeys(("x", "x1", "x2", "x3"), Normal(0, 1))
DNV = (
    "where(depth < wall, 2*wall*tensile_strength/(diameter - wall) * (1 - depth/wall)"
    " / (1 - depth/wall/sqrt(1 + 0.31*length**2/(diameter*wall))), 0) - pressure"
)


@dataclass(frozen=True)
class Solver(LimitState):
    """An expensive limit state that prints five decimals."""

    inner: Expression
    expensive = True
    names = property(lambda self: self.inner.names)

    def evaluate(self, values):
        return self.inner.evaluate(values).round(5)


@pytest.fixture(scope="module")
def x60(repository):
    return tomllib.loads((repository / "surrogate_rel/cases/x60.toml").read_text())["variables"]


def betas(result):
    return [point.beta for point in result.design_points]


def test_a_linear_problem_is_exact():
    result = Form().run(Problem({"R": Normal(10, 3), "S": Normal(-5, 4)}, "R - S"))
    (point,) = result.design_points
    assert (result.status, result.interval, result.messages) == ("approximate", None, ())
    assert result.failure_probability == pytest.approx(ndtr(-3))
    assert point.x == pytest.approx({"R": 4.6, "S": 4.6})
    assert point.alpha == pytest.approx({"R": -0.6, "S": 0.8})
    assert result.details["importance_factors"] == pytest.approx({"R": 0.36, "S": 0.64})


@pytest.mark.parametrize("method", [Form, Sorm])
def test_the_search_and_its_check_are_counted_apart(method):
    one, two = benchmark("RP8").problem, Problem(STANDARD, lambda x: 9 - (x + 0.1) ** 2)
    single, full = method(search="single").run(one), method().run(one)
    assert (single.search_calls, single.check_calls) == (single.calls, 0)
    assert full.search_calls == single.calls < 400 < full.check_calls == full.calls - single.calls
    # Here the answer needs the trial points, so only the samples are a check.
    result = method().run(two)
    assert result.search_calls > 250 and result.check_calls >= 400
    assert result.search_calls + result.check_calls == result.calls


def test_form_and_sorm_agree_with_openturns():
    variables = {"a": Lognormal(40, 5), "b": Normal(50, 2.5), "c": Gumbel(1000, 200)}
    problem = Problem(variables, "a*b - c")
    joint = ot.JointDistribution(
        [
            ot.LogNormalMuSigma(40, 5).getDistribution(),
            ot.Normal(50, 2.5),
            ot.GumbelMuSigma(1000, 200).getDistribution(),
        ]
    )
    margin = ot.SymbolicFunction(list(variables), ["a*b - c"])
    output = ot.CompositeRandomVector(margin, ot.RandomVector(joint))
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(joint.getMean())
    theirs = ot.SORM(solver, ot.ThresholdEvent(output, ot.LessOrEqual(), 0.0))
    theirs.run()
    expected = theirs.getResult()
    single = Form(search="single").run(problem)
    assert single.beta == pytest.approx(expected.getHasoferReliabilityIndex(), abs=1e-4)
    assert single.calls <= 28
    second = Sorm().run(problem).failure_probability
    assert second == pytest.approx(expected.getEventProbabilityTvedt(), rel=1e-3)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("written_as", ["burst", "expression", "solver"])
def test_x60_has_two_design_points(x60, written_as, seed):
    problem = {
        "burst": burst_problem(x60, (), load_burst_model("dnv")),
        "expression": Problem(x60, DNV),
        "solver": Problem(x60, Solver(Expression(DNV))),
    }[written_as]
    result = Form().run(problem, seed=seed)
    assert betas(result) == pytest.approx([3.005, 4.27], abs=0.005)
    assert result.failure_probability == pytest.approx(1.49e-3, rel=0.2)


def test_a_single_search_finds_one_point_and_says_so(x60):
    result = Form(search="single").run(Problem(x60, DNV))
    assert betas(result) == pytest.approx([4.27], abs=0.005)
    assert "another design point" in result.messages[0]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("expression", "expected", "probability"),
    [
        ("3 - x1*x2", [6**0.5] * 2, 2 * ndtr(-(6**0.5))),
        ("x1*x2 - 3", [-(6**0.5)] * 2, 1 - 2 * ndtr(-(6**0.5))),
        ("min(3 - x1, 3.5 + x1, 1 - x2/3.2)", [3, 3.2, 3.5], 2.2685e-3),
        ("min(4.8 - x1, 20*(4.4 - (x2 + x3)/sqrt(2)))", [4.4, 4.8], ndtr(-4.4) + ndtr(-4.8)),
        ("min(3 - x1, 3 - x1 + 1e-9*x2)", [3], ndtr(-3)),
        ("max(3 - x1, 2 - x2)", [13**0.5], ndtr(-3) * ndtr(-2)),
        ("3 - x1 + abs(x2)", [3], ndtr(-3 / 2**0.5) ** 2),
        ("x1 + x2 + x3 < 6", [12**0.5], ndtr(-(12**0.5))),
        ("where(x > 0, 4, 5) - x", [4], ndtr(-4)),
        ("x - 2", [-2], ndtr(2)),
        ("x - 5000", [-5000], 1),
        ("x", [0], 0.5),
    ],
)
def test_awkward_shapes(expression, expected, probability, seed):
    result = Form().run(Problem(STANDARD, expression), seed=seed)
    assert betas(result) == pytest.approx(expected, abs=2e-3)
    assert result.failure_probability == pytest.approx(probability, rel=0.01)


def test_a_saddle_point_is_no_design_point():
    assert betas(Form().run(benchmark("RP28").problem)) == pytest.approx([5.333] * 2, abs=1e-3)


def test_branches_reveal_a_region_that_no_probe_hits():
    island = Expression("1e4*((x1 + 2)**2 + (x2 - 1)**2 + x3**2 - 0.01)")
    result = Form().run(Problem(STANDARD, Series([Expression("4 - x"), island])))
    assert betas(result) == pytest.approx([5**0.5 - 0.1, 4], abs=1e-3)


def test_a_parallel_system_is_an_intersection():
    system = Parallel([Expression(f"2 - {name}") for name in ("x1", "x2", "x3")])
    result = Sorm().run(Problem(STANDARD, system))
    assert result.failure_probability == pytest.approx(ndtr(-2) ** 3, rel=0.02)
    assert "corner" in result.messages[0]


@pytest.mark.parametrize("search", ["all", "single"])
@pytest.mark.parametrize("expression", ["1 + (x-1)**2", "exp(x)", "1 + 0*x"])
def test_no_design_point(expression, search):
    result = Form(search=search).run(Problem(STANDARD, expression))
    assert result.status == "failed"
    assert "no design point" in result.messages[0]


def test_failure_everywhere():
    result = Form().run(Problem(STANDARD, "-1 - x*x"))
    assert (result.failure_probability, result.design_points) == (1, ())


@pytest.mark.parametrize("name", ["RP31", "RP54", "RP63"])
def test_a_poor_approximation_is_flagged(name):
    assert "Do not rely" in Form().run(benchmark(name).problem).messages[0]


@pytest.mark.parametrize("name", ["RP8", "RP22", "RP28", "RP63", "RP75", "four_branch_k6"])
def test_sorm_is_close_on_smooth_problems(name):
    case = benchmark(name)
    result = Sorm().run(case.problem)
    assert result.failure_probability == pytest.approx(case.failure_probability, rel=0.02)


def test_an_expensive_limit_state_costs_few_calls():
    problem = benchmark("oscillator").problem
    result = Form().run(problem.with_limit_state(Solver(problem.limit_state)))
    assert result.calls < 100
    assert result.beta == pytest.approx(Form().run(problem).beta, abs=2e-3)


def test_calls_counts_every_point():
    sizes = []

    def g(x1, x2):
        sizes.append(np.size(x1))
        return 3 - x1 * x2

    problem = Problem(STANDARD, g)
    sizes.clear()  # the problem has tried the function
    assert Sorm().run(problem).calls == sum(sizes)


def test_a_misspelt_search_is_refused():
    with pytest.raises(InputError, match="Did you mean 'single'"):
        Form(search="singel")


@pytest.mark.parametrize("order", ["RS", "SR"])
def test_correlated_variables_keep_their_own_importance_in_any_order(order):
    laws = {"R": Normal(10, 1), "S": Normal(4, 2)}
    result = Form().run(Problem({name: laws[name] for name in order}, "R - S", [("R", "S", 0.6)]))
    assert result.design_points[0].beta == pytest.approx(6 / np.sqrt(2.6))
    assert result.design_points[0].alpha == pytest.approx({"R": -(0.2**0.5), "S": 0.8**0.5})
    assert result.details["importance_factors"] == pytest.approx({"R": 0.2, "S": 0.8})


def test_curvatures_and_importance_factors_are_typed_fields():
    problem = Problem(STANDARD, "3 - x1 + 0.1*x2**2 - 0.05*x3**2")
    first, second = Form(search="single").run(problem), Sorm(search="single").run(problem)
    assert first.curvatures is None
    assert second.curvatures == second.design_points[0].curvatures
    assert second.curvatures == pytest.approx((-0.1, 0.2), abs=1e-4)
    assert first.importance_factors == pytest.approx({"x1": 1, "x2": 0, "x3": 0}, abs=1e-6)


@pytest.mark.parametrize("method", [Form(), Sorm()])
def test_a_discrete_variable_is_refused_with_the_remedy(method):
    result = method.run(Problem({"n": poisson(2), "x": Normal(0, 1)}, "9 - n - x"))
    assert (result.status, result.calls) == ("failed", 0)
    assert "discrete variable (n)" in result.messages[0] and "Use Auto()" in result.messages[0]
