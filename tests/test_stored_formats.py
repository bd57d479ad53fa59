"""Files that a released version wrote must keep loading. Never regenerate the samples."""

import importlib
import json
import pickle
import shutil
import sqlite3
import sys
from contextlib import closing

import numpy as np
import pytest
import sklearn

import surrogate_rel as sr
from surrogate_rel import moved
from surrogate_rel.files import plain_data
from surrogate_rel.reliability.execution.context import open_context


@pytest.fixture(params=["format_1", "release_0_2"])
def stored(request, repository, tmp_path):
    """The same files as each release wrote them."""
    return shutil.copytree(repository / "tests" / "stored" / request.param, tmp_path / "copy")


def test_results_load_whole_and_give_a_report(stored, tmp_path):
    results = sr.load_results(stored)
    assert results["form"].design_points[0].x == pytest.approx({"resistance": 2.5, "load": 2.5})
    results.write(tmp_path / "again")
    before, after = (
        json.loads((each / "results.json").read_text()) for each in (stored, tmp_path / "again")
    )
    assert after == before
    assert "A stored sample" in sr.write_report(results, tmp_path).read_text(encoding="utf-8")


def test_newer_or_foreign_results_are_refused(tmp_path):
    for content, message in [('{"format": 2}', "newer"), ("[1]", "not the results.json")]:
        (tmp_path / "results.json").write_text(content)
        with pytest.raises(sr.InputError, match=message):
            sr.load_results(tmp_path)


def test_the_study_file_still_finds_every_stored_evaluation(stored, monkeypatch):
    monkeypatch.setenv("MODEL_MUST_NOT_RUN", "1")
    with closing(sqlite3.connect(stored / "evaluations.sqlite")) as store:
        points = [json.loads(point) for (point,) in store.execute("SELECT point FROM evaluations")]
    assert len(points) > 20
    values = {name: np.array([point[name] for point in points]) for name in points[0]}
    model = sr.load_study(stored / "study.toml").cases[0].problem.limit_state
    with open_context(folder=stored) as context:
        margins = model.attach(context).evaluate(values)
    np.testing.assert_array_equal(margins, values["resistance"] - values["load"])


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="pickles differ between Pythons")
def test_a_callable_still_finds_every_stored_evaluation(stored, monkeypatch):
    """One is a plain function. The other holds a distribution, and fills several frames."""
    monkeypatch.setenv("MODEL_MUST_NOT_RUN", "1")
    monkeypatch.syspath_prepend(stored / "callable")
    with closing(sqlite3.connect(stored / "callable" / "evaluations.sqlite")) as store:
        points = [json.loads(point) for (point,) in store.execute("SELECT point FROM evaluations")]
    values = {name: np.array([point[name] for point in points]) for name in points[0]}
    for model in importlib.import_module("stored_solver").limit_states():
        with open_context(folder=stored / "callable") as context:
            margins = model.attach(context).evaluate(values)
        np.testing.assert_array_equal(margins, values["resistance"] - values["load"])


def test_every_released_module_still_imports():
    for released, present in moved.moved_modules().items():
        old, new = importlib.import_module(released), importlib.import_module(present)
        for name, value in vars(new).items():
            if getattr(value, "__module__", None) == present and not name.startswith("_"):
                assert getattr(old, name) is value
    for released, present in moved.moved_names().items():
        module, _, name = released.rpartition(".")
        assert present.endswith(getattr(importlib.import_module(module), name).__name__)


@pytest.fixture
def unpickled(stored):
    return lambda name: pickle.loads((stored / "pickles" / f"{name}.pickle").read_bytes())


@pytest.fixture
def expected(stored):
    return json.loads((stored / "pickles" / "expected.json").read_text())


@pytest.mark.parametrize("name", ["m5", "boosting", "response_surface", "kriging"])
def test_a_pickled_regressor_predicts_as_it_did(unpickled, expected, name):
    if sklearn.__version__ != expected["scikit-learn"]:
        pytest.skip("scikit-learn reads only its own version's pickles")
    regressor = unpickled(name)
    assert regressor.predict(expected["inputs"]) == pytest.approx(expected["predictions"][name])
    assert sklearn.clone(regressor).get_params() == regressor.get_params()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("name", ["problem", "burst_problem", "growing_problem", "learned_problem"])
def test_a_pickled_problem_has_the_same_margins_and_runs(unpickled, expected, name):
    problem = unpickled(name)
    u = np.linspace(-1, 1, 3 * problem.dimension).reshape(3, -1)
    assert problem.evaluate(u) == pytest.approx(expected["margins"][name])
    assert sr.MonteCarlo(samples=1000).run(problem).samples == 1000


def test_pickled_results_and_methods_are_whole(unpickled, expected, tmp_path):
    for name, record in expected["records"].items():
        result = unpickled(f"result_{name}")
        assert plain_data(result.to_record()) == record
        assert (result.cov, result.samples) == (record.get("cov"), record.get("samples"))
    assert sr.write_report(unpickled("study_result"), tmp_path).is_file()
    for method in unpickled("methods").values():
        assert method.run(unpickled("problem")).status != "failed"


def keys_within(value, path=""):
    if isinstance(value, list):
        return {key for item in value for key in keys_within(item, path)}
    items = value.items() if isinstance(value, dict) else ()
    return {path}.union(*(keys_within(item, f"{path}.{key}") for key, item in items))


@pytest.mark.parametrize(
    "words",
    [
        "assess line/line.toml",
        "match line/synthetic_earlier.csv line/synthetic_later.csv --years-between 10",
        "fit line/synthetic_later.csv --column Length",
        "validate synthetic_burst_tests.csv --model power_law --base dnv --repeats 1 --jobs 1",
    ],
    ids=lambda words: words.split()[0],
)
def test_a_released_folder_is_ours_and_scripts_find_every_key_again(
    cli, stored, monkeypatch, words
):
    monkeypatch.chdir(stored)
    folder = stored / words.split()[0]

    def content():
        headers = {
            f"{path.name}.{name}"
            for path in folder.glob("*.csv")
            for name in path.read_text(encoding="utf-8-sig").splitlines()[0].split(",")
            if path.name != "curves.csv"
        }
        return headers | keys_within(json.loads((folder / "results.json").read_text()))

    released = content()
    run = cli(*words.split(), "--out", folder)
    assert run.exit_code == 0, run.stderr
    assert released - content() == set()
    assert not (folder / "curves.csv").exists()


def test_a_released_validations_model_loads(stored):
    model = sr.load_burst_model(stored / "validate" / "models" / "power_law_dnv.json")
    assert (model.name, model.synthetic, model.test_count) == ("power_law_dnv", True, 30)
