import json
import os
import runpy
import shutil
import tempfile

import numpy as np
import pandas as pd
import pytest

from surrogate_rel.corrosion.burst.finite_element import solver
from surrogate_rel.corrosion.burst.finite_element.solver import BurstSolve
from surrogate_rel.corrosion.burst.registry import equation_names, make_equation
from surrogate_rel.corrosion.models import load_burst_model
from surrogate_rel.errors import InputError, MethodError
from surrogate_rel.reliability.execution.context import open_context

from chance import z_among

MODEL = load_burst_model("finite_element")
PIPE = {"diameter": 600.0, "wall": 10.0, "yield_strength": 520.0, "tensile_strength": 550.0}
DEFECT = PIPE | {"depth": 4.0, "length": 150.0, "width": 80.0}
needs_calculix = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")


@pytest.fixture(autouse=True)
def leaves_no_files(tmp_path, monkeypatch):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    monkeypatch.chdir(scratch)
    yield
    assert not list(scratch.iterdir())


@pytest.fixture
def solved(monkeypatch):
    """The points that reach the solver, which here answers 10 MPa."""
    points = []
    monkeypatch.setattr(BurstSolve, "_solve", lambda _, __, point: points.append(point) or 10.0)
    return points


@needs_calculix
def test_sound_pipe_bursts_at_the_closed_form():
    # This exponent gives 520 MPa at an extension of 0.5 %.
    thin_walled = 4 / np.sqrt(3) ** (1 + 0.0433) * 550 * 10 / 590
    assert MODEL.pressure(**DEFECT | {"depth": 0}) == pytest.approx(thin_walled, rel=0.005)


@needs_calculix
def test_the_shipped_table_is_this_models(repository):
    """If this fails after a change to the model, raise its REVISION and make the table again."""
    row = pd.read_csv(repository / "datasets" / "finite_element_solves.csv").iloc[-1]
    assert MODEL.pressure(**row) == pytest.approx(row["burst_pressure"], rel=5e-4)


def test_the_shipped_reference_follows_from_the_table(repository):
    script = runpy.run_path(repository / "datasets" / "make_finite_element_solves.py")
    shipped = json.loads(script["REFERENCE"].read_text())["reference"]
    log_burst = script["fit"](pd.read_csv(script["TABLE"]))
    # Importance sampling around the failures, where the script integrates on a grid.
    centre = script["FAILING"]
    u = centre + np.random.default_rng(0).standard_normal((20_000, 4))
    weights, logs = np.exp(centre @ centre / 2 - u @ centre), log_burst(script["physical"](u))
    for row in shipped:
        terms = weights * script["failing"](logs, row["mean_pressure"])
        error = terms.std() / np.sqrt(len(terms))
        assert terms.mean() == pytest.approx(
            row["failure_probability"], abs=z_among(len(shipped)) * error
        )


def test_edges_need_no_solve(solved):
    def pressure(**changes):
        return MODEL.pressure(**DEFECT | changes)

    for changes in (
        {"depth": 10},
        {"depth": np.inf},
        {"wall": 300},
        {"diameter": np.inf},
        {"axial_stress": -550},
        *({name: value} for name in PIPE for value in (0, -1)),
    ):
        assert pressure(**changes) == 0 and not MODEL.valid(**DEFECT | changes)
    for name in (*DEFECT, "axial_stress"):
        assert np.isnan(pressure(**{name: np.nan})) and not MODEL.valid(**DEFECT | {name: np.nan})
    with pytest.raises(InputError, match="Check its unit"):
        pressure(yield_strength=65_000, tensile_strength=77_000)
    with pytest.raises(InputError, match="needs the width"):
        pressure(width=None)
    assert not solved


def test_each_distinct_defect_is_solved_once_and_the_last_ligament_is_scaled(solved):
    depths = [[-1, 0, 4, 4], [9, 9.5, 10, np.nan]]
    pressures = MODEL.pressure(**DEFECT | {"depth": depths, "pressure": np.arange(4)})
    np.testing.assert_allclose(pressures, [[10, 10, 10, 10], [10, 5, 0, np.nan]])
    assert [point["depth"] for point in solved] == [0, 4, 9]


@pytest.mark.parametrize(
    "changes",
    [
        {"depth": 9.1},
        {"width": 5},
        {"length": 5},
        {"diameter": 70},
        {"diameter": 1600},
        {"yield_strength": 560},
        {"axial_stress": -400},
    ],
)
def test_what_the_model_approximates_is_flagged(changes):
    assert MODEL.valid(**DEFECT) and MODEL.valid(**PIPE, depth=0, length=0, width=0)
    assert not MODEL.valid(**DEFECT | changes)


def test_the_store_keeps_pressures_apart_by_defect_and_by_option(solved, tmp_path):
    def solves(options, **changes):
        solved.clear()
        with open_context(folder=tmp_path / "out", jobs=2) as context:
            load_burst_model("finite_element", options).attach(context).pressure(**DEFECT | changes)
        return len(solved)

    assert solves({}, depth=[3, 4]) == 2
    assert solves({"timeout": 60}, depth=[3, 4, 5], axial_stress=0) == 1
    assert solves({}, axial_stress=50) == 1
    assert solves({"shape": "parabolic"}) == solves({"refinement": 2}) == 1


def test_solves_from_before_a_revision_are_not_reused(solved, tmp_path, monkeypatch):
    for revision in (1, solver.REVISION, solver.REVISION):
        monkeypatch.setattr(solver, "REVISION", revision)
        with open_context(folder=tmp_path / "out", jobs=1) as context:
            MODEL.attach(context).pressure(**DEFECT)
    assert len(solved) == 2


def test_without_the_solver_only_a_solve_fails(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with open_context(jobs=2, folder=tmp_path / "out") as context:
        model = load_burst_model("finite_element").attach(context)
        assert model.valid(**DEFECT)
        with pytest.raises(InputError, match="apt-get install calculix-ccx"):
            model.pressure(**DEFECT | {"depth": [3, 4]})


@pytest.mark.skipif(os.name == "nt", reason="the stand-in for the solver is a shell script")
@pytest.mark.parametrize(
    ("script", "timeout", "message"),
    [
        ("echo '*ERROR: too many iterations needed'; exit 201", 60, "found no equilibrium"),
        ("echo '*ERROR in e_c3d: nonpositive jacobian'", 60, "nonpositive jacobian"),
        ("exit 3", 60, "exit code 3"),
        (": > pipe.dat", 60, "no usable results"),
        ("sleep 60", 0.1, r"time limit \(timeout = 0.1 seconds"),
    ],
)
def test_a_solver_that_fails_gives_no_pressure(script, timeout, message, monkeypatch, tmp_path):
    (tmp_path / "ccx").write_text(f"#!/bin/sh\n{script}\n")
    (tmp_path / "ccx").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    with pytest.raises(MethodError, match=f"depth = 4.*{message}"):
        load_burst_model("finite_element", {"timeout": timeout}).pressure(**DEFECT)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shape": "parabolik"}, "Did you mean 'parabolic'"),
        ({"refinement": 1.5}, "whole number"),
        ({"refinement": 0}, "from 1 to 4"),
        ({"timeout": -1}, "timeout must be"),
        ({"width": 50}, "no option 'width'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        load_burst_model("finite_element", options)


def test_it_is_not_among_the_equations():
    assert "finite_element" not in equation_names()
    with pytest.raises(InputError, match="an equation is needed here"):
        make_equation("finite_element")
