"""What is particular to each regressor."""

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from surrogate_rel.errors import InputError
from surrogate_rel.surrogates.regressors import kriging
from surrogate_rel.surrogates.regressors.boosting import BoostingRegressor
from surrogate_rel.surrogates.regressors.chaos_kriging import ChaosKrigingRegressor
from surrogate_rel.surrogates.regressors.kriging import KrigingRegressor
from surrogate_rel.surrogates.regressors.m5 import M5Regressor
from surrogate_rel.surrogates.regressors.polynomial_chaos import PolynomialChaosRegressor, Terms
from surrogate_rel.surrogates.regressors.response_surface import ResponseSurfaceRegressor

from chance import Z


def normal(rows, columns, seed=0):
    return np.random.default_rng(seed).standard_normal((rows, columns))


def curved(x):
    return np.sin(x[:, 0]) + np.abs(x[:, 1]) + 0.5 * x[:, 0] * x[:, 2]


@pytest.mark.parametrize("jump", [0.0, 2.0])
def test_m5_recovers_a_break(jump):
    x = normal(400, 2)
    y = x[:, 1] + np.where(x[:, 0] > 0.7, jump - 3 * (x[:, 0] - 0.7), x[:, 0] - 0.7)
    model = M5Regressor().fit(x, y)
    assert (model.depth_, model.features_[0]) == (1, 0)
    assert model.thresholds_[0] == pytest.approx(0.7, abs=0.08)  # the widest gap
    assert model.predict([[-6, 0], [6, 0]]) == pytest.approx([-6.7, jump - 15.9], abs=0.02)


def test_m5_with_the_published_criterion_splits_at_a_step():
    x = normal(400, 2)
    model = M5Regressor(deviation="mean").fit(x, 0.1 * x[:, 1] + (x[:, 0] > -0.4))
    assert model.thresholds_[0] == pytest.approx(-0.4, abs=0.08)


def test_m5_splits_on_an_input_with_few_values():
    x = np.column_stack([normal(500, 1), np.arange(500) % 7 == 0])
    model = M5Regressor().fit(x, x[:, 0] * np.where(x[:, 1], -1, 1))
    assert model.predict([[2, 0], [2, 1]]) == pytest.approx([2, -2])


def test_m5_prints_rules_without_idle_terms():
    x = normal(200, 3)
    rules = M5Regressor().fit(x, 3 + 2 * x[:, 0] - x[:, 1]).rules(["a", "b", "c"])
    assert rules == "always (200 samples):\n    y = 3 + 2 * a - 1 * b"
    assert "if x1 > " in M5Regressor().fit(x, np.abs(x[:, 0])).rules()


def test_m5_pruning_and_smoothing_help_on_noise():
    x, new = normal(400, 3), normal(2000, 3, seed=1)
    y = x[:, 0] + normal(400, 1, seed=2)[:, 0]
    errors = [
        np.mean((M5Regressor(**settings).fit(x, y).predict(new) - new[:, 0]) ** 2)
        for settings in ({}, {"prune": False}, {"prune": False, "smoothing": 0})
    ]
    assert errors[0] < errors[1] < errors[2]


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_response_surface_finds_the_degree(degree):
    x = normal(300, 3)
    y = x[:, 2] + x[:, 0] * x[:, 1] ** (degree - 1) + 0.05 * normal(300, 1, seed=1)[:, 0]
    model = ResponseSurfaceRegressor().fit(x, y)
    assert model.degree_ == degree
    assert model.predict([[2, 2, 1]])[0] == pytest.approx(1 + 2**degree, abs=0.15)


@pytest.mark.parametrize("depth", [1, 2, 3])
def test_boosting_gives_scikit_learns_values_even_on_thresholds(depth):
    x = normal(300, 3)
    model = BoostingRegressor(max_depth=depth, n_estimators=40).fit(x, curved(x))
    edges = np.repeat(model.thresholds_.reshape(-1, 1), 3, axis=1)
    edges = np.vstack([edges, np.nextafter(edges, np.float32(9))])
    new = np.vstack(
        [3 * normal(3000, 3, seed=1), edges * model.base_.spread_ + model.base_.centre_]
    )
    np.testing.assert_allclose(model.predict(new), model.predict_with_scikit_learn(new), atol=1e-12)


def test_kriging_agrees_with_scikit_learns_gaussian_process():
    x, new = normal(60, 3), 2 * normal(1500, 3, seed=1)
    model = KrigingRegressor(nugget=1e-6).fit(x, curved(x))
    lengths = model.lengths_ * model.spread_

    def trend(rows):
        return model.intercept_ + (rows - model.centre_) / lengths @ model.slopes_

    rival = GaussianProcessRegressor(Matern(lengths, nu=2.5), alpha=1e-6, optimizer=None)
    mean, std = rival.fit(x, curved(x) - trend(x)).predict(new, return_std=True)
    ours = model.predict(new, return_std=True)
    np.testing.assert_allclose(ours[0], mean + trend(new), atol=1e-7)
    np.testing.assert_allclose(ours[1] ** 2, model.variance_ * (std**2 + 1e-6), rtol=1e-5)


def test_krigings_own_exponential_is_right_over_its_whole_range():
    distances = np.concatenate([[0.0], np.geomspace(1e-9, 1e12, 5000)])
    ours = kriging.between(np.zeros((1, 1)), distances[None])[0]
    theirs = Matern(1.0, nu=2.5)(np.zeros((1, 1)), distances[:, None])[0]
    np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-13)


def test_chaos_finds_a_few_terms_among_more_candidates_than_samples():
    def sparse(x):
        return 3 * x[:, 7] + x[:, 0] * x[:, 11] - x[:, 3] ** 3

    x, new = normal(120, 12), 2 * normal(50, 12, seed=1)
    model = PolynomialChaosRegressor().fit(x, sparse(x))
    np.testing.assert_allclose(model.predict(new), sparse(new), atol=1e-7)
    assert len(model.coefficients_) < 20


def test_chaos_kriging_is_universal_kriging_on_its_terms():
    x, new = normal(40, 3), 2 * normal(30, 3, seed=1)
    model = ChaosKrigingRegressor().fit(x, curved(x))
    scaled, new_scaled = ((each - model.centre_) / model.spread_ for each in (x, new))
    terms, kernel = Terms(model.factors_, model.degrees_), Matern(1.0, nu=2.5)
    points, trend = scaled @ model.stretch_.T, terms.at(scaled)
    corner = np.zeros((trend.shape[1],) * 2)
    system = np.block([[kernel(points) + model.nugget_ * np.eye(40), trend], [trend.T, corner]])
    sides = np.vstack([kernel(points, new_scaled @ model.stretch_.T), terms.at(new_scaled).T])
    weights = np.linalg.solve(system, sides)
    mean, std = model.predict(new, return_std=True)
    np.testing.assert_allclose(mean, curved(x) @ weights[:40], atol=1e-3)
    variance = model.variance_ * (1 + model.nugget_ - np.sum(weights * sides, axis=0))
    np.testing.assert_allclose(std, np.sqrt(variance), rtol=1e-2)


def test_chaos_kriging_learns_an_oblique_ridge():
    def ridge(x):
        return 1 / (1 + (x[:, 0] - x[:, 1] + x[:, 2] - x[:, 3]) ** 2)

    x, new = normal(120, 4), normal(500, 4, seed=1)
    assert ChaosKrigingRegressor().fit(x, ridge(x)).score(new, ridge(new)) > 0.97


def test_kriging_fits_the_noise():
    x = normal(250, 2)
    model = KrigingRegressor(nugget="fit").fit(
        x, np.sin(2 * x[:, 0]) + 0.2 * normal(250, 1, 1)[:, 0]
    )
    assert np.sqrt(model.variance_ * model.nugget_) == pytest.approx(0.2, rel=Z / 400**0.5)


@pytest.mark.parametrize(
    "regressor",
    [
        M5Regressor(deviation="median"),
        M5Regressor(smoothing=-1),
        M5Regressor(min_samples_leaf=0),
        BoostingRegressor(max_depth=4),
        ResponseSurfaceRegressor(max_degree=0),
        KrigingRegressor(nugget="auto"),
        PolynomialChaosRegressor(max_degree=11),
        ChaosKrigingRegressor(tuning_samples=1),
    ],
)
def test_bad_settings_are_refused(regressor):
    with pytest.raises(InputError):
        regressor.fit(normal(20, 2), np.arange(20))


@pytest.mark.filterwarnings("error")
def test_the_chaos_passes_over_a_constant_input():
    x = np.random.default_rng(0).standard_normal((40, 2))
    for count in (8, 12, 40):
        inputs, target = np.column_stack([x[:count, 1], np.zeros(count)]), np.exp(x[:count, 0])
        assert np.isfinite(PolynomialChaosRegressor().fit(inputs, target).predict(inputs)).all()
