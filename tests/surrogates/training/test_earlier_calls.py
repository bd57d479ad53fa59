"""Earlier runs that are not of this model."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import surrogate_rel as sr

from chance import agrees

VARIABLES = {"d": sr.Normal(5, 1), "t": sr.Normal(10, 1), "D": 600.0}
PROBLEM = sr.Problem(VARIABLES, "t - d - D/600")
ODD = np.arange(40) % 2


def runs(problem=PROBLEM):
    table = pd.DataFrame(np.random.default_rng(1).normal([5, 10], 2, (40, 2)), columns=["d", "t"])
    return table.assign(g=problem.g(table))


def adaptive(table, budget=30):
    return sr.Adaptive(model="polynomial_chaos", budget=budget, start_from=table)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda table: table.assign(g=table.g * 1000),
        lambda table: table.assign(g=table.g / 25.4),
        lambda table: table.assign(g=table.g * 1.45),
        lambda table: table.assign(g=-table.g),
        lambda table: table.assign(g=table.g + 1),
        lambda table: table.assign(d=table.t - 5, t=table.d + 5),
        lambda table: table.assign(g=table.g * 1000.0**ODD),
        lambda table: table.assign(g=table.g / 1000.0**ODD),
    ],
)
def test_contradicted_runs_are_named_and_not_used(spoil):
    result = adaptive(spoil(runs())).run(PROBLEM, seed=1)
    assert "contradicts the earlier runs" in result.messages[-1]
    assert "earlier_calls" not in result.details and result.calls == 30
    assert agrees(result, ndtr(-4 / np.sqrt(2)))
    once = sr.OneShot(training=10, samples=100, start_from=spoil(runs())).run(PROBLEM)
    assert "contradicts the earlier runs" in once.messages[-1]


def test_the_message_names_the_row_and_both_values():
    table = runs()
    right, table.loc[6, "g"] = table.g[6], 1234.5
    result = adaptive(table, budget=10).run(PROBLEM)
    assert result.status == "failed"  # so small a budget is nothing without the earlier runs
    assert f"row 7 has g = 1234.5, where a fresh call gives {right:.6g}" in result.messages[0]


@pytest.mark.parametrize(("g", "most"), [("t - d - 1", 0), ("t - d - 1 + 3*sin(40*d)", 2)])
def test_sound_runs_are_kept_and_seldom_repeated(g, most):
    problem = sr.Problem(VARIABLES, g)
    result = adaptive(runs(problem).round(6)).run(problem)
    assert result.details["earlier_calls"] == 40 and "contradicts" not in str(result.messages)
    assert result.evaluations.d.round(6).isin(runs().d.round(6)).sum() <= most


@pytest.mark.parametrize("form", ["{} [mm]", "{} (mm)", "{}_mm", "{}, mm", "{}"])
@pytest.mark.parametrize("order", [1, -1])
def test_a_constant_is_checked_whatever_its_header(form, order, tmp_path):
    def tables(diameter):
        table = runs().assign(D=diameter).iloc[:, ::order]
        headers = {name: form.format(name) for name in "dtD"}
        table.rename(columns=headers).to_csv(tmp_path / "runs.csv", index=False)
        return tmp_path / "runs.csv", table.rename(columns={"D": headers["D"]})

    for source in tables(900):
        with pytest.raises(sr.InputError, match="D is not 600"):
            adaptive(source).run(PROBLEM)
    for source in tables(600):
        assert sr.OneShot(training=8, samples=9, start_from=source).run(PROBLEM).status != "failed"


def test_a_variables_column_is_not_taken_for_a_constants(tmp_path):
    runs().rename(columns={"d": "d [mm]"}).to_csv(tmp_path / "runs.csv", index=False)
    assert adaptive(tmp_path / "runs.csv").run(PROBLEM).details["earlier_calls"] == 40


def test_infinities_among_the_runs_are_counted(tmp_path):
    table = runs().astype(object)
    table.loc[:2, "g"] = ["Infinity", "+INF", "inf"]
    table.to_csv(tmp_path / "runs.csv", index=False)
    problem = sr.Problem(VARIABLES, sr.TableOfRuns(tmp_path / "runs.csv"))
    assert "infinity for g at 3 points" in str(sr.OneShot(samples=100).run(problem).messages)
