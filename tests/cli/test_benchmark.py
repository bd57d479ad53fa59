import pandas as pd
import pytest
from scripted import PROBLEM, TRUTH, Scripted
from sklearn.linear_model import LinearRegression

import surrogate_rel as sr

STUDY = """
reference = 0.001
limit_state = "3 - x"
variables.x = { dist = "normal", mean = 0, std = 1 }
methods = [{ kind = "form" }]
"""


def test_the_command_scores_built_in_and_own_problems(cli, tmp_path):
    (tmp_path / "mine.toml").write_text(STUDY)
    out = tmp_path / "out"
    run = cli(
        *("benchmark", "R-S", tmp_path / "mine.toml", "--method", "form", "scripted:Scripted"),
        *("--method", '{kind="mcs", samples=1e3}', "--budgets", 50, "1e2", "--repeats", 2),
        *("--out", out, "--jobs", 1, "--figures", "svg"),
    )
    assert run.exit_code == 0 and "The median error by problem" in run.stdout
    league = pd.read_csv(out / "league.csv")
    assert league.problem.tolist() == ["R-S"] * 4 + ["mine"] * 4
    assert league.name[:4].tolist() == ["form", "scripted", "scripted", "mcs"]
    assert league.budget[1:3].tolist() == [50, 100] and set(league.runs) == {2}
    assert league.median_error[[0, 4]].tolist() == pytest.approx([0, 0.3499], abs=1e-3)
    assert {each.name for each in (out / "figures").iterdir()} == {
        "error-against-calls.svg",
        "performance-profile.svg",
    }
    assert sr.load_results(out).table("overall").runs.tolist() == [4] * 4


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["RP222"], "no benchmark problem 'RP222'"),
        (["R-S", "R-S"], "two are named"),
        (["R-S", "--method", "krigin"], "Did you mean 'kriging'"),
        (["R-S", "--method", "{kind"], "is not a table"),
        (["R-S", "--method", "scripted:TRUTH"], "is not a Method"),
        (["R-S", "--repeats", 0], "repeats must be from 1"),
    ],
)
def test_bad_input_is_refused_before_any_work(cli, tmp_path, words, message):
    run = cli("benchmark", *words, "--out", tmp_path / "out")
    assert run.exit_code == 2 and message in run.stderr
    assert not (tmp_path / "out").exists()


def test_the_profile_counts_the_problems_within_a_factor_of_the_best():
    # Against these truths "high" errs by 10 % and 0 %, and "low" by 2 % and 7.3 %.
    problems = {"one": (PROBLEM, TRUTH), "two": (PROBLEM, 1.1 * TRUTH)}
    methods = {
        "high": Scripted(errors=(0.1,)),
        "low": Scripted(errors=(0.02,)),
        "never": Scripted(errors=(None,)),
    }
    profile = sr.run_benchmarks(problems, methods, repeats=1, jobs=1).table("profile")
    shares = profile.pivot(index="factor", columns="name", values="share")[list(methods)]
    assert shares.loc[[1, 10, 100, 1000]].to_numpy().tolist() == [
        [0.5, 0.5, 0],
        [1, 0.5, 0],
        [1, 1, 0],
        [1, 1, 0],
    ]


def test_a_problem_without_a_truth_gets_one_and_a_regressor_runs_adaptively():
    results = sr.run_benchmarks(PROBLEM, [LinearRegression()], repeats=1, budgets=[40], jobs=1)
    (row,) = results.table("league").itertuples()
    assert (row.name, row.median_calls) == ("LinearRegression", 40)
    assert row.reference_pf == pytest.approx(TRUTH, rel=0.02)


def test_a_method_that_does_not_suit_a_problem_fails_there_alone():
    class Fussy(Scripted):
        def check(self, problem):
            if problem.dimension > 1:
                raise sr.InputError("one variable only.")

    results = sr.run_benchmarks(["R-S", (PROBLEM, TRUTH)], [Fussy()], repeats=2, jobs=1)
    assert results.table("league").failed.tolist() == [2, 0]


def test_generated_problems_are_pooled_by_kind():
    problems = ["smooth-1", "smooth-2", "rounded-1", "R-S"]
    rows = sr.run_benchmarks(problems, [Scripted()], repeats=2, jobs=1).table("by_kind")
    assert rows[["kind", "runs"]].to_numpy().tolist() == [["smooth", 4], ["rounded", 2]]


def test_each_rival_runs_by_its_kind():
    kinds = ["line", "directional", "ak_mcs"]
    rows = sr.run_benchmarks("R-S", kinds, repeats=1, budgets=[400], jobs=1).table("league")
    assert rows.name.tolist() == kinds and not rows.failed.any()
    assert rows.median_calls.max() <= 400
