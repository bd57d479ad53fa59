"""The textbook AK-MCS, against its published figures and its definitions."""

import numpy as np
import pytest
from scipy import integrate, stats

import surrogate_rel as sr
from surrogate_rel.surrogates.methods import ak_mcs
from surrogate_rel.surrogates.regressors.kriging import OrdinaryKrigingRegressor, between

from chance import Z

STANDARD = dict.fromkeys("xy", sr.Normal(0, 1))


@pytest.mark.parametrize(
    ("name", "learning", "calls"), [("four_branch_k6", "u", 130), ("oscillator", "eff", 70)]
)
def test_the_published_accuracy_takes_the_published_calls(name, learning, calls):
    case = sr.benchmark(name)
    result = sr.AkMcs(learning=learning, samples=2_000_000).run(case.problem)
    assert result.status == "unverified" and result.details["converged"]
    assert result.calls == len(result.evaluations) <= calls
    error = result.failure_probability / case.failure_probability - 1
    assert abs(error) < 0.02 + Z * result.cov


def test_expected_feasibility_is_its_defining_integral():
    mean, std = np.array([0.0, -0.7, 3.0]), np.array([1.0, 0.4, 2.0])
    expected = [
        integrate.quad(
            lambda g, m=m, s=s: (2 * s - abs(g)) * stats.norm.pdf(g, m, s), -2 * s, 2 * s
        )
        for m, s in zip(mean, std, strict=True)
    ]
    assert ak_mcs._eff(mean, std, 1.0) + 1e-3 == pytest.approx([value for value, _ in expected])


def test_ordinary_kriging_has_the_variance_of_its_linear_system():
    x, new = np.linspace(0, 6, 7)[:, None], np.array([[0.4], [9.0]])
    model = OrdinaryKrigingRegressor().fit(x, np.sin(x[:, 0]))
    system = np.pad(between(model.points_, model.points_.T), (0, 1), constant_values=1)
    system[-1, -1] = 0
    right = np.vstack([between(model.points_, model._in_lengths(new.T)), [1, 1]])
    variances = model.variance_ * (1 - (right * np.linalg.solve(system, right)).sum(axis=0))
    assert model.predict(new, return_std=True)[1] ** 2 == pytest.approx(variances, rel=1e-4)


def test_a_spent_budget_and_too_few_failures_are_said():
    spent = sr.AkMcs(budget=14, samples=20_000).run(sr.benchmark("four_branch_k6").problem)
    assert spent.calls == 14 and "budget ended" in spent.messages[1]
    rare = sr.AkMcs(budget=60, samples=20_000).run(sr.Problem(STANDARD, "8 - x"))
    assert (rare.status, rare.failure_probability) == ("unverified", None)
    assert "only 0 of 20,000" in rare.messages[-1]


def test_time_steps_share_the_budget():
    problems = [sr.Problem(STANDARD, f"{level} - x*y") for level in (3, 2)]
    results = sr.AkMcs(budget=30, samples=5000).run_family(problems, [0, 1], sr.Context())
    assert sum(each.calls for each in results) <= 30


def test_an_infinite_g_is_named():
    result = sr.AkMcs().run(sr.Problem(STANDARD, lambda x: np.where(x < 0, np.inf, 2 - x)))
    assert result.status == "failed" and "infinite at x = -" in result.messages[0]


@pytest.mark.parametrize("settings", [{"learning": "ef"}, {"budget": 11}, {"candidates": 0.5}])
def test_bad_settings_are_refused(settings):
    with pytest.raises(sr.InputError, match=next(iter(settings))):
        sr.AkMcs(**settings)
