"""Problems in the forms in which a user of SciPy or OpenTURNS brings them."""

import numpy as np
import pytest
from scipy import stats

import surrogate_rel as sr

MARGIN = {"R": sr.Normal(5, 1), "S": sr.Normal(2, 1)}


def study(load, **more):
    variables = {"R": {"dist": "normal", "mean": 14, "std": 0.5}, "pressure": load}
    content = {"variables": variables, "limit_state": {"expression": "R - pressure"}}
    return sr.load_study(content | {"methods": [{"kind": "form"}]} | more)


def test_an_openturns_function_gets_its_inputs_by_name():
    ot = pytest.importorskip("openturns")
    assert sr.Problem(MARGIN, ot.SymbolicFunction(["S", "R"], ["R - S"])).g(R=4, S=1) == 3


def test_a_function_that_mixes_its_points_is_refused():
    with pytest.raises(sr.InputError, match="axis=0"):
        sr.Problem(MARGIN, lambda R, S: np.mean([R, R]) - S)
    sr.Problem(MARGIN, lambda R, S: np.mean([R, R], axis=0) - S)


@pytest.mark.parametrize("load", [stats.rayleigh(scale=3), sr.Gumbel(10, 1)])
def test_a_study_with_a_distribution_object_is_written(load, tmp_path):
    results = study(load).run(jobs=1)
    results.write(tmp_path)
    assert sr.load_results(tmp_path)["form"].beta == results["form"].beta


@pytest.mark.parametrize(
    "bounds", [{"dist": "lognormal", "shift": 8}, {"dist": "beta", "lower": 8, "upper": 16}]
)
def test_the_allowable_mean_is_sought_within_the_bounds(bounds):
    load = bounds | {"mean": 12, "std": 0.5}
    asked = study(load, allowable={"beta": 3.5, "method": "form"})
    found = asked.run(jobs=1).table("allowable")["value"][0]
    assert study(load | {"mean": found}).run(jobs=1)["form"].beta == pytest.approx(3.5, abs=0.02)


def test_a_discrete_variable_gets_no_note_on_quantile_tables():
    problem = sr.Problem({"n": stats.poisson(2)}, "3.5 - n")
    assert not sr.MonteCarlo(samples=1000).run(problem, jobs=1).messages


def test_a_misspelt_input_of_an_openturns_function_is_reported():
    ot = pytest.importorskip("openturns")
    with pytest.raises(sr.InputError, match="'r'"):
        sr.Problem(MARGIN, ot.SymbolicFunction(["S", "r"], ["r - S"]))


def test_a_swept_ratio_leaves_a_derivative_in_its_unit():
    depth = {"dist": "normal", "mean": "0.12 in", "std": "0.03 in"}
    content = {
        "variables": {"depth": depth, "wall": 10},
        "limit_state": {"expression": "wall/2 - depth"},
        "methods": [{"kind": "form"}],
        "sensitivity": True,
    }
    plain, swept = (
        sr.load_study(content | more).run(jobs=1).table("sensitivity").iloc[0]
        for more in ({}, {"sweep": {"d/t": [0.3048]}})
    )
    assert (swept["unit"], swept["d_mean"]) == ("in", pytest.approx(plain["d_mean"]))
