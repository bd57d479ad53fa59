import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import check_grad

from surrogate_rel.corrosion.learning.models.scatter import fit_scatter, fit_shape_scatter
from surrogate_rel.corrosion.learning.models.storage import load_model, save_model
from surrogate_rel.corrosion.learning.models.training import LEARNERS, Recipe, train
from surrogate_rel.corrosion.models import load_burst_model
from surrogate_rel.errors import InputError
from surrogate_rel.surrogates.regressors import noisy_kriging

from chance import z_among

DNV = load_burst_model("dnv")
SAMPLE = Path(__file__).parents[3] / "stored" / "format_1" / "synthetic_model.json"
DEFECT = {"diameter": 508, "wall": 10, "depth": 5, "length": 200}
DEFECT |= {"yield_strength": 420, "tensile_strength": 540}


def learn(tests, learner, base=DNV):
    return train(Recipe(learner, base), tests, np.random.default_rng(0)).model


def true_median(defect):
    """The law that the synthetic table was generated from."""
    remaining = DNV.pressure(**defect) / DNV.pressure(**defect | {"depth": 0})
    return 1.03 * DNV.pressure(**defect) * remaining**-0.25


@pytest.mark.parametrize("learner", LEARNERS)
def test_a_correction_finds_the_true_law_and_survives_saving(synthetic, learner, tmp_path):
    model = learn(synthetic, learner)
    errors = np.log(model.pressure(**synthetic.defects) / true_median(dict(synthetic.defects)))
    assert np.sqrt(np.mean(errors**2)) < 0.05  # the equation alone is off by 0.15
    assert model.valid(**synthetic.defects).all()
    save_model(model, tmp_path / "model.json")
    loaded = load_burst_model("model.json", folder=tmp_path)
    np.testing.assert_array_equal(
        loaded.scattered_pressure(-2, **synthetic.defects),
        model.scattered_pressure(-2, **synthetic.defects),
    )
    assert "synthetic" in loaded.cautions[0]


@pytest.mark.parametrize("base", [DNV, None])
def test_beyond_the_tests_a_model_is_flagged_and_a_hole_holds_nothing(synthetic, base):
    model = learn(synthetic, "response_surface", base)
    depths, walls = np.array([5, 9.5, 10, np.nan, 5]), np.array([10, 10, 10, 10, -1])
    defects = DEFECT | {"depth": depths, "wall": walls}
    assert model.valid(**defects).tolist() == [True, False, False, False, False]
    np.testing.assert_array_equal(model.pressure(**defects)[2:], [0, np.nan, 0])


def test_the_scatter_follows_the_depth():
    generator = np.random.default_rng(0)
    depths = generator.uniform(0, 0.8, 4000)
    scatter = fit_scatter(depths, generator.normal(0, 0.07 * np.exp(1.4 * depths)))
    error = z_among(2) / np.sqrt(2 * len(depths))
    assert scatter.slope == pytest.approx(1.4, abs=error / depths.std())
    assert scatter(0.4) == pytest.approx(0.07 * np.exp(0.56), rel=error)


def test_each_shape_gets_its_own_scatter():
    generator, count = np.random.default_rng(0), 30_000
    # A third each of intact pipe, and of natural and flat defects that take half its strength.
    lost, flat = np.resize([0, 0.5, 0.5], count), np.resize([0.0, 0, 1], count)
    spreads = np.hypot(0.05, np.where(flat, 0.5, 0.1) * lost)  # the opposite of what is expected
    scatter = fit_shape_scatter(lost, flat, generator.normal(0, spreads))
    assert scatter(lost, flat) == pytest.approx(spreads, rel=z_among(3) / np.sqrt(2 * count / 3))


def test_differences_between_laboratories_count_as_scatter(synthetic):
    offsets = np.repeat([0.3, -0.3, -0.3, 0.3, 0.3, -0.3], 15)
    tests = replace(synthetic, pressure=synthetic.pressure * np.exp(offsets))
    model = learn(tests, "kriging")
    assert model.log_scatter(**DEFECT) > model.scatter.laboratory > 0.25
    assert learn(synthetic, "kriging").scatter.laboratory < 0.06


def test_the_gradient_of_krigings_posterior():
    generator = np.random.default_rng(0)
    data = np.zeros(6), generator.normal(size=(30, 3)), generator.normal(size=30)
    error = check_grad(
        lambda logs: noisy_kriging._objective(logs, *data)[0],
        lambda logs: noisy_kriging._objective(logs, *data)[1],
        generator.normal(0, 0.5, 6),
    )
    assert error < 1e-4


def test_a_stored_sample_keeps_loading_with_the_same_answers():
    model = load_model(SAMPLE)
    assert model.pressure(**DEFECT) == pytest.approx(16.72035, rel=1e-6)
    assert model.log_scatter(**DEFECT) == pytest.approx(0.081183096, rel=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 4}, "format 4.*Upgrade"),
        ({"kind": "results"}, "not a saved burst model"),
        ({"scatter_at_zero": 0}, "scatter_at_zero is damaged"),
        ({"bounds": [float("nan"), 1]}, "bounds is damaged"),
        ({"features": ["d/t"]}, "do not fit together"),
        ({"ranges": {}}, "do not fit together"),
        ({"base": "os:getcwd"}, "there is no equation"),
        ({"regressor": {}}, "no known class"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(tmp_path, change, message):
    (tmp_path / "model.json").write_text(json.dumps(json.loads(SAMPLE.read_text()) | change))
    with pytest.raises(InputError, match=f"model.json: .*{message}"):
        load_model(tmp_path / "model.json")
