"""The allowable pressure through a model that was learned from tests."""

from dataclasses import replace

import numpy as np
import pytest

import surrogate_rel as sr
from surrogate_rel.files import read_toml
from surrogate_rel.report.study.findings import headlines
from surrogate_rel.study.named_cases import find_study

TARGET = 0.02
X60 = read_toml(find_study("x60"))
STUDY = {
    "variables": X60["variables"] | {"depth": 5.0, "length": 200.0, "pressure": 8.0},
    "limit_state": {"burst": "learned"},
    "methods": [{"kind": "form"}],
    "allowable": {"pf": TARGET, "method": "form"},
}


def test_the_refit_interval_is_the_middle_of_each_refits_own_answer():
    study = sr.load_study(STUDY)
    results = study.run(jobs=1)
    (row,) = results.findings["allowable"]
    # With a fixed pressure, a model's allowable value is a quantile of its burst pressure.
    problem = study.cases[0].problem
    state = problem.limit_state
    values = problem.to_physical(np.random.default_rng(0).normal(size=(100_000, problem.dimension)))
    allowable = [
        8.0 + np.quantile(replace(state, model=model).evaluate(values), TARGET)
        for model in state.model.refits
    ]
    low, high = np.quantile(allowable, [0.025, 0.975])
    assert row["refit_ci95"] == pytest.approx([low, high], abs=0.1 * (high - low))
    assert low < row["value"] < high
    said = "{:.3g} to {:.3g} MPa (95 %)".format(*row["refit_ci95"])
    assert any(said in sentence for sentence in headlines(results))


def test_an_equation_has_no_refits():
    results = sr.load_study(STUDY | {"limit_state": {"burst": "dnv"}}).run(jobs=1)
    assert "refit_ci95" not in results.findings["allowable"][0]


def test_refits_that_no_pressure_satisfies_are_said():
    row = {"case": {}, "key": "variables.pressure", "beta": 3.0, "relation": "at", "value": 6.0}
    row |= {"ci95": None, "status": "ok", "refit_ci95": [None, 7.5]}
    results = sr.StudyResult(content=STUDY, entries=[], findings={"allowable": [row]})
    assert "none at all for some refits, and up to 7.5 MPa" in headlines(results)[1]
