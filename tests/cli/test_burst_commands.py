import json

import numpy as np
import pandas as pd
import pytest

import surrogate_rel as sr
from surrogate_rel.corrosion.burst.finite_element.solver import BurstSolve

PIPE = ("burst", "--diameter", "812.8", "--wall", "19.1", "--smys", "65ksi")
DEFECT = (*PIPE, "--smts", "530.9", "--depth", "13.4", "--length", "8in")


def test_burst_prints_every_equation_as_json(cli):
    models = json.loads(cli(*DEFECT, "--maop", "100 bar", "--json").stdout)["models"]
    assert models["dnv"]["burst_pressure_mpa"] == pytest.approx(15.8663, rel=1e-4)
    assert models["dnv"]["erf"] == pytest.approx(10 / (0.72 * 15.8663), rel=1e-4)
    assert len(models) == 8 and all(each["valid"] for each in models.values())


def test_burst_flags_a_deep_defect_and_says_what_it_left_out(cli):
    text = cli(*PIPE, "--depth", "82%", "--length", "3in").stdout
    assert "outside the range of 'modified_b31g'" in text
    assert "for want of a tensile strength: dnv" in text


def test_burst_says_what_the_other_shape_would_give_for_this_defect(cli):
    natural, flat = (
        json.loads(cli(*DEFECT, "--model", "learned", *shape, "--json").stdout)
        for shape in ((), ("--shape", "flat"))
    )
    high, low = (each["models"]["power_law_dnv"]["burst_pressure_mpa"] for each in (natural, flat))
    assert f"this defect would be {100 * (1 - low / high):.0f} % lower" in " ".join(
        natural["messages"]
    )


def test_burst_lowers_part_a_alone_under_compression_and_says_so(cli):
    defect = ("--diameter", 219, "--wall", 14.5, "--depth", "62%", "--length", 200, "--smts", 408.1)
    load = ("--axial-stress", "-200", "--width", "10cm")
    check = json.loads(cli("burst", *defect, *load, "--json").stdout)
    assert check["allowable"]["dnv_allowable"]["pressure_mpa"] == pytest.approx(3.48, rel=0.005)
    assert "The axial stress enters dnv_allowable alone" in " ".join(check["messages"])


def test_a_flat_profile_gives_rstreng_the_rectangular_area(cli, tmp_path):
    (tmp_path / "profile.csv").write_text("Position [mm],Depth [%]\n0,42.5\n100,42.5\n")
    flat = json.loads(cli(*PIPE, "--profile", tmp_path / "profile.csv", "--json").stdout)
    peak = json.loads(cli(*PIPE, "--depth", "50%", "--length", "100", "--json").stdout)
    assert flat["models"]["rstreng"]["burst_pressure_mpa"] == pytest.approx(
        peak["models"]["modified_b31g"]["burst_pressure_mpa"]
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--depth", "40"), "does not fit a wall"),
        (("--wall", "1psi"), "--wall: 'psi' is not a unit of length"),
        (("--smys", "65000"), "not that of a pipe steel"),
        (("--smys", "600"), "above the tensile strength"),
        (("--length", "-1"), "negative"),
        (("--safety-class", "hihg"), "Did you mean 'high'"),
        (("--profile", "profile.csv"), "either"),
        (("--axial-stress", "-200"), "Add --width"),
        (("--axial-stress", "-29000", "--width", "90"), "beyond any steel's strength"),
        (("--shape", "flat"), "Add --model learned"),
        (("--flow-stress", "average", "--model", "b31g"), "two models are called 'b31g'"),
    ],
)
def test_burst_refuses_bad_input(cli, words, message):
    result = cli(*DEFECT, *words)
    assert result.exit_code == 2 and message in result.stderr


def test_validate_writes_figures_that_follow_from_its_predictions(cli, repository, tmp_path):
    table = (repository / "datasets" / "synthetic_burst_tests.csv").read_text()
    (tmp_path / "tests.csv").write_text(table.replace("synthetic B", "<script>$\\x$</script>"))
    choices = ("--model", "m5", "--base", "dnv", "--repeats", 2, "--group", "Programme")
    choices += ("--column", "shape=Defect type", "--jobs", 1)
    assert cli("validate", tmp_path / "tests.csv", *choices, "--out", tmp_path).exit_code == 0
    predictions = pd.read_csv(tmp_path / "predictions.csv").groupby(["name", "scheme"])
    models = json.loads((tmp_path / "results.json").read_text())["models"]
    assert {(each["base"], each["scheme"]) for each in models if each["name"] == "m5_dnv"} == {
        ("dnv", "kfold"),
        ("dnv", "group"),
    }
    for each in models:
        rows = predictions.get_group((each["name"], each["scheme"]))
        measured, predicted = rows.measured_mpa, rows.predicted_mpa
        r2 = 1 - ((measured - predicted) ** 2).mean() / measured.var(ddof=0)
        inside = measured.between(rows.low_90_mpa, rows.high_90_mpa).mean()
        assert (each["n"], each["bias"], each["r2"], each["coverage_90"]) == pytest.approx(
            (rows.row.nunique(), (measured / predicted).mean(), r2, inside)
        )
        flat = rows[rows["shape"] == "flat"]
        assert each["by_shape"]["flat"]["bias"] == pytest.approx(
            (flat.measured_mpa / flat.predicted_mpa).mean()
        )
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "90 synthetic tests" in html and "log(P / intact)" in html and "<script>" not in html
    assert "m5_dnv" in cli(*DEFECT, "--model", tmp_path / "models" / "m5_dnv.json").stdout


@pytest.mark.parametrize("count", [1, 4])
def test_validate_scores_only_equations_on_a_few_tests(cli, repository, tmp_path, count):
    lines = (repository / "datasets" / "nizamani_2015.csv").read_text().splitlines()
    (tmp_path / "few.csv").write_text("\n".join(lines[: count + 1]))
    result = cli("validate", tmp_path / "few.csv", "--out", tmp_path)
    assert result.exit_code == 0 and "too few to choose a model" in result.stdout
    models = json.loads((tmp_path / "results.json").read_text())["models"]
    assert {(each["scheme"], each["n"]) for each in models} == {("equation", count)}


def test_train_on_tests_saves_a_model_that_validate_scores_on_other_tests(
    cli, repository, tmp_path
):
    table, out = repository / "datasets" / "synthetic_burst_tests.csv", tmp_path / "trained"
    trained = cli("train", table, "--refits", 20, "--repeats", 1, "--seed", 3, "--out", out)
    assert trained.exit_code == 0 and "group left out" in trained.stdout
    (saved,) = (out / "models").iterdir()
    sr.train_burst_model(table, refits=20, seed=3).save(tmp_path / "same.json")
    assert (saved.name, saved.read_text()) == ("m5_dnv.json", (tmp_path / "same.json").read_text())

    others = repository / "datasets" / "nizamani_2015.csv"
    words = ("validate", others, "--score", saved, "--score", "gradient_boosting", "--out")
    assert "is an input of this run" in cli(*words, out).stderr
    assert cli(*words, tmp_path / "scored").exit_code == 0
    own, shipped = sr.load_results(tmp_path / "scored").under("finished")
    assert {own.name, shipped.name} == {"m5_dnv", "gradient_boosting_dnv"}


def test_train_on_an_equation_reports_the_error_that_fresh_defects_show(cli, tmp_path):
    choices = ("--model", "response_surface", "--samples", 1000, "--range", "d/t=0.2:0.7")
    run = cli("train", "pcorrc", *choices, "--option", "coefficient=0.3", "--out", tmp_path)
    assert run.exit_code == 0 and "too high, which is unsafe" in run.stdout
    validation = sr.load_results(tmp_path)
    (model,) = validation.models.values()
    defects = {"diameter": 500, "wall": 10, "tensile_strength": 500, "length": 120}
    defects["depth"] = np.linspace(2, 7, 20)
    exact = sr.load_burst_model("pcorrc", {"coefficient": 0.3}).pressure(**defects)
    assert model.ranges["d/t"] == (0.2, 0.7)
    assert validation.best.score.cov == pytest.approx(model.held_out.cov)
    np.testing.assert_allclose(model.pressure(**defects), exact, rtol=5 * model.held_out.cov)
    assert list(sr.figures(validation)) == ["parity", "residuals"]


def test_a_second_learner_of_finite_elements_costs_no_solve_and_serves_burst(
    cli, tmp_path, monkeypatch
):
    solved, dnv = [], sr.load_burst_model("dnv")
    monkeypatch.setattr(
        BurstSolve, "_solve", lambda _, __, at: solved.append(at) or float(dnv.pressure(**at))
    )
    for learner in ("m5", "response_surface"):
        words = ("finite_element", "--model", learner, "--samples", 60, "--out", tmp_path)
        assert cli("train", *words).exit_code == 0 and len(solved) == 60
    (saved,) = (tmp_path / "models").iterdir()
    assert "needs the width" in cli(*DEFECT, "--model", saved).stderr
    models = json.loads(cli(*DEFECT, "--model", saved, "--width", 90, "--json").stdout)["models"]
    assert models[saved.stem]["burst_pressure_mpa"] == pytest.approx(15.87, rel=0.05)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("dvn",), "Did you mean 'dnv'"),
        (("dnv", "--range", "d/t=0.1-0.8"), "NAME=LOW:HIGH"),
        (("dnv", "--option", "flat"), "NAME=VALUE"),
        (("dnv", "--repeats", 2), "needs a table of tests"),
        (("dnv", "--out", "model.json"), "takes a folder"),
        (("dnv", "--model", "sklearn.linear_model:Ridge", "--samples", 50), "cannot be saved"),
        (("shipped",), "trained already"),
    ],
)
def test_train_refuses_bad_input(cli, words, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = cli("train", *words)
    assert result.exit_code == 2 and message in result.stderr
