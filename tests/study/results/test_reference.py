import json

import numpy as np
import pytest
from scripted import PROBLEM, TRUTH, Scripted

import surrogate_rel as sr
from surrogate_rel.report.league.reference import reference_notes

STUDY = {"variables": {"x": sr.Normal(0, 1), "r": 2}, "limit_state": "r - x"}


@pytest.mark.parametrize(
    ("samples", "target_cov", "best"), [(10_000, 0.005, "auto"), (20_000_000, 0.1, "mcs")]
)
def test_the_most_precise_direct_estimate_is_the_reference(samples, target_cov, best):
    methods = [sr.MonteCarlo(samples=samples), sr.Auto(target_cov=target_cov), sr.Form()]
    for order in (methods, methods[::-1]):
        results = sr.compare(PROBLEM, order, jobs=1)
        rows = results.to_frame().set_index("name")
        assert set(rows.reference) == {best}
        assert rows.relative_error["form"] == pytest.approx(TRUTH / rows.pf[best] - 1, abs=1e-5)
        assert f"against {best}:" in reference_notes(results)[0]


def test_a_precise_run_that_missed_its_own_target_beats_a_rough_one():
    methods = [sr.MonteCarlo(samples=2000), sr.ImportanceSampling(target_cov=1e-4, budget=30_000)]
    results = sr.compare(PROBLEM, methods, jobs=1)
    assert [each.status for each in results] == ["ok", "imprecise"]
    assert results.reference(results.entries[0]).name == "importance"


def test_a_difference_inside_the_references_interval_is_marked():
    methods = {
        "chosen": Scripted(half_width=0.03),
        "near": Scripted(errors=(0.02,)),
        "far": Scripted(errors=(-0.04,)),
    }
    results = sr.compare(PROBLEM, methods, reference="chosen")
    assert results.to_frame().within_reference_error.tolist() == [False, True, False]
    assert "±3.00 %" in reference_notes(results)[0]
    exact = sr.compare(PROBLEM, methods, reference=TRUTH).to_frame()
    assert exact.relative_error.tolist() == pytest.approx([0, 0.02, -0.04])
    assert not exact.within_reference_error.any()


def test_a_reference_that_failed_is_not_silently_replaced():
    results = sr.compare(PROBLEM, [Scripted(errors=(None,)), sr.Auto()], reference="scripted")
    assert results.to_frame().relative_error.isna().all()
    assert "no estimate" in reference_notes(results)[0]


def test_each_case_of_a_sweep_may_have_its_own_number(tmp_path):
    cases = [{"name": r, "variables.r": r, "reference": pf} for r, pf in ((2, 0.02), (3, 0.001))]
    study = STUDY | {"methods": [{"kind": "form"}], "sweep": {"case": cases}}
    sr.load_study(study).run().write(tmp_path)
    errors = sr.load_results(tmp_path).to_frame().relative_error
    assert errors.tolist() == pytest.approx([0.1375, 0.3499], abs=1e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"reference": "from"}, "Did you mean 'form'"),
        ({"reference": 0}, "between 0 and 1"),
        ({"reference": True}, "between 0 and 1"),
        ({"reference": float("nan")}, "between 0 and 1"),
        ({"reference": 0.02, "sweep": {"variables.r": [2, 3]}}, "several cases"),
        ({"repeats": 0}, "repeats must be from 1"),
        ({"repeats": 2.5}, "whole number"),
        ({"budgets": 50}, "must be a list"),
        ({"budgets": []}, "must be a list"),
        ({"repeats": 2, "sweep": {"variables.r": [2, 2.0]}}, "two cases have this label"),
        (
            {"sweep": {"steel": [{"name": "a", "variables.r": r} for r in (2, 3)]}},
            "two cases have this label",
        ),
        (
            {"budgets": [50], "methods": [Scripted()], "sweep": {"methods.budget": [10, 20]}},
            "budgets replaces the swept",
        ),
        ({"budgets": [5], "methods": [{"kind": "surrogate"}]}, "budgets: method 'm5': budget"),
        ({"methods": [{"kind": "form", "repeats": 3}]}, "above the first table"),
    ],
)
def test_a_reference_or_league_that_cannot_be_is_refused(keys, message):
    with pytest.raises(sr.InputError, match=message):
        sr.load_study(STUDY | {"methods": [{"kind": "form"}]} | keys)
    if not keys.keys() & {"sweep", "methods"}:
        with pytest.raises(sr.InputError, match=message):
            sr.compare(PROBLEM, [sr.Form()], **keys)


def test_results_are_a_collection():
    results = sr.compare(PROBLEM, [sr.Form(), Scripted()])
    assert list(results) == [results["form"], results["scripted"]]
    assert len(results) == 2
    assert "form" in results and results["form"] in results and "sorm" not in results


def test_a_loaded_result_keeps_its_parity_figure(tmp_path):
    problem = sr.Problem({"x": sr.Normal(0, 1)}, lambda x: np.where(x > 4, -np.inf, 2 - x))
    results = sr.compare(problem, [sr.OneShot(training=200, samples=1000)], jobs=1)
    results.write(tmp_path)
    json.loads((tmp_path / "results.json").read_text(), parse_constant=pytest.fail)
    loaded = sr.load_results(tmp_path)
    assert np.isinf(results["m5"].diagnostics.true).any()
    for axis in ("true", "predicted"):
        before, after = (getattr(each["m5"].diagnostics, axis) for each in (results, loaded))
        np.testing.assert_array_equal(after, before)
    assert "parity-m5" in sr.figures(loaded)


def test_the_refit_interval_has_columns_of_its_own():
    class Refitted(sr.Form):
        def labels(self):
            return {"refit_ci95": [1e-3, 5e-2]}

    frame = sr.compare(PROBLEM, [Refitted(), Scripted()]).to_frame()
    assert frame[["refit_low", "refit_high"]].fillna(0).to_numpy().tolist() == [
        [1e-3, 5e-2],
        [0, 0],
    ]


@pytest.mark.parametrize("as_factory", [False, True])
def test_swept_objects_of_one_name_keep_their_own_references(as_factory, tmp_path):
    class Unnamed(Scripted):
        def __repr__(self):
            return "Unnamed()"

    methods = [Unnamed(errors=(error,)) for error in (0.0, 1.0)]
    kinds = [lambda method=each: method for each in methods] if as_factory else methods
    keys = {"methods": {"mine": Scripted(), "exact": Scripted()}, "reference": "mine"}
    sr.load_study(STUDY | keys | {"sweep": {"methods[1].kind": kinds}}).run(jobs=1).write(tmp_path)
    rows = sr.load_results(tmp_path).to_frame().query("name == 'exact'")
    assert rows.relative_error.tolist() == pytest.approx([0, -0.5])
    assert rows["methods[1].kind"].nunique() == 2
