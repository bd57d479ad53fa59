"""Models that are scored as they stand, equations with a bias for each shape, and reading back."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.metrics import mean_absolute_error, mean_squared_error

import surrogate_rel as sr
from surrogate_rel.report.validation.page import validation_page

DNV = sr.load_burst_model("dnv")


class Own(sr.BurstModel):
    """A user's model: the remaining wall alone, changed by `spoil`."""

    name, validity = "own", "depths up to half the wall"
    inputs = ("diameter", "wall", "depth", "length", "tensile_strength")

    def __init__(self, spoil=lambda pressure: pressure):
        self.spoil = spoil

    def pressure(self, **defect):
        diameter, wall, depth, _, strength = np.broadcast_arrays(*self.take(defect).values())
        return self.spoil(2 * (wall - 0.6 * depth) * strength / diameter)

    def valid(self, **defect):
        return defect["depth"] <= defect["wall"] / 2


@pytest.fixture(scope="module")
def validation(shaped):
    return sr.validate(
        shaped, learners=["power_law", "m5"], bases=["dnv"], models=["learned", Own()], repeats=2
    )


def test_a_finished_model_is_scored_as_it_stands(validation, shaped):
    scores = validation.scores().query("scheme == 'finished'").set_index("name")
    shipped = sr.load_burst_model("learned")
    for name, model in (("own", Own()), ("power_law_dnv", shipped)):
        predicted = model.pressure(**shaped.inputs)
        assert scores.bias[name] == pytest.approx(np.mean(shaped.pressure / predicted))
        assert scores.rmse[name] ** 2 == pytest.approx(
            mean_squared_error(shaped.pressure, predicted)
        )
        assert scores.mae[name] == pytest.approx(mean_absolute_error(shaped.pressure, predicted))
    deep = np.sum(shaped.defects["depth"] > shaped.defects["wall"] / 2)
    assert f"Its range leaves out {deep} of the 90" in sr.recommend(validation)[3]
    # The model of the same name that was learned here keeps its own place.
    assert validation.models["power_law_dnv"].source == shaped.source


def test_a_model_that_overrates_the_pipe_is_not_rescued_by_a_refit(shaped):
    shipped = sr.load_burst_model("learned")
    deviates = np.repeat([-1.7, -1.6, 1.6, 1.7, 0], [36, 9, 9, 9, 27])
    tests = replace(shaped, pressure=shipped.scattered_pressure(deviates, **shaped.inputs))
    found = sr.validate(tests, learners=[], models="learned").find("power_law_dnv", "finished")
    assert (found.coverage, found.below) == pytest.approx((0.5, 0.4))


def test_a_file_is_named_by_its_stem_and_its_own_tests_are_said_to_flatter_it(
    validation, shaped, tmp_path
):
    sr.save_model(validation.models["m5_dnv"], tmp_path / "ours.json")
    again = sr.validate(shaped, learners=[], models=[tmp_path / "ours.json"])
    assert [each.name for each in again.under("finished")] == ["ours"]
    assert "these are not new tests" in sr.recommend(again)[2]
    assert "these are not new tests" not in " ".join(sr.recommend(validation))


def test_tests_may_be_a_file_and_one_model_needs_no_list(synthetic_file, tmp_path):
    sr.save_model(sr.load_burst_model("learned"), tmp_path / "ours.json")
    for given, name in ((Own(), "own"), (tmp_path / "ours.json", "ours"), ("m5", "m5_dnv")):
        result = sr.validate(str(synthetic_file), learners=[], bases="dnv", models=given)
        assert result.find(name, "finished").score.n == 90
    with pytest.raises(sr.InputError, match="not a DataFrame"):
        sr.validate(pd.DataFrame())


def test_a_users_model_can_be_the_base(synthetic):
    share = synthetic.defects["depth"] / synthetic.defects["wall"]
    tests = replace(synthetic, pressure=1.1 * Own().pressure(**synthetic.defects) * np.exp(-share))
    result = sr.validate(tests, learners=[LinearRegression()], bases=[Own()], repeats=1)
    assert result.find("own", "finished").score.cov > 0.1
    assert result.find("LinearRegression_own", "group").score.cov < 0.03


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda pressure: pressure * np.nan, "gives no pressure"),
        (lambda pressure: np.where(pressure == pressure.max(), 0, pressure), "gives no pressure"),
        (float, "cannot be scored (TypeError"),
    ],
)
def test_a_model_without_an_answer_gets_no_score(synthetic, spoil, message):
    result = sr.validate(synthetic, learners=[], models={"bad": Own(spoil), "good": Own()})
    assert [each.name for each in result.under("finished")] == ["good"]
    assert result.failures[0].startswith(f"bad {message}")


@pytest.mark.parametrize(
    ("models", "message"),
    [
        ([Own(), Own()], "two models are called 'own'"),
        ([LinearRegression()], "belongs among the learners"),
        (["finite_element"], "needs the width"),
        (["absent.json"], "absent.json"),
    ],
)
def test_what_cannot_be_scored_is_refused(synthetic, models, message):
    with pytest.raises(sr.InputError, match=message):
        sr.validate(synthetic, learners=[], models=models)


def test_a_learner_does_not_win_merely_by_being_told_the_shape(shaped):
    noise = 0.02 * np.sqrt(2) * np.sin(2.4 * np.arange(len(shaped)))
    biases = np.where(shaped.shapes == "natural", 1.4, 1.0)
    tests = replace(shaped, pressure=DNV.pressure(**shaped.defects) * biases * np.exp(noise))
    result = sr.validate(tests, learners=["power_law"], bases=["dnv"], repeats=1)
    assert result.best.log_error < 0.7 * result.find("dnv", "equation").log_error
    assert result.rival is result.find("dnv_by_shape", "shape_group")
    assert result.rival.log_error == pytest.approx(0.02, rel=0.2)
    verdict = sr.recommend(result)[1]
    assert verdict.startswith("Use dnv with the model_error of the defect's shape")
    assert f"mean = {np.mean(1.4 * np.exp(noise[biases > 1])):.2f}" in verdict


def test_a_shapes_bias_is_fitted_without_the_tests_that_it_predicts(shaped):
    held = shaped.groups == shaped.groups[0]
    before, after = (
        sr.validate(tests, learners=[]).find("dnv_by_shape", "shape_group").predicted[0]
        for tests in (shaped, replace(shaped, pressure=shaped.pressure * np.where(held, 1.2, 1)))
    )
    np.testing.assert_array_equal(before[held], after[held])
    assert (after[~held] > before[~held]).any()


def test_only_a_learner_that_adds_nothing_is_said_to(synthetic):
    noise = np.exp(0.02 * np.sin(2.4 * np.arange(len(synthetic))))
    plain = DNV.pressure(**synthetic.defects) * noise
    bent = plain * np.exp(-2 * (synthetic.defects["depth"] / synthetic.defects["wall"]) ** 3)
    for pressure, is_idle in ((plain, True), (bent, False)):
        tests = replace(synthetic, pressure=pressure, groups=None)
        result = sr.validate(tests, learners=["power_law", "m5"], bases=["dnv"], repeats=1)
        assert ("adds nothing to the power law" in " ".join(sr.recommend(result))) == is_idle


def test_the_report_opens_with_the_recommendation_and_a_parity_plot(validation):
    first = validation_page(validation).sections[0]
    assert first.blocks[1].text == sr.recommend(validation)[1]
    assert [each.name for each in first.blocks if hasattr(each, "name")] == ["parity"]


def test_a_validation_is_read_back_whole(validation, shaped, tmp_path):
    validation.write(tmp_path / "first")
    loaded = sr.load_results(tmp_path / "first")
    pd.testing.assert_frame_equal(loaded.scores(), validation.scores())
    assert sr.recommend(loaded) == sr.recommend(validation)
    assert (loaded.rises, loaded.twins) == (validation.rises, validation.twins)
    assert loaded.outliers == pytest.approx(validation.outliers)
    np.testing.assert_array_equal(
        *(each.models["m5_dnv"].pressure(**shaped.inputs) for each in (loaded, validation))
    )

    def tables(result):
        blocks = (each for part in validation_page(result).sections for each in part.blocks)
        return [each.frame.to_dict() for each in blocks if hasattr(each, "frame")]

    assert tables(loaded) == tables(validation)


@pytest.mark.parametrize("release", ["format_1", "release_0_2"])
def test_a_released_validation_is_read_back(repository, release):
    folder = repository / "tests" / "stored" / release / "validate"
    loaded, stored = sr.load_results(folder), json.loads((folder / "results.json").read_text())
    keys = ["name", "scheme", "n", "bias", "cov", "r2", "coverage_90", "log_error"]
    pd.testing.assert_frame_equal(loaded.scores()[keys], pd.DataFrame(stored["models"])[keys])
    assert sr.recommend(loaded) == stored["recommendation"]
    assert loaded.models["power_law_dnv"].test_count == 30 and loaded.scores().rmse.gt(0).all()
    with pytest.raises(sr.InputError, match="validate the table again"):
        sr.figures(loaded)


def test_predictions_of_another_run_are_refused(repository, validation, tmp_path):
    validation.write(tmp_path)
    frame = pd.read_csv(tmp_path / "predictions.csv")
    frame.assign(predicted_mpa=1.1 * frame.predicted_mpa).to_csv(tmp_path / "predictions.csv")
    with pytest.raises(sr.InputError, match="does not match the results"):
        sr.load_results(tmp_path)
    shutil.copy(repository / "tests/stored/format_1/validate/predictions.csv", tmp_path)
    with pytest.raises(sr.InputError, match="does not match the results"):
        sr.load_results(tmp_path)
