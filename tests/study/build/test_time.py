"""Growth and evidence in study files: every kind of limit state, every method, and bad input."""

import json
import math
import sys

import pytest
from scipy import integrate, stats
from scipy.special import ndtr

from surrogate_rel.errors import InputError
from surrogate_rel.files import plain_data, read_toml
from surrogate_rel.reliability.monte_carlo import checkpoint
from surrogate_rel.report.common.page import render
from surrogate_rel.report.study.page import study_page
from surrogate_rel.study.named_cases import find_study
from surrogate_rel.study.results.study_result import load_results
from surrogate_rel.study.running.study import load_study

YEARS = [20, 0, 10]
GROWTH = {"years": YEARS, "R": {"law": "linear", "rate": -0.1}}
STUDY = {
    "variables": {
        "R": {"dist": "normal", "mean": 8, "std": 1},
        "S": {"dist": "normal", "mean": 2, "std": 1},
    },
    "limit_state": {"expression": "R - S"},
    "growth": GROWTH,
    "methods": [{"kind": "form"}],
}
X52 = {
    key: each
    for key, each in read_toml(find_study("x52")).items()
    if key not in ("sweep", "published")
}
SPOOL = {
    "diameter": 711,
    "wall": 11,
    "depth": 4,
    "length": 100,
    "tensile_strength": 550,
    "pressure": 16,
}


def exact(year):
    return ndtr(-(6 - 0.1 * year) / math.sqrt(2))


def assert_holds(result, truth):
    """Allow twice the 95 % interval's reach."""
    low, high = result.interval
    assert abs(result.failure_probability - truth) < high - low


def test_every_method_follows_the_years_in_order():
    surrogate = {"kind": "surrogate", "model": "response_surface"}
    methods = [{"kind": kind} for kind in ("form", "sorm", "auto", "importance", "subset")]
    methods += [{"kind": "mcs", "samples": 3e6}, surrogate | {"budget": 300}]
    methods += [surrogate | {"strategy": "one_shot", "training": 100, "samples": 3e6}]
    results = load_study(STUDY | {"methods": methods}).run(jobs=1)
    assert [entry.case for entry in results.entries] == [
        {"year": y} for y in YEARS for _ in methods
    ]
    for entry in results.entries:
        year, result = entry.case["year"], entry.result
        if result.interval is None:
            assert result.failure_probability == pytest.approx(exact(year), rel=1e-3)
        else:
            assert_holds(result, exact(year))
        if year == 20:
            annual = (exact(20) - exact(19)) / (1 - exact(19))
            assert result.details["annual_pf"] == pytest.approx(annual, rel=0.25)
    assert sum(each.result.calls for each in results.curves["", "response_surface"]) <= 300


def test_monte_carlo_counts_are_those_of_each_year_alone():
    study = load_study(STUDY | {"methods": [{"kind": "mcs"}]})
    case = study.cases[0]
    for entry in study.run().entries:
        alone = case.methods["mcs"].run(case.timeline.life.problem(entry.case["year"]))
        assert entry.result.failure_probability == alone.failure_probability


def test_a_failure_between_the_listed_years_stays_a_failure():
    content = STUDY | {
        "variables": STUDY["variables"] | {"t": 0},
        "limit_state": {"expression": "R - S - 2 * exp(-(t - 5)**2)"},
        "growth": {"years": YEARS, "t": {"law": "linear", "rate": 1}},
    }
    last, first, middle = (each.result for each in load_study(content).run().entries)
    assert first.failure_probability == pytest.approx(exact(0), rel=1e-3)
    assert [each.failure_probability for each in (middle, last)] == pytest.approx(
        [exact(20)] * 2, rel=1e-3
    )
    assert "can rise" in last.messages[-1]


SURFACE = {"kind": "surrogate", "model": "response_surface", "budget": 300}


def test_a_surrogate_is_not_sure_of_a_curve_that_skips_a_passing_load():
    content = STUDY | {
        "variables": STUDY["variables"] | {"t": 0},
        "limit_state": {"expression": "R - S - where(t == 6, 2, 0)"},
        "growth": {"years": YEARS, "t": {"law": "linear", "rate": 1}},
        "methods": [SURFACE | {"budget": 600}],
    }
    low, high = load_study(content).run().entries[0].result.interval
    assert low <= exact(20) <= high


def test_a_rate_of_either_sign_costs_two_calls_a_point():
    rate = {"dist": "normal", "mean": -0.1, "std": 0.1}
    content = STUDY | {"growth": {"years": [20], "R": {"law": "linear", "rate": rate}}}
    result = load_study(content | {"methods": [SURFACE]}).run().entries[0].result
    assert result.status == "ok"
    assert "first and the last year" in result.messages[-1]
    assert_holds(result, ndtr(-4 / math.sqrt(6)))


@pytest.mark.parametrize("method", [{"kind": "mcs"}, {"kind": "auto"}, {"kind": "subset"}])
def test_the_annual_pf_has_an_interval(method):
    content = STUDY | {"growth": GROWTH | {"years": [0, 20]}, "methods": [method]}
    first, last = (each.result.details for each in load_study(content).run(jobs=1).entries)
    annual = (exact(20) - exact(19)) / (1 - exact(19))
    low, high = last["annual_ci95"]
    assert first["annual_ci95"] is None
    assert low < last["annual_pf"] < high < (3 if method["kind"] == "subset" else 1.2) * annual
    assert abs(last["annual_pf"] - annual) < high - low


@pytest.mark.parametrize(
    ("method", "fails"),
    [({"kind": "auto", "budget": 10}, True), (SURFACE | {"budget": 60}, True), (SURFACE, False)],
)
def test_a_small_budget_holds_and_a_failed_run_counts_its_calls(tmp_path, method, fails):
    log = tmp_path / "calls.txt"
    (tmp_path / "model.py").write_text(
        f"def g(R, S):\n    with open({str(log)!r}, 'a') as log:\n"
        "        print(len(R), file=log)\n    return R - S\n"
    )
    content = STUDY | {
        "limit_state": {"python": f"{tmp_path / 'model.py'}:g"},
        "evidence": {"survived": {"S": 5, "year": 1}},
        "methods": [method],
    }
    study = load_study(content)
    log.write_text("")  # loading has tried the function
    results = study.run(jobs=1)
    assert results.any_failed == fails
    calls = results.to_frame()["calls"].sum()
    assert sum(map(int, log.read_text().split())) == calls <= method["budget"]


def test_progress_never_moves_back():
    heard = []
    study = load_study(STUDY | {"methods": [{"kind": "auto", "target_cov": 0.01}]})
    study.run(jobs=1, progress=lambda label, fraction: heard.append(fraction))
    assert len(set(heard)) > 3
    assert heard == sorted(heard)


def test_a_yearly_load_on_any_limit_state():
    content = STUDY | {
        "growth": {"years": [9], "S": {"law": "annual_maximum"}},
        "methods": [{"kind": "auto"}],
    }
    truth, _ = integrate.quad(lambda r: stats.norm.pdf(r, 8) * (1 - ndtr(r - 2) ** 10), 0, 16)
    assert_holds(load_study(content).run()["auto"], truth)


@pytest.mark.parametrize("keys", [{}, {"monotone": False, "years": [1, 2]}])
def test_calls_are_counted_and_the_budget_holds(tmp_path, keys):
    log = tmp_path / "calls.txt"
    (tmp_path / "model.py").write_text(
        f"def g(R, S):\n    with open({str(log)!r}, 'a') as log:\n"
        "        print(len(R), file=log)\n    return R - S\n"
    )
    content = STUDY | {
        "limit_state": {"python": f"{tmp_path / 'model.py'}:g"},
        "growth": GROWTH | keys,
        "evidence": {"survived": {"S": 5, "year": 1}},
        "methods": [{"kind": "surrogate", "model": "response_surface", "budget": 1000}],
    }
    study = load_study(content)
    log.write_text("")  # loading has tried the function
    results = study.run(jobs=1)
    assert not results.any_failed
    assert sum(map(int, log.read_text().split())) == results.to_frame()["calls"].sum() <= 1000


def test_an_external_solver_sees_the_grown_variable():
    command = [
        sys.executable,
        "-S",
        "-c",
        "import sys; print(float(sys.argv[1]) - float(sys.argv[2]))",
        "{R}",
        "{S}",
    ]
    content = STUDY | {
        "limit_state": {"command": command},
        "growth": GROWTH | {"years": [20], "monotone": True},
        "methods": [{"kind": "form", "search": "single"}],
    }
    assert load_study(content).run()["form"].failure_probability == pytest.approx(
        exact(20), rel=0.01
    )


def test_a_model_learned_from_tests_grows_too(repository):
    tests = str(repository / "datasets" / "synthetic_burst_tests.csv")
    method = {
        "kind": "surrogate",
        "model": "response_surface",
        "train_on": tests,
        "samples": 20_000,
        "refits": 0,
    }
    content = X52 | {
        "variables": X52["variables"] | {"pressure": 12},
        "growth": X52["growth"] | {"years": [40, 60]},
        "evidence": {"survived": {"year": 30}},
        "methods": [method],
    }
    early, late = (entry.result for entry in load_study(content).run(jobs=1).entries)
    assert late.status == "unverified"
    assert 0 < early.failure_probability < late.failure_probability < late.details["prior_pf"]


def test_a_proof_test_without_growth_has_its_closed_form():
    content = {key: each for key, each in STUDY.items() if key != "growth"}
    content |= {"evidence": {"survived": {"S": {"factor": 4.5}}}, "methods": [{"kind": "auto"}]}
    (entry,) = load_study(content).run().entries
    joint, _ = integrate.quad(lambda r: stats.norm.pdf(r, 8) * ndtr(2 - r), 9, 16, epsabs=0)
    assert entry.case == {}
    assert_holds(entry.result, joint / ndtr(-1))


def test_impossible_evidence_gives_no_number():
    content = STUDY | {
        "evidence": {"survived": {"S": 99, "year": 0}},
        "methods": [{"kind": "mcs", "samples": 1000}],
    }
    result = load_study(content).run().entries[0].result
    assert result.status == "failed"
    assert "contradicts" in result.messages[0]


def test_burst_tests_move_the_probability_as_the_conjugate_form_says():
    variables = SPOOL | {"pressure": 11, "model_error": {"dist": "normal", "mean": 1, "std": 0.1}}
    content = {
        "variables": variables,
        "limit_state": {"burst": "dnv"},
        "evidence": {"burst_tests": {"tests": [SPOOL] * 3, "scatter": "known", "prior_weight": 3}},
        "methods": [{"kind": "form"}],
    }
    share = 4 / 11
    predicted = 2 * 11 * 550 / 700 * (1 - share) / (1 - share / math.sqrt(1 + 0.31e4 / 711 / 11))
    result = load_study(content).run()["form"]
    assert result.details["prior_pf"] == pytest.approx(ndtr((11 / predicted - 1) / 0.1), rel=1e-3)
    mean, std = (1 + 16 / predicted) / 2, math.sqrt(0.01 * 3 / 4 * (1 + 1 / 6))
    assert result.beta == pytest.approx((mean - 11 / predicted) / std, rel=1e-4)


def test_the_line_and_the_crossings():
    growth = GROWTH | {
        "years": {"last": 30, "step": 10},
        "defects": 50,
        "targets": [1e-3, 1e-9, 0.9],
    }
    results = load_study(STUDY | {"growth": growth}).run()
    frame, crossings = (
        results.to_frame(),
        results.table("crossings").set_index(["measure", "target"]),
    )
    assert list(frame["line_pf"]) == pytest.approx(list(1 - (1 - frame["pf"]) ** 50))
    year = (6 + stats.norm.ppf(1e-3) * math.sqrt(2)) / 0.1
    assert crossings.loc["cumulative", 1e-3]["year"] == pytest.approx(year, abs=0.01)
    assert list(crossings.loc["cumulative"]["relation"]) == ["at", "before", "after"]


def test_findings_survive_storage_and_a_broken_sweep(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "SECONDS_BETWEEN_SAVES", 0.0)
    content = X52 | {
        "title": "<i>x</i>",
        "growth": X52["growth"] | {"years": [50, 60]},
        "sweep": {"growth.length.rate": [0, 1, 2, 3]},
        "methods": [{"kind": "form", "search": "single"}],
    }

    def interrupt(label, fraction):
        if label.startswith("length.rate = 3"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        load_study(content).run(folder=tmp_path, progress=interrupt)
    heard = []
    resumed = load_study(content).run(folder=tmp_path, notify=heard.append)
    assert "1 cases done" in heard[0]
    resumed.write(tmp_path)
    stored = json.loads((tmp_path / "results.json").read_text(), parse_constant=pytest.fail)
    loaded = load_results(tmp_path)
    assert loaded.findings == plain_data(load_study(content).run().findings)
    assert loaded.findings["crossings"] == stored["crossings"]
    assert "annual_pf,line_pf" in (tmp_path / "results.csv").read_text()
    page = render(study_page(loaded))
    assert "drawn once" in page
    assert "<i>" not in page


def test_a_rate_that_can_be_negative_is_pointed_out():
    law = {"law": "linear", "rate": {"dist": "normal", "mean": "4 mpy", "std": "0.1016 mm/year"}}
    (warning,) = load_study(X52 | {"growth": {"years": [5], "depth": law}}).cases[0].warnings
    assert "growth.depth.rate is negative in 15.9 %" in warning


def growing(**keys):
    return {"growth": GROWTH | keys}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"growth": {"R": GROWTH["R"]}}, "growth.years is missing"),
        ({"growth": {"years": [1]}}, "nothing grows"),
        ({"growth": {"yeras": [1], "R": GROWTH["R"]}}, "Did you mean 'years'"),
        (growing(years=[]), "growth.years: give 1 to"),
        (growing(years=[2030]), "not by the calendar"),
        (growing(years=[1, 1.0]), "listed twice"),
        (growing(years={"last": 9, "step": 1e-9}), "growth.years: give 1 to"),
        (growing(years=[0.5], S={"law": "annual_maximum"}), "no whole year"),
        (growing(defects=0), "growth.defects"),
        (growing(targets=["hihg"]), "Did you mean 'high'"),
        (growing(R=0.1), "growth.R: must be a law"),
        (growing(Q=GROWTH["R"]), "growth.Q: there is no such variable"),
        (growing(R={"rate": 1}), "law is missing"),
        (growing(R={"law": "linaer"}), "Did you mean 'linear'"),
        (growing(R={"law": "linear", "rat": 1}), "Did you mean 'rate'"),
        (growing(R={"law": "power", "k": 1}), "n is missing"),
        (growing(R={"law": "power", "k": 1, "n": 0}), "n must be above 0"),
        (growing(R={"law": "linear", "rate": math.nan}), "finite"),
        (growing(R={"law": "square_wave", "arrival_rate": 1}), "either the rate"),
        (growing(R={"law": "square_wave", "arrival_rate": 1e9, "rate": 1}), "average out"),
        (growing(S={"law": "annual_maximum"}) | {"correlation": [["R", "S", 0.2]]}, "correlated"),
        ({"modes": {}}, "given by burst"),
        ({"markov": {}}, "markov: it needs"),
        ({"evidence": {"survived": {"S": 3}}}, "survived.year: it is missing"),
        ({"evidence": {"survived": {"yaer": 3}}}, "Did you mean 'year'"),
        ({"evidence": {"survive": {}}}, "Did you mean 'survived'"),
        ({"evidence": {"burst_tests": "tests.csv"}}, "burst alone"),
        (X52 | {"evidence": {"burst_tests": {"tests": [{"wall": 1}]}}}, r"tests\[1\]: diameter is"),
        (
            X52 | {"growth": {"years": [1], "depth": {"law": "linear", "rate": "1 bar"}}},
            "unit of rate",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_names_the_place_and_the_remedy(change, message):
    with pytest.raises(InputError, match=message):
        load_study(STUDY | change)
