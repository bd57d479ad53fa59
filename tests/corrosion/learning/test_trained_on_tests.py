import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from surrogate_rel.corrosion.learning.models.bootstrap import refit_probabilities
from surrogate_rel.corrosion.learning.trained_on_tests import TrainedOnTests
from surrogate_rel.corrosion.limit_state import burst_problem
from surrogate_rel.corrosion.models import load_burst_model
from surrogate_rel.errors import InputError
from surrogate_rel.probability.distributions import Lognormal, Normal
from surrogate_rel.reliability.core.problem import Problem
from surrogate_rel.report.common.page import Page, Section, render
from surrogate_rel.report.study.trained_sections import trained_blocks

from chance import Z, agrees

DNV = load_burst_model("dnv")
DEFECT = {"diameter": 508, "wall": 10, "depth": 5, "length": 200}
DEFECT |= {"yield_strength": 420, "tensile_strength": 540}
PRESSURE = Lognormal(13.5, 1.0)
PROBLEM = burst_problem(DEFECT | {"pressure": PRESSURE, "model_error": Normal(2, 0.1)}, (), DNV)


def closed_form(median, scatter, pressure=PRESSURE):
    low, high = np.log(pressure.from_normal(np.array([0.0, 1.0])))
    return norm.cdf((low - np.log(median)) / np.hypot(scatter, high - low))


def test_the_scatter_replaces_the_model_error_and_refits_bracket_the_truth(synthetic_file):
    method = TrainedOnTests(model="power_law", train_on=synthetic_file, samples=400_000)
    result = method.run(PROBLEM, jobs=1)
    model = result.diagnostics.training.model
    expected = closed_form(model.pressure(**DEFECT), model.log_scatter(**DEFECT))
    assert result.failure_probability == pytest.approx(expected, abs=Z * (expected / 4e5) ** 0.5)
    assert (result.status, result.calls, result.details["outside_share"]) == ("unverified", 0, 0)
    remaining = DNV.pressure(**DEFECT) / DNV.pressure(**DEFECT | {"depth": 0})
    truth = closed_form(1.03 * DNV.pressure(**DEFECT) * remaining**-0.25, np.hypot(0.02, 0.065))
    low, high = result.details["refit_ci95"]
    assert low < truth < high and low < result.interval[0] < result.interval[1] < high
    assert any("synthetic" in message for message in result.messages)


@pytest.mark.parametrize(("asked", "own"), [("flat", "dnv"), (None, "learned")])
def test_the_shape_comes_from_the_key_or_the_problem_and_the_other_is_given_too(
    shaped, tmp_path, asked, own
):
    headers = {name: f"{name} [{'MPa' if 'strength' in name else 'mm'}]" for name in shaped.defects}
    frame = pd.DataFrame(shaped.inputs | {"burst [MPa]": shaped.pressure}).rename(columns=headers)
    frame.to_csv(tmp_path / "tests.csv", index=False)
    pressure = Lognormal(15, 2.0)
    model = load_burst_model(own, {"shape": "flat"} if own == "learned" else None)
    method = TrainedOnTests(train_on=tmp_path / "tests.csv", shape=asked, samples=20_000, refits=0)
    result = method.run(burst_problem(DEFECT | {"pressure": pressure}, (), model), jobs=1)
    flat, natural = (
        closed_form(each.pressure(**DEFECT), each.log_scatter(**DEFECT), pressure)
        for each in map(result.diagnostics.training.model.with_shape, ("flat", "natural"))
    )
    assert result.details["shape"] == "flat" and agrees(result, flat) and flat > 5 * natural
    # Ten thousand samples that are aimed at both shapes leave an error of about 4 %.
    assert result.details["other_shape_pf"] == pytest.approx(natural, rel=0.25)
    assert set(result.details["out_of_fold"]["by_shape"]) == {"natural", "flat", "intact"}
    assert "Pf with the other shape" in render(Page("", [Section("", trained_blocks("", result))]))


def test_refitted_probabilities_are_right_far_in_the_tail():
    model, pressure = load_burst_model("learned"), Lognormal(8.0, 0.3)
    problem = burst_problem(DEFECT | {"pressure": pressure}, (), model)
    generator = np.random.default_rng(0)
    estimates = [refit_probabilities(problem, [model], generator)[0] for _ in range(3)]
    expected = closed_form(model.pressure(**DEFECT), model.log_scatter(**DEFECT), pressure)
    assert expected < 1e-6 and np.median(estimates) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize(("model", "base"), [("m5", None), ("sklearn.linear_model:Ridge", "none")])
def test_failures_outside_the_tests_are_counted_and_shown(synthetic_file, model, base):
    problem = burst_problem(DEFECT | {"depth": Normal(9, 0.3), "pressure": 14}, (), DNV)
    method = TrainedOnTests(model=model, base=base, train_on=synthetic_file, samples=3000, refits=0)
    result = method.run(problem, jobs=1)
    assert result.details["outside_share"] > 0.99
    html = render(Page("", [Section("", trained_blocks("<b>mine</b>", result))]))
    assert "Extrapolation" in html and "&lt;b&gt;mine" in html


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"train_on": "absent.csv"}, "no such file"),
        ({"train_on": "nizamani_2015.csv"}, "has 4 usable tests"),
        ({"train_on": 3}, "some text"),
        ({"base": "dvn"}, "base: .*Did you mean 'dnv'"),
        ({"model": "m6"}, "there is no model"),
        ({"shape": "flat"}, "has no column of shapes"),
        ({"shape": "round"}, "shape cannot be"),
        ({"columns": {"depth": "Peak"}}, "no column 'Peak'"),
    ],
)
def test_bad_settings_are_refused_at_once(synthetic_file, settings, message):
    with pytest.raises(InputError, match=message):
        TrainedOnTests(**{"train_on": synthetic_file, "folder": synthetic_file.parent} | settings)


def test_an_unsuitable_problem_is_refused_before_any_work(synthetic_file):
    method = TrainedOnTests(model="kriging", inputs="dimensionless", train_on=synthetic_file)
    with pytest.raises(InputError, match="given by `burst`"):
        method.check(Problem({"R": Normal(1, 1)}, "R"))
    variables = {name: value for name, value in PROBLEM.variables.items() if "yield" not in name}
    with pytest.raises(InputError, match="needs the variable yield_strength"):
        method.check(burst_problem(variables, (), DNV))
