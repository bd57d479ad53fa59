"""What every method must do. A new subclass of `Method` is found by itself."""

import dataclasses
import json
import pickle

import numpy as np
import pytest

import surrogate_rel as sr
from surrogate_rel.files import plain_data
from surrogate_rel.study.model.case import Entry
from surrogate_rel.study.results.records import entry_from_record, entry_to_record

from chance import agrees
from discovery import concrete_subclasses

# A burst problem suits every method. With the pressure its only variable, Pf has a closed form.
PIPE = {"diameter": 610, "wall": 10, "tensile_strength": 530, "yield_strength": 450}
DEFECT = PIPE | {"depth": 4, "length": 150}
DNV = sr.load_burst_model("dnv")
BURST = float(DNV.pressure(**DEFECT))
QUICK = {"samples": 50_000, "training": 60, "refits": 0, "model": "response_surface"}


def problem(mean=BURST - 2, **more):
    return sr.burst_problem(more | DEFECT | {"pressure": sr.Normal(mean, 1)}, (), DNV)


@pytest.fixture(scope="module", params=concrete_subclasses(sr.Method), ids=lambda c: c.__name__)
def method(request, repository):
    tests = repository / "tests" / "stored" / "format_1" / "synthetic_burst_tests.csv"
    budget = 60 if request.param.kind == "surrogate" else 100_000
    settings = QUICK | {"budget": budget, "train_on": tests}
    names = {each.name for each in dataclasses.fields(request.param)}
    return request.param(**{name: settings[name] for name in names & settings.keys()})


@pytest.fixture(scope="module")
def result(method):
    return method.run(problem(), seed=3, jobs=1, sensitivity=True)


def test_the_status_means_what_it_says(method, result):
    truth = sr.Normal(0, 1).sf(2)
    assert (result.kind, result.status != "failed") == (method.kind, True)
    assert (result.interval is None) == (result.status == "approximate")
    if result.status == "approximate":
        assert result.failure_probability == pytest.approx(truth, rel=1e-3)
        return
    assert 0 <= result.interval[0] <= result.failure_probability <= result.interval[1] <= 1
    assert result.messages if result.status == "unverified" else agrees(result, truth)


def test_workers_and_unused_variables_change_nothing(method, result):
    other = method.run(problem(unused=sr.Normal(0, 1)), seed=3, jobs=2, sensitivity=True)
    assert other.sensitivity["pressure"] == result.sensitivity["pressure"]
    assert without_sensitivity(other) == without_sensitivity(result)


def without_sensitivity(result):
    details = {key: each for key, each in result.details.items() if "sensitivity" not in key}
    messages = result.messages[: len(result.messages) - len(result.sensitivity.messages)]
    return dataclasses.replace(result, sensitivity=None, details=details, messages=messages)


def test_sensitivities_are_given_and_change_nothing_else(method, result):
    assert method.run(problem(), seed=3, jobs=1) == without_sensitivity(result)
    pressure = result.sensitivity["pressure"]
    assert pressure.d_mean > 0 and pressure.total > 0.5
    if not isinstance(method, sr.TrainedOnTests):  # which has a scatter of its own
        assert pressure.d_mean == pytest.approx(sr.Normal(0, 1).pdf(2), rel=0.3)


def test_the_seed_changes_what_is_sampled(method, result):
    other = method.run(problem(), seed=4, jobs=1)
    assert result.status == "approximate" or other.interval != result.interval


def test_settings_and_results_are_frozen_and_pickle(method, result):
    for each in (method, result):
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(each, dataclasses.fields(each)[0].name, None)
        assert pickle.loads(pickle.dumps(each)) == each


def test_a_saved_result_is_whole(result):
    record = plain_data(entry_to_record(Entry({}, "name", result)))
    loaded = entry_from_record(json.loads(json.dumps(record, allow_nan=False)))
    assert plain_data(entry_to_record(loaded)) == record
    assert loaded.result.sensitivity == result.sensitivity
    for name in ("estimator", "samples", "failures", "cov", "importance_factors", "curvatures"):
        assert getattr(loaded.result, name) == getattr(result, name) == result.details.get(name)


def test_time_steps_come_back_in_the_order_given(method):
    problems = [problem(BURST - index) for index in (1.0, 2.5, 0.0)]
    results = method.run_family(problems, [2, 1, 3], sr.Context(jobs=1))
    curve = [each.failure_probability or 0.0 for each in results]
    assert curve[1] < curve[0] < curve[2]


def test_nan_is_never_safe_and_calls_are_counted(method):
    points = []

    def g(x):
        points.append(len(x))
        return np.where(x > 1, np.nan, 2 - x)

    undefined = sr.Problem({"x": sr.Normal(0, 1)}, g)
    if isinstance(method, sr.TrainedOnTests):
        with pytest.raises(sr.InputError, match="burst"):
            method.run(undefined)
        return
    result = method.run(undefined, jobs=1)
    assert (result.status, result.failure_probability) == ("failed", None)
    assert "NaN" in result.messages[0]
    defined = sr.Problem(undefined.variables, lambda x: g(0 * x) - x)
    points.clear()  # the problem has tried the function
    assert method.run(defined).calls == sum(points)
