"""The adaptive method against closed forms and reference values.

One run shows little, so a single run must only `agree` with the truth at the false-alarm level.
Claims of coverage and of typical error are tested on the pooled `runs`. The figures themselves
come from experiments/surrogate_accuracy.py.
"""

import json

import numpy as np
import pytest
from scipy.special import ndtr
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression

from surrogate_rel.errors import InputError
from surrogate_rel.files import plain_data
from surrogate_rel.probability.distributions import Frechet, Gumbel, Lognormal, Normal
from surrogate_rel.reliability.benchmarks.problems import benchmark
from surrogate_rel.reliability.core.problem import Problem
from surrogate_rel.reliability.execution.context import Context
from surrogate_rel.reliability.limit_states.base import Parallel, Series
from surrogate_rel.reliability.limit_states.expression import Expression
from surrogate_rel.surrogates.methods.adaptive import Adaptive

from chance import agrees, assert_mean, assert_share, covers


def standard(expression, count=1):
    return Problem({f"x{index + 1}": Normal(0, 1) for index in range(count)}, expression)


def margin(diameter, wall, strength, depth, length, pressure):
    ratio = np.clip(depth / wall, 0, 1)
    bulging = np.sqrt(1 + 0.31 * length**2 / (diameter * wall))
    intact = 2 * wall * strength / (diameter - wall)
    return intact * (1 - ratio) / (1 - ratio / bulging + 1e-300) - pressure


def x52(year):
    def grown(diameter, wall, strength, depth, length, pressure):
        defect = depth + 0.164 * year**0.78, length + 1.8 * year
        return margin(diameter, wall, strength, *defect, pressure)

    variables = {
        "diameter": Normal(711, 20.3),
        "wall": Normal(11, 0.5),
        "strength": Lognormal(554.7, 19.4),
        "depth": Normal(2.2, 0.6),
        "length": Lognormal(45.1, 34.6),
        "pressure": Gumbel(5.5, 0.3),
    }
    return Problem(variables, grown)


def x60():
    variables = {
        "diameter": Normal(1016, cov=0.03),
        "wall": Normal(12.7, cov=0.06),
        "strength": Lognormal(576, cov=0.08),
        "depth": Frechet(2.44, cov=0.51),
        "length": Frechet(38.72, cov=1.14),
        "pressure": Normal(8, cov=0.1),
    }
    return Problem(variables, margin)


def error(result, truth):
    return abs((result.failure_probability or 0) / truth - 1)


def half_width(result, truth):
    return (result.interval[1] - result.interval[0]) / (2 * truth)


@pytest.fixture(scope="module")
def runs():
    """Results and truths, for each kind of regressor on problems that it is meant for."""
    cases = [(x52(60), 4.002e-5, name, 500) for name in ("m5", "response_surface")]
    cases += [(x52(60), 4.002e-5, "gradient_boosting", 300), (x60(), 1.49e-3, "m5", 1000)]
    for name, model, budget in [
        ("RP110", "m5", 1000),
        ("RP28", "m5", 1000),
        ("oscillator_F0.45", "m5", 1000),  # Pf is 1.5e-8
        ("four_branch_k6", "kriging", 100),
        ("oscillator", "auto", 50),
        ("truss", "auto", 70),
        ("RP8", "polynomial_chaos", 40),
        ("RP22", "polynomial_chaos", 40),
        ("cantilever_2d", "auto", 30),
        ("rs_quadratic", "response_surface", 40),
    ]:
        case = benchmark(name)
        cases.append((case.problem, case.failure_probability, model, budget))
    return [
        (Adaptive(model=model, budget=budget).run(problem), truth)
        for problem, truth, model, budget in cases
    ]


def test_intervals_cover_and_no_ok_is_far_off(runs):
    assert_share((covers(*run) for run in runs), 0.95)
    assert all(agrees(*run, checks=len(runs)) for run in runs)
    assert all(error(*run) < 1 / 3 for run in runs if run[0].status == "ok")


def test_most_runs_are_ok_close_and_narrow(runs):
    assert_share((result.status == "ok" for result, _ in runs), 0.9)
    assert_share((error(*run) < 0.04 for run in runs), 0.9)
    assert_share((half_width(*run) < 0.25 for run in runs), 0.9)


def test_only_smooth_regressors_are_judged_by_their_residuals(runs):
    evidence = [result.details["verdict"]["evidence"] for result, _ in runs]
    assert {evidence[at] for at in (0, 2, 3, 4, 5, 6)} == {"signs"}
    assert_share((each == "residuals" for each in evidence[7:]), 0.95)
    chosen = runs[8][0].details
    assert chosen["model"] == "auto"
    assert chosen["chosen_model"] in ("pc_kriging", "polynomial_chaos")


def test_noise_widens_the_interval():
    def run(noise):
        problem = standard(f"2.5 - x1 + 0.1*x2**2 + {noise}*sin(4000*x1 + 7000*x2)", 2)
        phases, x2 = np.linspace(0, 2 * np.pi, 200)[:-1, None], np.linspace(-8, 8, 401)
        chances = ndtr(-2.5 - 0.1 * x2**2 - noise * np.sin(phases)).mean(axis=0)
        truth = np.average(chances, weights=np.exp(-(x2**2) / 2))
        return Adaptive(model="auto", budget=40).run(problem), truth

    smooth, noisy = run(0.0), run(0.3)
    assert agrees(*smooth) and agrees(*noisy)
    assert half_width(*smooth) < 0.03 < 0.1 < half_width(*noisy)


def test_a_biased_regressor_is_corrected_without_bias():
    problem, truth = benchmark("RP22").problem, benchmark("RP22").failure_probability
    method = Adaptive(model=LinearRegression(), budget=300)
    results = [method.run(problem, seed=seed) for seed in range(5)]
    assert_mean([result.failure_probability for result in results], truth)
    assert_share((covers(result, truth) for result in results), 0.95)


@pytest.mark.parametrize(
    ("problem", "truth"),
    [
        (
            standard("min(4.8 - (x1 + x2 + x3)/sqrt(3), 20*(4.4 - (x4 + x5 + x6)/sqrt(3)))", 6),
            1 - ndtr(4.8) * ndtr(4.4),
        ),
        (standard(f"4.5 - max({', '.join(f'x{i}' for i in range(1, 31))})", 30), 30 * ndtr(-4.5)),
    ],
    ids=["hidden branch", "thirty peaks"],
)
def test_what_the_calls_cannot_map_is_not_answered_with_confidence(problem, truth):
    assert agrees(Adaptive().run(problem), truth)


def test_every_variable_of_a_heavy_sum_gets_its_region():
    case = benchmark("heavy_sum_60")
    result = Adaptive(budget=600).run(case.problem)
    assert agrees(result, case.failure_probability)
    assert error(result, case.failure_probability) < 0.15


def test_members_in_different_units_are_learned_apart():
    members = [Expression(each) for each in ("1e-3*(3 - x1)", "1e8*(2 - x2)", "1 - x3")]
    system = Series([members[0], Parallel(members[1:])])
    result = Adaptive(model="auto", budget=30).run(standard(system, 3))
    truth = 1 - ndtr(3) * (1 - ndtr(-2) * ndtr(-1))
    assert agrees(result, truth) and half_width(result, truth) < 0.05
    assert (result.calls, result.details["members_learned"]) == (30, 3)


@pytest.mark.parametrize(("constant", "index"), [(None, 4.0), (-1.0, 4.0), (0.0, 1.5), (1e6, 1.5)])
def test_a_constant_surrogate_is_never_confidently_wrong(constant, index):
    model = DummyRegressor(strategy="mean" if constant is None else "constant", constant=constant)
    result = Adaptive(model=model, budget=300).run(standard(f"{index} - (x1 + x2)/sqrt(2)", 2))
    assert agrees(result, ndtr(-index))
    assert index < 4 or result.details["verdict"]["trust"] == "bound_only"


def test_the_interval_stays_open_when_the_verification_finds_no_error():
    result = Adaptive(budget=100).run(standard("3 - x1"))
    verdict = result.details["verdict"]
    assert verdict["missed_failures"] == verdict["false_failures"] == 0
    assert result.interval[0] < result.failure_probability < result.interval[1]
    assert agrees(result, ndtr(-3))


def test_certain_failure():
    result = Adaptive(budget=100).run(standard("x1 - 5000"))
    assert (result.status, result.failure_probability) == ("ok", 1.0)
    assert 0.5 < result.interval[0] < result.interval[1] == 1


@pytest.mark.parametrize("expression", ["1 + (x1 - 1)**2", "1 + 0*x1"])
def test_what_cannot_fail_gives_a_bound(expression):
    result = Adaptive(model="response_surface", budget=200).run(standard(expression))
    assert (result.status, result.failure_probability) == ("imprecise", None)
    assert 3 / 200 < result.interval[1] < 0.2


def test_a_likely_nan_fails_and_names_the_point():
    result = Adaptive().run(Problem({"x": Normal(1, 1)}, "sqrt(x) - 0.5"))
    assert result.status == "failed"
    assert "NaN at x = -" in result.messages[0]
    assert result.details == {"model": "m5", "strategy": "adaptive"}
    assert result.calls < 500


def test_a_negligible_nan_counts_as_failure_and_is_told():
    result = Adaptive(budget=300).run(Problem({"x": Normal(5.2, 1)}, "sqrt(x) - sqrt(3.2)"))
    assert result.failure_probability == pytest.approx(ndtr(-2), rel=0.1)
    assert agrees(result, ndtr(-2))
    assert "NaN far out" in result.messages[-1]


def test_infinite_values_count_by_their_sign():
    problem = Problem({"x": Normal(0, 1)}, lambda x: np.where(np.abs(x) > 3, -np.inf * x, 2 - x))
    result = Adaptive(budget=300).run(problem)
    assert result.failure_probability == pytest.approx(ndtr(-2), rel=0.1)
    assert agrees(result, ndtr(-2))


def test_constants_and_unused_variables_change_nothing():
    plain = Adaptive(budget=60).run(standard("3 - x1"))
    padded = Problem({"idle": Normal(5, 2), "x1": Normal(0, 1), "c": 3}, "c - x1")
    assert Adaptive(budget=60).run(padded) == plain


def test_correlated_variables():
    variables = {"r": Normal(10, 1), "s": Normal(6, 1)}
    result = Adaptive(budget=100).run(Problem(variables, "r - s", [("r", "s", 0.5)]))
    assert agrees(result, ndtr(-4)) and half_width(result, ndtr(-4)) < 0.2


@pytest.mark.parametrize("budget", [20, 150])
def test_calls_are_counted_batched_capped_and_repeatable(budget):
    def run(jobs):
        batches = []

        def g(x1, x2):
            batches.append(x1.tolist())
            return 3 - x1 + 0.2 * np.sin(3 * x2)

        problem = standard(g, 2)
        batches.clear()  # making the problem tries the function
        result = Adaptive(budget=budget).run(problem, seed=4, jobs=jobs)
        assert result.calls == sum(map(len, batches)) <= budget
        assert result.calls == result.details["training_calls"] + result.details["audit_calls"]
        json.dumps(plain_data(result.to_record()), allow_nan=False)
        return batches

    assert run(1) == (batches := run(2))
    assert len(batches) < 20


def test_target_cov_stops_early_or_says_that_it_was_missed():
    early = Adaptive(model="response_surface", budget=5000, target_cov=0.05).run(x52(60))
    assert (early.status, early.calls < 1000, early.details["cov"] <= 0.05) == ("ok", True, True)
    assert agrees(early, 4.002e-5)
    short = Adaptive(budget=200, target_cov=0.005).run(x52(60))
    assert (short.status, short.calls) == ("imprecise", 200)


def test_one_training_serves_all_years(pipeline_cases):
    truths = {row["year"]: row["pf"] for row in pipeline_cases["x52"] if row["length_rate"] == 1.8}
    years = [60, 40, 55, 50, 59, 56]
    method = Adaptive(model="response_surface")
    results = method.run_family([x52(year) for year in years], years, Context())
    assert sum(result.calls for result in results) <= 1000
    for year, result in zip(years, results, strict=True):
        assert agrees(result, truths[year], checks=len(years))
    assert_share((result.status == "ok" for result in results), 0.95)


def test_a_dense_family_gives_a_rising_curve_that_holds_the_truth():
    indices = 4.5 * np.exp(-np.linspace(0, 2, 40)) - 1.5
    problems = [standard(f"exp({index}/3) - exp((x1 + x2)/sqrt(18))", 2) for index in indices]
    results = Adaptive(budget=600).run_family(problems, range(40), Context())
    curve = [result.failure_probability for result in results]
    assert curve == sorted(curve)
    pairs = list(zip(results, ndtr(-indices), strict=True))
    assert all(each.interval[0] / 2 < truth < 2 * each.interval[1] for each, truth in pairs)
    # Neighbours share their calls and so their luck: only every fourth counts as independent.
    assert_share((covers(*pair) for pair in pairs[::4]), 0.95)
    assert_share((error(*pair) < 0.05 for pair in pairs[::2]), 0.5)
    assert any("shared with neighbouring" in "".join(each.messages) for each in results)


@pytest.mark.parametrize(
    "settings",
    [{"budget": 5}, {"budget": 100.5}, {"target_cov": 5}, {"model": "m6"}, {"model": 3}],
)
def test_bad_settings_are_refused_at_once(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        Adaptive(**settings)
