from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor

from surrogate_rel.corrosion.learning.data.burst_tests import read_burst_tests
from surrogate_rel.corrosion.learning.models.training import CONSTRAINED, Recipe
from surrogate_rel.corrosion.learning.validation import comparison as validation_module
from surrogate_rel.corrosion.learning.validation.comparison import validate
from surrogate_rel.corrosion.learning.validation.cross_validation import predict_held_out
from surrogate_rel.corrosion.learning.validation.recommendation import recommend
from surrogate_rel.corrosion.models import load_burst_model
from surrogate_rel.errors import InputError
from surrogate_rel.surrogates.regressors import noisy_kriging
from surrogate_rel.surrogates.regressors.response_surface import ResponseSurfaceRegressor

DNV = load_burst_model("dnv")


def memoriser():
    return KNeighborsRegressor(1)


def test_no_model_beats_pure_noise(synthetic):
    # Noise from which every trend has been taken, so that no learner can find one by luck.
    inputs = np.column_stack([np.ones(90), *synthetic.defects.values()])
    noise = 0.14 * np.sin(2.4 * np.arange(90) ** 1.5)
    noise -= inputs @ np.linalg.lstsq(inputs, noise)[0]
    tests = replace(synthetic, pressure=DNV.pressure(**synthetic.defects) * np.exp(noise))
    # A quarter of the rows twice, and a learner that would repeat any test that it had seen.
    rows = np.append(np.arange(len(tests)), np.arange(0, len(tests), 4))
    learners = ["m5", "response_surface", "power_law", memoriser]
    result = validate(tests.subset(rows), learners=learners, bases=["dnv"], repeats=1)
    learned = result.under("kfold") + result.under("group")
    assert len(learned) == 14
    # Any leak to the memoriser would explain a fifth of the spread or more.
    assert min(each.log_error for each in learned) > 0.95 * noise[rows].std()
    assert "no clear lead" in recommend(result)[1]
    assert [each.same_pressure for each in result.twins] == [True] * 23


@pytest.mark.parametrize(("learner", "count"), [("kriging", 2), ("m5", 10), ("power_law", 6)])
def test_a_held_out_pressure_changes_neither_its_prediction_nor_its_interval(
    shaped, learner, count
):
    folds = np.arange(90) % count
    plan = [(np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in range(count)]
    kept, held = plan[0]
    spoiled = replace(shaped, pressure=shaped.pressure * np.where(folds, 1, 3))
    before, after = (
        predict_held_out(Recipe(learner, DNV), tests, "kfold", [plan], 0)
        for tests in (shaped, spoiled)
    )
    np.testing.assert_array_equal(before.predicted[:, held], after.predicted[:, held])
    np.testing.assert_array_equal(before.half_width[:, held], after.half_width[:, held])
    assert (after.predicted[:, kept] != before.predicted[:, kept]).all()


def test_an_unphysical_model_and_an_outlier_are_found(synthetic):
    pressure = synthetic.pressure * np.exp(
        2 * synthetic.defects["depth"] / synthetic.defects["wall"]
    )
    pressure[20] *= 0.5
    tests = replace(synthetic, pressure=pressure)
    learners = [ResponseSurfaceRegressor(max_degree=2), "power_law"]
    result = validate(tests, learners=learners, bases=["dnv"], repeats=1)
    assert result.rises["ResponseSurfaceRegressor_dnv"]["depth"].share > 0.9
    assert result.rises["dnv"]["depth"].share == result.rises["power_law_dnv"]["depth"].share == 0
    assert "unphysical" in result.models["ResponseSurfaceRegressor_dnv"].cautions[1]
    assert not recommend(result)[1].startswith("Use ResponseSurface")
    assert result.outliers[22] == pytest.approx(0.5, rel=0.2)


def test_each_shape_is_scored_apart_and_ignoring_them_overrates_flat_defects(shaped):
    told, blind = (
        validate(tests, learners=["power_law"], bases=["dnv"], repeats=1)
        for tests in (shaped, replace(shaped, shapes=None))
    )
    models = {(each["name"], each["scheme"]): each for each in told.to_record()["models"]}
    equation, learned = models["dnv", "equation"], models["power_law_dnv", "group"]
    ratios = shaped.pressure / DNV.pressure(**shaped.defects)
    for shape in ("natural", "flat", "intact"):
        own = ratios[shaped.shapes == shape]
        assert equation["by_shape"][shape]["n"] == len(own)
        assert equation["by_shape"][shape]["bias"] == pytest.approx(own.mean())
        assert learned["by_shape"][shape]["bias"] == pytest.approx(1, abs=0.03)
    assert blind.best.among(shaped.shapes == "flat").score.bias < 0.93


def test_a_true_trend_is_recommended_but_copies_of_one_test_teach_nothing(synthetic, shaped):
    result = validate(shaped, learners=["response_surface"], bases=["dnv"], repeats=1)
    assert recommend(result)[1].startswith("Use response_surface_")
    copies = validate(synthetic.subset(np.full(30, 5)))
    assert not copies.under("kfold") and "too few" in recommend(copies)[0]


def test_workers_do_not_change_the_result(synthetic, monkeypatch):
    monkeypatch.setattr(validation_module, "_WORTH_PROCESSES", 0)
    one, two = (
        validate(synthetic, learners=["response_surface"], bases=["dnv"], repeats=1, jobs=jobs)
        for jobs in (1, 2)
    )
    assert one.scores().equals(two.scores())


def test_a_large_table_needs_fewer_rounds_and_progress_moves_with_each(synthetic):
    steps = []
    tests = synthetic.subset(np.arange(750) % 90)
    result = validate(
        tests, learners=["power_law"], bases=["dnv"], progress=lambda *step: steps.append(step)
    )
    assert result.best.predicted.shape == (2, 750)
    assert steps == [("scoring power_law_dnv", done / 4) for done in range(5)]


def test_kriging_on_many_tests_keeps_few_points_and_stays_near_the_exact_fit(monkeypatch):
    generator = np.random.default_rng(0)
    inputs = generator.uniform(size=(600, 3))
    target = np.sin(3 * inputs[:, 0]) * inputs[:, 1] + generator.normal(0, 0.1, 600)
    sparse = noisy_kriging.NoisyKrigingRegressor().fit(inputs, target)
    monkeypatch.setattr(noisy_kriging, "_MOST_POINTS", 600)
    exact = noisy_kriging.NoisyKrigingRegressor().fit(inputs, target)
    assert (len(sparse.points_), len(exact.points_)) == (300, 600)
    assert np.std(sparse.predict(inputs) - exact.predict(inputs)) < 0.01  # a tenth of the noise


def test_a_learner_that_fails_loses_only_its_own_result(synthetic):
    learners = [KNeighborsRegressor(500), "power_law"]
    result = validate(synthetic, learners=learners, bases=["dnv"], repeats=1)
    assert len(result.failures) == 2 and result.best.name == "power_law_dnv"


def test_two_learners_of_one_name_are_refused_rather_than_one_dropped(synthetic):
    with pytest.raises(InputError, match="two learners are called 'KNeighborsRegressor'"):
        validate(synthetic, learners=[KNeighborsRegressor(3), KNeighborsRegressor(9)])


def test_no_file_is_recommended_for_a_model_that_cannot_be_saved(synthetic):
    share = synthetic.defects["depth"] / synthetic.defects["wall"]
    tests = replace(synthetic, pressure=DNV.pressure(**synthetic.defects) * np.exp(-share))
    result = validate(tests, learners=[LinearRegression()], bases=["dnv"], repeats=1)
    verdict = recommend(result)[1]
    assert verdict.startswith("Use LinearRegression_dnv") and ".json" not in verdict


@pytest.fixture(scope="module")
def public(real_data):
    tests = read_burst_tests(real_data / "cai_2022.xlsx")
    return validate(tests, learners=list(CONSTRAINED), bases=["dnv"], repeats=1)


@pytest.fixture(scope="module")
def wider(real_data):
    return validate(read_burst_tests(real_data / "burst_tests.csv"), learners=[])


@pytest.mark.parametrize(
    ("name", "figures"),
    [
        ("b31g", (1.470, 0.287, 0.585)),
        ("modified_b31g", (1.246, 0.207, 0.716)),
        ("dnv", (1.180, 0.220, 0.834)),
        ("pcorrc", (1.214, 0.221, 0.826)),
        ("shell92", (1.452, 0.234, 0.502)),
        ("fitnet", (1.435, 0.242, 0.523)),
    ],
)
def test_equations_on_the_wider_compilation(wider, name, figures):
    score = wider.find(name, "equation").score
    assert (score.n, score.bias, score.cov, score.r2) == pytest.approx((127, *figures), abs=5e-4)


@pytest.mark.parametrize("learner", CONSTRAINED)
def test_the_constrained_learners_on_the_public_tests(public, learner):
    dnv = public.find("dnv", "equation").score
    assert (dnv.n, dnv.bias, dnv.cov) == pytest.approx((98, 1.118, 0.208), abs=5e-4)
    assert public.find(f"{learner}_dnv", "kfold").score.cov <= 0.135
    assert public.find(f"{learner}_dnv", "group").score.cov <= 0.15


def test_the_shipped_model_on_a_laboratory_that_it_has_not_seen(public):
    unseen, tests = public.find("power_law_dnv", "group"), public.tests
    assert 0.85 <= unseen.coverage <= 0.95
    for shape in ("natural", "flat"):
        chosen = tests.shapes == shape
        shipped = load_burst_model("learned", {"shape": shape}).pressure(**tests.defects)
        assert 0.95 <= np.mean((tests.pressure / shipped)[chosen]) <= 1.06
        assert 0.95 <= unseen.among(chosen).score.bias <= 1.06
    text = " ".join([*recommend(public), *public.messages])
    assert "raw inputs fail on a group" in text and "scores slightly high" in text
    assert "Every natural defect comes from 'Cronin'" in text
