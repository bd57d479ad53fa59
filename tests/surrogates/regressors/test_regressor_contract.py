"""What every built-in regressor must do. A new `ColumnRegressor` is found by itself."""

import json
import warnings

import numpy as np
import pytest
from sklearn.exceptions import SkipTestWarning
from sklearn.utils.estimator_checks import check_estimator

from surrogate_rel.errors import InputError
from surrogate_rel.surrogates.regressors.base import ColumnRegressor
from surrogate_rel.surrogates.regressors.boosting_draft import DraftBoosting
from surrogate_rel.surrogates.regressors.registry import (
    REGRESSORS,
    make_regressor,
    regressor_from_dict,
)

from discovery import concrete_subclasses

# A draft only serves to compare ways of fitting: no user gets one, and none is saved.
KINDS = [kind for kind in concrete_subclasses(ColumnRegressor) if kind is not DraftBoosting]
QUICK = {"n_estimators": 10, "tuning_samples": 60}


def normal(rows, columns, seed=0):
    return np.random.default_rng(seed).standard_normal((rows, columns))


def curved(x):
    return np.sin(x[:, 0]) + np.abs(x[:, 1]) + 0.5 * x[:, 0] * x[:, 2]


each_regressor = pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)


@pytest.fixture(scope="module", params=KINDS, ids=lambda kind: kind.__name__)
def fitted(request):
    x = normal(300, 3)
    return make_regressor(request.param).fit(x, curved(x))


@each_regressor
def test_passes_the_estimator_checks(kind):
    regressor = kind(**{key: QUICK[key] for key in QUICK.keys() & kind().get_params()})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SkipTestWarning)  # the array API is not switched on
        check_estimator(regressor)


def test_learns_a_curved_function(fitted):
    x = normal(1000, 3, seed=1)
    # The published M5 splits on the mean, and so needs many more samples for a change of slope.
    is_published = type(fitted) is REGRESSORS["m5_published"]
    assert fitted.score(x, curved(x)) > (0.6 if is_published else 0.9)


def test_units_do_not_matter(fitted):
    x, new = normal(300, 3), normal(50, 3, seed=1)
    scale, shift = np.array([1e-9, 1.0, 1e9]), np.array([0.0, 1e3, 1e10])
    rescaled = make_regressor(fitted).fit(x * scale + shift, 1e-8 * curved(x))
    difference = 1e8 * rescaled.predict(new * scale + shift) - fitted.predict(new)
    assert np.median(np.abs(difference)) < 0.01


def test_nan_in_any_input_gives_nan(fitted):
    columns = np.ascontiguousarray(normal(700, 3).T)
    columns[[0, 1, 2], [0, 300, 699]] = np.nan
    assert np.flatnonzero(np.isnan(fitted.predict_columns(columns))).tolist() == [0, 300, 699]


def test_json_gives_the_same_predictions(fitted):
    loaded = regressor_from_dict(json.loads(json.dumps(fitted.to_dict(), allow_nan=False)))
    x = 3 * normal(500, 3, seed=2)
    np.testing.assert_array_equal(loaded.predict(x), fitted.predict(x))


def test_damaged_json_is_refused(fitted):
    content = fitted.to_dict()
    with pytest.raises(InputError, match="Upgrade"):
        regressor_from_dict(content | {"format": 2})
    with pytest.raises(InputError, match="damaged"):
        regressor_from_dict(content | {"inputs": 2})
    for name, value in content["state"].items():
        damages = [None, value[:-1]] if isinstance(value, list) else [None]
        if name in ("features_", "children_", "factors_", "degrees_"):
            damages.append((np.array(value) + 1000).tolist())
        for damage in damages:
            with pytest.raises(InputError, match="damaged"):
                regressor_from_dict(content | {"state": content["state"] | {name: damage}})


@pytest.mark.parametrize("kind", REGRESSORS)
def test_a_stand_in_for_g_extrapolates_a_plane(kind):
    x = normal(200, 2)
    model = make_regressor(kind).fit(x, 3 + 2 * x[:, 0] - x[:, 1])
    assert model.predict([[-6, 0]])[0] == pytest.approx(-9, abs=1e-6)
