from dataclasses import dataclass

import numpy as np
import pytest
from quadrature import MEASURES, Level, agree
from scipy import stats

import surrogate_rel as sr

from chance import assert_share

NORMAL, STANDARD = ("normal", 0, 1), sr.Normal(0, 1)
PLANE = Level("3 + 0.8*x + 0.2*y", NORMAL, NORMAL, NORMAL)
RARE = Level("x*y", ("lognormal", 40, 5), ("normal", 50, 2.5), ("gumbel", 600, 100))
BOUNDED = Level(
    "9 - x - y", ("normal from 0 to 4", 2, 1.5), ("exponential", 0.5, 0.5), ("uniform", 1, 1)
)
WAVES = Level("3 + sin(3*x) + 0.3*y**2", NORMAL, NORMAL, NORMAL)
MOSTLY_FAILING = Level("x - exp(y/2)", ("normal", -1, 1), NORMAL, ("gumbel", 1, 1))
QUICK = sr.ImportanceSampling(target_cov=0.1, budget=4000)


def of(method, problem, seed=0):
    return method.run(problem, seed=seed, jobs=1, sensitivity=True).sensitivity


def says(sensitivity, words):
    return any(words in message for message in sensitivity.messages)


def assert_close(sensitivity, exact, rel):
    for name, own in exact.items():
        found = {key: sensitivity[name][key] for key in own}
        assert found == pytest.approx(own, rel=rel, abs=0), name


@dataclass
class Counted(sr.LimitState):
    inner: sr.LimitState
    is_expensive: bool = False
    points: int = 0
    expensive = property(lambda self: self.is_expensive)

    def evaluate(self, values):
        margins = self.inner.evaluate(values)
        self.points += len(margins)
        return margins


def counted(problem, *, expensive):
    return problem.with_limit_state(Counted(problem.limit_state, expensive))


@pytest.mark.parametrize(
    ("case", "method", "source"),
    [
        (PLANE, sr.MonteCarlo(samples=300_000), "samples"),
        (PLANE, sr.SubsetSimulation(target_cov=0.1), "samples"),
        (PLANE, sr.MonteCarlo(samples=1500), "further_samples"),
        (RARE, sr.Auto(), "samples"),
        (BOUNDED, sr.Auto(), "samples"),
        (WAVES, QUICK, "samples"),
        (MOSTLY_FAILING, sr.MonteCarlo(samples=10_000), "further_samples"),
    ],
)
def test_figures_match_quadrature_and_change_no_estimate(case, method, source):
    problem = counted(case.problem, expensive=False)
    result = method.run(problem, jobs=1, sensitivity=True)
    assert result.calls + result.sensitivity.calls == problem.limit_state.points
    # One run in some thousands has more than 30 of its 1,500 samples fail, and uses those.
    assert result.sensitivity.source == source or result.failures >= 30
    agree(result.sensitivity, case.exact)
    plain = method.run(problem, jobs=1)
    assert (plain.interval, plain.calls, plain.sensitivity) == (result.interval, result.calls, None)


def test_derivatives_at_one_in_a_million_are_sharp_and_match_the_closed_form():
    beta = stats.norm.isf(1e-6)
    problem = sr.Problem({"R": sr.Normal(5 * beta, 3), "S": sr.Normal(0, 4)}, "R - S")
    slope = stats.norm.pdf(beta) / 5
    exact = {
        "R": {"d_mean": -slope, "d_std": slope * beta * 3 / 5},
        "S": {"d_mean": slope, "d_std": slope * beta * 4 / 5},
    }
    sensitivity = of(sr.ImportanceSampling(), problem)
    agree(sensitivity, exact)
    assert np.ptp(sensitivity["S"].d_mean_ci95) < 0.1 * slope
    assert_close(of(sr.Form(), problem), exact, 1e-5)


def test_intervals_hold_as_often_as_they_claim_with_few_failures():
    runs = [of(sr.MonteCarlo(samples=6000), PLANE.problem, seed) for seed in range(20)]
    for name, key in zip("xyzx", MEASURES, strict=True):
        intervals = [run[name][f"{key}_ci95"] for run in runs]
        assert_share((low <= PLANE.exact[name][key] <= high for low, high in intervals), 0.95)


def test_a_moving_bound_is_not_missed():
    # The plain score function gives 0 for d_mean here.
    problem = sr.Problem({"x": sr.Uniform(0, 1)}, "1 - 1e-5 - x")
    exact = {"d_mean": 1, "d_std": 3**0.5 * (1 - 2e-5), "first_order": 1, "total": 1}
    agree(of(QUICK, problem), {"x": exact})
    assert_close(of(sr.Form(), problem), {"x": exact}, 1e-2)


@pytest.mark.parametrize(
    "family",
    [
        lambda mean, std: sr.Weibull(mean, std, shift=1),
        lambda mean, std: sr.Gamma(mean, 2.5 * std),
        lambda mean, std: sr.Beta(mean, 1.5 * std, lower=0, upper=5),
        lambda mean, std: stats.laplace(mean, std / 2**0.5),
        lambda mean, std: stats.rayleigh().dist(mean - 1.91306 * std, std / 0.655136),
    ],
)
def test_a_derivative_is_what_editing_the_number_gives(family):
    def probability(mean, std):
        return float(family(mean, std).sf(4.5))

    sensitivity = of(QUICK, sr.Problem({"x": family(3, 1)}, "4.5 - x"))
    by_mean = (probability(3.001, 1) - probability(2.999, 1)) / 0.002
    by_std = (probability(3, 1.001) - probability(3, 0.999)) / 0.002 / sensitivity["x"].std
    agree(sensitivity, {"x": {"d_mean": by_mean, "d_std": by_std}})


def test_form_is_exact_on_a_plane_and_sorm_follows_a_curve():
    sensitivity = of(sr.Form(), PLANE.problem)
    assert_close(sensitivity, PLANE.exact, 1e-3)
    assert (sensitivity.source, sensitivity.calls) == ("approximation", 0)
    assert sensitivity["x"].total_ci95 is None
    # FORM gives 0 for y, which only bends the surface.
    curved = Level("2.5 + 0.3*x + 0.2*y**2", NORMAL, NORMAL, NORMAL)
    exact = {key: curved.exact["y"][key] for key in ("d_std", "total")}
    assert_close(of(sr.Sorm(), curved.problem), {"y": exact}, 0.1)
    uniforms = Level("x + y", ("uniform", 3, 0.6), ("uniform", 1, 0.2), ("uniform", 2, 0.7))
    exact = {name: {"d_mean": own["d_mean"]} for name, own in uniforms.exact.items()}
    assert_close(of(sr.Sorm(), uniforms.problem), exact, 0.25)


def test_form_on_a_system_and_from_inside_the_failure_domain():
    variables, chance, slope = {"a": STANDARD, "b": STANDARD}, stats.norm.sf(2), stats.norm.pdf(2)
    exact = {"d_mean": slope * chance, "total": 1 / (1 + chance)}
    assert_close(of(sr.Form(), sr.Problem(variables, "max(2 - a, 2 - b)")), {"a": exact}, 0.05)
    exact = {"d_mean": -slope, "d_std": -2 * slope, "first_order": 1}
    assert_close(of(sr.Form(), sr.Problem(variables, "a - 2")), {"a": exact}, 1e-4)


def both_beyond(beta, correlation):
    return stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]]).cdf([-beta, -beta])


@pytest.mark.parametrize("order", ["RS", "SR"])
def test_correlated_variables_have_full_and_independent_indices(order):
    marginals = {"R": sr.Normal(7, 1), "S": sr.Normal(4, 2)}
    problem = sr.Problem({name: marginals[name] for name in order}, "R - S", [("R", "S", 0.6)])
    spread = 2.6**0.5
    beta, pf = 3 / spread, stats.norm.sf(3 / spread)
    slope = stats.norm.pdf(beta) / spread
    exact = {
        "d_mean": slope,
        "d_std": slope * beta * (2 - 0.6) / spread,
        "first_order": (both_beyond(beta, (2 - 0.6) ** 2 / 2.6) - pf**2) / (pf * (1 - pf)),
        "total": (pf - both_beyond(beta, 1 - 4 * (1 - 0.36) / 2.6)) / (pf * (1 - pf)),
    }
    sensitivity = of(sr.MonteCarlo(samples=100_000), problem)
    agree(sensitivity, {"S": exact})
    assert says(sensitivity, "For the dependent variables")
    assert_close(of(sr.Form(), problem), {"S": exact}, 2e-3)


def test_a_pearson_correlation_is_held_as_it_was_given():
    def problem(std):
        variables = {"R": sr.Lognormal(10, 3), "S": sr.Lognormal(3, std)}
        return sr.Problem(variables, "log(R) - log(S)", [("R", "S", 0.7)])

    lower, higher = (sr.Form().run(problem(std)).failure_probability for std in (2.99, 3.01))
    exact = {"S": {"d_std": (higher - lower) / 0.02}}
    agree(of(sr.ImportanceSampling(), problem(3)), exact)
    assert_close(of(sr.Form(), problem(3)), exact, 1e-3)


def test_a_curved_copula_gives_derivatives_and_declines_indices():
    def clayton(mean):
        return (stats.norm.cdf(-2, mean) ** -2 + stats.norm.cdf(-2) ** -2 - 1) ** -0.5 / 2

    copula = {"family": "clayton", "variables": ["a", "b"], "tau": 0.5}
    problem = sr.Problem(dict.fromkeys("abc", STANDARD), "max(a + 2, b + 2, c)", copulas=[copula])
    sensitivity = of(sr.MonteCarlo(samples=200_000), problem)
    exact = {
        "a": {"d_mean": (clayton(1e-4) - clayton(-1e-4)) / 2e-4, "total": None},
        "c": {"total": 0.5 / (1 - clayton(0))},
    }
    agree(sensitivity, exact)
    assert says(sensitivity, "No first_order or total for a, b")


def test_discrete_momentless_constant_and_unused_variables():
    variables = {"n": stats.bernoulli(0.1), "c": stats.cauchy(), "k": 2, "spare": STANDARD}
    sensitivity = of(sr.MonteCarlo(samples=50_000), sr.Problem(variables, "10 - 4*k*n - c"))
    chances, weights = stats.cauchy.sf([10, 2]), np.array([0.9, 0.1])
    pf = weights @ chances
    first = (weights @ chances**2 - pf**2) / (pf * (1 - pf))
    exact = {"n": {"d_mean": None, "first_order": first}, "c": {"d_std": None, "total": 1 - first}}
    agree(sensitivity, exact)
    assert list(sensitivity) == ["n", "c", "spare"]
    assert [sensitivity["spare"][key] for key in MEASURES] == [0, 0, 0, 0]
    assert says(sensitivity, "for n: a discrete") and says(sensitivity, "for c: the variance")


def test_an_expensive_model_is_never_called_again():
    variables = {"x": STANDARD, "y": sr.Uniform(-1, 1)}
    problem = counted(sr.Problem(variables, "2 - x + 0*y"), expensive=True)
    result = sr.MonteCarlo(samples=10_000).run(problem, jobs=1, sensitivity=True)
    assert (problem.limit_state.points, result.sensitivity.calls) == (10_000, 0)
    exact = {"x": {"d_mean": stats.norm.pdf(2), "total": None}, "y": {"d_mean": None}}
    agree(result.sensitivity, exact)
    assert sum("Use a surrogate method" in message for message in result.messages) == 2
    few = of(sr.MonteCarlo(samples=500), problem)
    assert few.source == "none" and says(few, "too few failing samples")


@pytest.mark.parametrize(
    "method",
    [
        sr.Adaptive(model="response_surface", budget=60),
        sr.OneShot(model="response_surface", training=30, samples=100_000),
    ],
)
def test_a_surrogate_gives_them_at_no_true_call_and_says_so(method):
    problem = counted(PLANE.problem, expensive=False)
    result = method.run(problem, jobs=1, sensitivity=True)
    assert problem.limit_state.points == result.calls <= 60
    assert (result.sensitivity.source, result.sensitivity.calls) == ("surrogate", 0)
    assert any("through the surrogate" in message for message in result.messages)
    effect = {"mean_effect": PLANE.exact["x"]["d_mean"] / PLANE.probability}
    agree(result.sensitivity, PLANE.exact | {"x": PLANE.exact["x"] | effect})


def test_a_smooth_regressor_takes_the_place_of_a_tree():
    curved = Level("3 + 0.5*x + 0.2*y**2", NORMAL, NORMAL, NORMAL)
    sensitivity = of(sr.Adaptive(model="m5", budget=60), curved.problem)
    assert says(sensitivity, "fitted to the same true calls")
    agree(sensitivity, {name: {"total": own["total"]} for name, own in curved.exact.items()})


def test_what_goes_wrong_in_the_tails_leaves_the_result():
    def g(x):
        return None if x.min() < -4.7 else 1 - x

    problem = sr.Problem({"x": STANDARD}, g)
    result = sr.MonteCarlo(samples=1000).run(problem, seed=1, jobs=1, sensitivity=True)
    assert (result.status, result.sensitivity.source) == ("ok", "none")
    assert "must return one number" in result.messages[-1]
    safe = sr.MonteCarlo(samples=100).run(sr.Problem({"x": STANDARD}, "9 - x"), sensitivity=True)
    assert safe.to_record()["sensitivity"]["x"]["d_mean"] is None
    with pytest.raises(sr.InputError, match="True or False"):
        sr.Form().run(problem, sensitivity="yes")


def test_the_table_compares_variables_whatever_their_units():
    problem = sr.Problem({"R": sr.Normal(10_000, 3000), "S": sr.Normal(-5, 4)}, "R/1000 - S")
    sensitivity = of(sr.Form(), problem)
    hazard = stats.norm.pdf(3) / stats.norm.sf(3)
    frame = sensitivity.to_frame()
    assert list(frame["mean_effect"]) == pytest.approx([-0.6 * hazard, 0.8 * hazard])
    assert list(frame["std_effect"]) == pytest.approx([0.36 * 3 * hazard, 0.64 * 3 * hazard])
    assert frame.at["R", "mean_elasticity"] == pytest.approx(-2 * hazard)
