import json
import os
import threading
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scripted import PROBLEM, TRUTH, Scripted

import surrogate_rel as sr
from surrogate_rel.report.league.page import league_notes

from chance import assert_share

SPREAD = np.linspace(0, 0.01, 6)


def league(methods, **keys):
    return sr.compare(PROBLEM, methods, **{"reference": TRUTH, "jobs": 1} | keys)


def test_every_figure_of_a_row_is_the_one_worked_out_by_hand(tmp_path):
    method = Scripted(errors=(0.02, -0.08, 0.12, None, -0.04))
    results = league([method, sr.Form()], repeats=5, budgets=[200, 100])
    results.write(tmp_path)
    written = pd.read_csv(tmp_path / "league.csv")
    assert written.budget.fillna(0).tolist() == [100, 200, 0]
    assert written.name.tolist() == ["scripted", "scripted", "form"]
    expected = {
        **{"runs": 5, "median_error": 0.08, "error_q25": 0.04, "error_q75": 0.12, "failed": 1},
        **{"coverage": 0.4, "ok_share": 0.8, "ok_missed": 2, "ok_too_low": 1},
        **{"worst_ok_error": 0.12, "median_width": 0.1, "median_calls": 100},
    }
    assert written.loc[0, list(expected)].to_dict() == pytest.approx(expected)
    assert written.loc[1, ["median_error", "ok_missed"]].tolist() == pytest.approx([0.04, 1])
    form = written.loc[2]
    assert np.isnan(form.coverage) and form.median_search_calls < form.median_check_calls
    pd.testing.assert_frame_equal(
        sr.load_results(tmp_path).table("league"), results.table("league")
    )
    assert len(results) == len(pd.read_csv(tmp_path / "results.csv")) == 15


def test_a_run_is_that_of_its_method_alone_with_its_seed_and_budget():
    results = league([sr.ImportanceSampling()], repeats=3, budgets=[300, 600], seed=7)
    assert {each.run.seed for each in results.entries} == {7, 8, 9}
    for entry in results.entries:
        alone = sr.ImportanceSampling(budget=entry.run.budget).run(PROBLEM, seed=entry.run.seed)
        assert entry.result.failure_probability == alone.failure_probability


def test_the_budgets_never_cut_the_reference_short():
    methods = [sr.Auto(target_cov=0.005), Scripted()]
    for reference, budgets in ((None, [50, 100]), ("auto", [0])):
        rows = league(methods, reference=reference, repeats=2, budgets=[50, 100]).table("league")
        assert rows.query("name == 'auto'").budget.fillna(0).tolist() == budgets
        assert rows.reference_pf.tolist() == pytest.approx([TRUTH] * len(rows), rel=0.02)


def test_a_repeated_reference_is_its_mean_and_is_never_scored_against_itself():
    methods = {"chosen": Scripted(errors=(0.1, -0.1)), "other": Scripted(errors=(0.2,))}
    results = league(methods, reference="chosen", repeats=2)
    errors = results.to_frame().relative_error.tolist()
    assert errors == pytest.approx([1.1 / 0.9 - 1, 0.9 / 1.1 - 1, 0.2, 0.2])
    reach = 0.05 / np.sqrt(2)
    interval = results.reference(results.entries[0]).result.interval
    assert interval == pytest.approx((TRUTH * (1 - reach), TRUTH * (1 + reach)))


@dataclass(frozen=True, kw_only=True)
class Honest(sr.Method):
    kind = "honest"
    cov: float

    def solve(self, model, context):
        estimate = TRUTH * (1 + self.cov * context.generator(repr(self)).standard_normal())
        reach = 1.96 * self.cov * TRUTH
        interval = (estimate - reach, estimate + reach)
        return sr.Result(status="ok", failure_probability=estimate, interval=interval)


def test_a_noisy_reference_is_not_counted_against_an_honest_interval():
    methods = {"rough": Honest(cov=0.05), "fine": Honest(cov=0.005)}
    runs = (league(methods, reference="rough", repeats=1, seed=seed) for seed in range(60))
    assert_share((each.summaries["league"][1]["coverage"] for each in runs), 0.95)


def test_like_methods_are_seldom_told_apart():
    methods = {"a": Honest(cov=0.05), "b": Honest(cov=0.05 + 1e-9)}
    runs = (league(methods, repeats=8, seed=8 * seed) for seed in range(40))
    assert_share((each.summaries["league"][0]["tied_with"] == ["b"] for each in runs), 0.95)


def test_ties_are_named_and_clear_gaps_are_not():
    methods = {
        "a": Scripted(errors=tuple(0.010 + SPREAD)),
        "b": Scripted(errors=tuple(-0.011 - SPREAD)),
        "c": Scripted(errors=tuple(0.1 + SPREAD)),
    }
    results = league(methods, repeats=6)
    assert results.table("league").tied_with.tolist() == ["b", "a", ""]
    assert "a cannot be told apart from b." in league_notes(results)
    assert "fewer than four runs" in league_notes(league(methods, repeats=3))[-1]


@pytest.mark.parametrize(("half_width", "is_tied"), [(0.001, False), (0.1, True)])
def test_a_gap_that_the_references_error_could_reverse_is_a_tie(half_width, is_tied):
    methods = {
        "above": Scripted(errors=tuple(0.01 + SPREAD)),
        "below": Scripted(errors=tuple(-0.04 - SPREAD)),
        "chosen": Scripted(half_width=half_width),
    }
    first = league(methods, reference="chosen", repeats=6).summaries["league"][0]
    assert ("below" in first["tied_with"]) == first["within_reference_error"] == is_tied


def test_a_study_with_years_has_a_league_for_each_year():
    study = {
        "variables": {"r": sr.Normal(10, 1), "loss": 0},
        "limit_state": "r - loss - 6",
        "growth": {"years": [5, 10], "loss": {"law": "linear", "rate": 0.2}},
        "methods": [{"kind": "form"}, {"kind": "mcs", "samples": 100_000}],
    }
    results = sr.load_study(study, repeats=2).run(jobs=1)
    rows = results.table("league")
    assert rows[["year", "runs"]].to_numpy().tolist() == [[5, 2], [5, 2], [10, 2], [10, 2]]
    assert rows.reference_pf.tolist()[-1] == pytest.approx(TRUTH, rel=0.1)
    assert len(results.latest) == 2


def test_workers_share_the_runs_and_change_no_result():
    class Locked(Scripted):
        lock = threading.Lock()

    methods = {"sampled": sr.ImportanceSampling(budget=500), "sent": Scripted(), "kept": Locked()}
    told = []
    spread = league(methods, repeats=3, jobs=2, notify=told.append)
    assert spread.to_frame().pf.tolist() == league(methods, repeats=3).to_frame().pf.tolist()
    here = [each.details["process"] == os.getpid() for each in list(spread)[3:]]
    assert here == [False] * 3 + [True] * 3
    assert "3 runs cannot be sent" in told[0]


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_cluster_shares_the_runs():
    distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    settings = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": quiet}
    method = Scripted(errors=(0.1, 0.2, 0.3))
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **settings) as local:
        results = league([method], repeats=3, scheduler=local.scheduler_address)
    assert results.to_frame().relative_error.tolist() == pytest.approx([0.1, 0.2, 0.3])
    assert os.getpid() not in {each.details["process"] for each in results}


def test_a_broken_league_resumes_unless_its_problem_changed(tmp_path):
    def stop_half_way(label, fraction):
        if fraction >= 0.5:
            raise KeyboardInterrupt

    def run(problem, **keys):
        told, shown = [], []
        keys = {"progress": lambda label, fraction: shown.append(fraction)} | keys
        method = Scripted(errors=(0.1, 0.2, 0.3))
        results = sr.compare(
            problem, [method], repeats=6, jobs=1, folder=tmp_path, notify=told.append, **keys
        )
        return [each.failure_probability / TRUTH for each in results], told, shown

    with pytest.raises(KeyboardInterrupt):
        run(PROBLEM, progress=stop_half_way)
    assert run(sr.Problem({"x": sr.Normal(0, 1)}, "3 - x"))[1] == []
    ratios, told, shown = run(PROBLEM)
    assert ratios == pytest.approx([1.1, 1.2, 1.3] * 2)
    assert told == ["The league is resuming with 3 of 6 runs done."]
    assert shown == pytest.approx([4 / 6, 5 / 6, 1])


def test_a_stored_benchmark_keeps_loading(repository):
    path = repository / "tests" / "stored" / "league_1" / "results.json"
    results, stored = sr.load_results(path), json.loads(path.read_bytes())
    for name in ("league", "overall"):
        errors = [row["median_error"] for row in stored[name]]
        assert results.table(name).median_error.tolist() == pytest.approx(errors)
    assert [each["parity"] for each in results.to_record()["results"] if "parity" in each] == [
        each["parity"] for each in stored["results"] if "parity" in each
    ]


def test_ok_without_an_interval_is_not_credited_with_no_misses():
    class Bare(sr.Method):
        def solve(self, model, context):
            return sr.Result(status="ok", failure_probability=TRUTH / 2)

    results = league([Bare(), sr.Form()], repeats=2)
    assert results.table("league").ok_missed.isna().tolist() == [True, False]
    assert "Missed" not in results.to_latex().partition("Bare")[0]


def test_the_notes_say_when_the_budgets_did_not_hold():
    assert "budgets changed nothing" in " ".join(league_notes(league([sr.Form()], budgets=[50])))
    assert "overspent" not in " ".join(league_notes(league([Scripted()], budgets=[50])))
    study = {
        "variables": {"x": sr.Normal(0, 1)},
        "limit_state": "2 - x",
        "growth": {"years": [0, 1], "x": {"law": "linear", "rate": 0.1}, "monotone": True},
        "methods": [Scripted()],
        "budgets": [50],
    }
    notes = " ".join(league_notes(sr.load_study(study).run(jobs=1)))
    assert "scripted overspent: a run took 100 calls on a budget of 50." in notes
    assert "this year's share" in notes


def test_swept_budgets_meet_at_equal_cost():
    study = {"variables": {"x": sr.Normal(0, 1)}, "limit_state": "2 - x", "reference": TRUTH}
    study |= {"methods": [Scripted(), sr.Form()], "sweep": {"budgets": [[50, 100]]}}
    ties = sr.load_study(study).run(jobs=1).table("league").tied_with
    assert ties.tolist() == ["form", "form", "scripted at 50; scripted at 100"]


class Terse(Scripted):
    def __repr__(self):
        return "Terse()"


def test_a_setting_that_a_repr_leaves_out_does_not_resume_from_old_runs(tmp_path):
    for error in (0.1, 0.2):
        results = league([Terse(errors=(error,))], repeats=2, folder=tmp_path)
        assert results.table("league").median_error[0] == pytest.approx(error)


@pytest.mark.parametrize(
    ("errors", "is_tied"),
    [
        # Eight heads in ten tosses are no proof, and neither are four in four.
        ((0.01, 0.02, 0.03, 0.05, 0.06, 0.07, 0.08, 0.09, 0.15, 0.3), True),
        ((0.01, 0.08, 0.09, 0.095), True),
        ((0.01, 0.02, 0.015, 0.005), False),
        ((0.01, 0.02, 0.03, 0.05, 0.06, 0.07, 0.08, 0.09, 0.04, None), False),
    ],
)
def test_the_repeats_of_a_method_that_never_varies_count_as_one(errors, is_tied):
    methods = {"fixed": Scripted(errors=(0.1,)), "random": Scripted(errors=errors)}
    assert bool(league(methods, repeats=len(errors)).table("league").tied_with[0]) is is_tied
