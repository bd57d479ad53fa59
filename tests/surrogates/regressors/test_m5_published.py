"""Each step of the published algorithm, against a plain or an independent calculation."""

import numpy as np
import pytest

from surrogate_rel.surrogates.regressors.m5 import M5Regressor
from surrogate_rel.surrogates.regressors.m5_published import PublishedM5Regressor

X = np.random.default_rng(0).uniform(-1, 1, (200, 3))


def test_the_first_split_reduces_the_standard_deviation_most():
    y = np.exp(2 * X[:, 1]) + np.sin(4 * X[:, 0]) * X[:, 2]

    def left(feature, at):
        above = X[:, feature] > at
        return above.sum() * y[above].std() + (~above).sum() * y[~above].std()

    cuts = [(feature, at) for feature in range(3) for at in np.sort(X[:, feature])[1:-2]]
    feature, at = min(cuts, key=lambda cut: left(*cut))
    tree = PublishedM5Regressor(prune=False).fit(X, y)
    assert tree.features_[0] == feature
    assert ((X[:, feature] > tree.thresholds_[0]) == (X[:, feature] > at)).all()


def test_growth_stops_at_a_small_deviation_and_untested_inputs_stay_out_of_the_leaves():
    y = np.sign(X[:, 0]) + 0.05 * X[:, 1]  # what the jump leaves is 3 % of the deviation
    assert len(PublishedM5Regressor(prune=False).fit(X, y).features_) == 3
    assert not PublishedM5Regressor().fit(X, y).slopes_[:, 1].any()
    assert PublishedM5Regressor(least_deviation=0.001).fit(X, y).slopes_[:, 1].any()
    assert M5Regressor().fit(X, y).slopes_[:, 1].any()


def test_a_prediction_is_smoothed_on_its_way_up_from_the_leaf():
    y = 10.0 * (X[:, 0] > 0) + 3.0 * (X[:, 0] > 0.6)
    smooth, sharp = (PublishedM5Regressor(smoothing=k, prune=False).fit(X, y) for k in (15, 0))
    point, path = np.array([0.9, 0.1, 0.2]), [0]
    while sharp.children_[path[-1], 0] != path[-1]:
        node = path[-1]
        path.append(
            sharp.children_[node, int(point[sharp.features_[node]] > sharp.thresholds_[node])]
        )
    own = sharp.intercepts_ + sharp.slopes_ @ point
    expected = own[path[-1]]
    for child, parent in zip(path[:0:-1], path[-2::-1], strict=True):
        count = sharp.samples_[child]
        expected = (count * expected + 15 * own[parent]) / (count + 15)
    assert len(path) == 3 and sharp.predict([point])[0] == pytest.approx(13)
    assert smooth.predict([point])[0] == pytest.approx(expected) != pytest.approx(13)
