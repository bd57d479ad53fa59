"""No result is missing from a study's figures, and a method looks the same in all of them."""

from itertools import product

import numpy as np
import pytest
from scipy.special import ndtri

import surrogate_rel as sr
from surrogate_rel.reliability.core.result import Estimate
from surrogate_rel.report.common.style import line_style
from surrogate_rel.study.model.case import Entry
from tests.support.figures import faults, look_in_grey

PRESSURE, DEPTH = "variables.pressure.mean", "variables.depth.mean"


def synthetic(methods, keys, findings=None, **fields):
    """Return made-up results, each with a Pf of its own by which it is found in a figure."""
    random, entries = np.random.default_rng(1), []
    for values in product(*keys.values()):
        for index in range(methods):
            pf = 10 ** random.uniform(-5, -2)
            given = {"failure_probability": pf, "interval": (0.9 * pf, 1.1 * pf)} | fields
            # The first method has no trace, so that the others' places differ between figures.
            trace = tuple(Estimate(n, pf, (pf / 2, 2 * pf)) for n in (100, 1000) if index)
            result = sr.Result(kind="own", status="ok", convergence=trace, **given)
            entries.append(Entry(dict(zip(keys, values, strict=True)), f"method {index}", result))
    content = {"variables": {}, "limit_state": {"burst": "dnv"}}
    return sr.StudyResult(content=content, entries=entries, findings=findings or {})


def plotted(figures, prefix):
    lines = (
        line
        for name, figure in figures.items()
        for axes in figure.axes
        for line in axes.lines
        if name.startswith(prefix)
    )
    return {value for line in lines for value in line.get_xydata().flat}


def test_each_value_of_the_second_key_has_a_panel_with_every_method():
    results = synthetic(10, {PRESSURE: [8, 12], DEPTH: [1, 2, 3]})
    figure = sr.plot(results, "sweep-variables-depth-mean", width=3.5)
    titles = [axes.get_title() for axes in figure.axes]
    assert titles == ["mean pressure = 8 MPa", "mean pressure = 12 MPa"]
    frame = results.to_frame()
    for axes, pressure in zip(figure.axes, (8, 12), strict=True):
        assert [line.get_label() for line in axes.lines] == results.names
        assert len({look_in_grey(line) for line in axes.lines}) == 10
        assert len({line.get_color() for line in axes.lines}) == 10
        assert axes.get_xlabel() == "mean depth (mm)"
        for line in axes.lines:
            own = frame[(frame[PRESSURE] == pressure) & (frame["name"] == line.get_label())]
            assert line.get_xydata().tolist() == own[[DEPTH, "pf"]].to_numpy().tolist()
    assert faults(figure) == []


@pytest.mark.parametrize(
    ("methods", "keys"),
    [
        (15, {DEPTH: [1, 2]}),
        (1, {PRESSURE: range(14), DEPTH: range(15)}),
        (2, {"a": range(3), "b": range(4), DEPTH: range(5)}),
        (2, {"grade": [f"X{number}" for number in range(40)]}),
        (3, {"grade": ["X52", "X60"], DEPTH: [2]}),
    ],
)
def test_no_result_of_a_sweep_is_left_out(methods, keys):
    results = synthetic(methods, keys)
    figures, estimates = sr.figures(results), results.to_frame()["pf"]
    assert set(estimates) <= plotted(figures, "sweep-")
    if "grade" not in keys:
        assert set(-ndtri(estimates)) <= plotted(figures, "beta-by-")


@pytest.mark.parametrize(("methods", "cases"), [(3, 5), (1, 14)])
def test_no_curve_by_year_is_left_out(methods, cases):
    findings = {"growth": [{"case": {}, "defects": 1, "renewed": []}], "crossings": []}
    results = synthetic(methods, {DEPTH: range(cases), "year": [1, 2]}, findings)
    assert set(results.to_frame()["pf"]) <= plotted(sr.figures(results), "by-year")


def test_a_result_that_saw_no_failure_is_drawn_at_its_bound():
    results = synthetic(2, {DEPTH: [1, 2]}, failure_probability=None, interval=(0.0, 3.7e-4))
    assert 3.7e-4 in plotted(sr.figures(results), "sweep-")


def test_a_method_has_one_look_throughout():
    looks = {}
    for keys in ({}, {DEPTH: [1, 2]}, {"grade": ["X52", "X60"]}):
        results = synthetic(5, keys)
        names = {entry.result.failure_probability: entry.name for entry in results.entries}
        for figure in sr.figures(results).values():
            for line in figure.axes[0].lines:
                for value in names.keys() & set(line.get_xydata().flat):
                    looks.setdefault(names[value], []).append((line.get_color(), line.get_marker()))
    assert min(map(len, looks.values())) >= 5
    assert [len(set(each)) for each in looks.values()] == [1] * 5


def test_sixty_lines_differ_without_their_colours():
    assert len({(each["marker"], each["linestyle"]) for each in map(line_style, range(60))}) == 60


@pytest.mark.parametrize("keys", [{}, {"grade": ["X52", "X60"]}, {DEPTH: [1, 2]}])
def test_the_refits_are_drawn(keys):
    axes = sr.plot(synthetic(2, keys, details={"refit_ci95": [5.1e-7, 7e-2]})).axes[0]
    low, high = axes.get_ylim() if DEPTH in keys else axes.get_xlim()
    assert low < 5.1e-7 < 7e-2 < high
    assert "95 % of the refits" in axes.get_legend_handles_labels()[1]
