import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import check_grad
from sklearn.dummy import DummyRegressor

from surrogate_rel.corrosion.learning.models.from_source import train_burst_model
from surrogate_rel.corrosion.learning.models.scatter import fit_scatter, fit_shape_scatter
from surrogate_rel.corrosion.learning.models.storage import load_model, model_bytes, save_model
from surrogate_rel.corrosion.learning.models.training import LEARNERS, Recipe, train
from surrogate_rel.corrosion.models import load_burst_model
from surrogate_rel.errors import InputError
from surrogate_rel.surrogates.regressors import noisy_kriging
from surrogate_rel.surrogates.regressors.m5 import M5Regressor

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


def test_one_name_is_one_model(shaped):
    named, default, own = (
        learn(shaped, each) for each in ("m5", M5Regressor(), M5Regressor(smoothing=5))
    )
    assert (named.name, default.name, own.name) == ("m5_dnv", "m5_dnv", "M5Regressor_dnv")
    assert model_bytes(named) == model_bytes(default)


def test_a_regressor_that_learns_nothing_is_the_power_law_in_median_and_scatter(shaped):
    nothing, power_law = learn(shaped, DummyRegressor()), learn(shaped, "power_law")
    for shape in ("natural", "flat"):
        assert nothing.scattered_pressure([-3, 0], **DEFECT, shape=shape) == pytest.approx(
            power_law.scattered_pressure([-3, 0], **DEFECT, shape=shape), rel=1e-4
        )
    assert "adds nothing" in nothing.verdict


def test_chosen_inputs_let_a_learner_find_what_the_physical_ones_cannot(shaped, tmp_path):
    ratios = shaped.defects["yield_strength"] / shaped.defects["tensile_strength"]
    tests = replace(shaped, pressure=shaped.pressure * ratios**2, groups=None)
    chosen = train_burst_model(tests, "response_surface", inputs=["loss", "fy/fu"], refits=20)
    assert chosen.held_out.cov < 0.5 * chosen.held_out.power_law_cov and not chosen.verdict
    assert (
        chosen.name == "response_surface_dnv_from_loss_fyfu" and "yield_strength" in chosen.inputs
    )
    chosen.save(tmp_path / "model.json")
    loaded = load_burst_model(tmp_path / "model.json")
    assert model_bytes(loaded) == model_bytes(chosen) and len(loaded.refits) == 20
    assert loaded.refits[7].pressure(**DEFECT) == chosen.refits[7].pressure(**DEFECT)


def test_a_model_whose_base_has_no_name_is_not_saved_as_if_it_had(shaped, tmp_path):
    model = train_burst_model(shaped, base=replace(DNV, constants=(0.8,)), refits=0)
    with pytest.raises(InputError, match="no JSON form"):
        model.save(tmp_path / "model.json")


def test_the_scatter_between_laboratories_is_parted_from_that_within():
    generator, groups = np.random.default_rng(0), np.repeat(np.arange(1000), 5)
    residuals = generator.normal(0, 0.12, 1000)[groups] + generator.normal(0, 0.03, 5000)
    scatter = fit_shape_scatter(np.zeros(5000), 1.0, residuals, groups)
    assert scatter.laboratory == pytest.approx(0.12, rel=z_among(2) / np.sqrt(2000))
    assert scatter.intact == pytest.approx(0.03, rel=z_among(2) / np.sqrt(8000))
