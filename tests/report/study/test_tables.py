"""The comparison names its reference, and shows what an interval leaves out."""

import pytest

import surrogate_rel as sr
from surrogate_rel.report.common.page import render
from surrogate_rel.report.study.findings import headlines
from surrogate_rel.report.study.page import study_page
from surrogate_rel.report.study.tables import comparison_table
from surrogate_rel.study.model.case import Entry


def result(kind, pf, spread, status="ok", **fields):
    interval = (pf * (1 - spread), pf * (1 + spread))
    return sr.Result(kind=kind, status=status, failure_probability=pf, interval=interval, **fields)


@pytest.fixture
def results():
    refits = {"refit_ci95": [5.1e-4, 7.0e-3], "verdict": "a method's own words"}
    named = {
        "rough": result("mcs", 1.1e-3, 0.15),
        "fine": result("auto", 1e-3, 0.01),
        "near": result("own", 1.005e-3, 0.05, calls=1527, search_calls=42, check_calls=1485),
        "learned": result("own", 1.58e-3, 0.05, "unverified", details=refits),
    }
    entries = [Entry({}, name, each) for name, each in named.items()]
    return sr.StudyResult(content={"variables": {}, "limit_state": ""}, entries=entries)


def test_only_a_difference_within_the_references_error_is_marked(results):
    table = comparison_table(results, results.entries)
    assert list(table["Against fine"]) == ["+10.0 %", "reference", "+0.5 % †", "+58.0 %"]
    page = render(study_page(results))
    assert "Errors are against fine: 1.00e-3" in page
    assert "could explain this difference" in page


def test_a_search_and_its_check_are_shown_apart(results):
    assert comparison_table(results, results.entries)["True calls"][2] == "42 + 1,485"


def test_the_refits_are_in_the_findings_and_the_table(results):
    table = comparison_table(results, results.entries)
    assert list(table["Refits, 95 %"]) == ["–", "–", "–", "5.1e-4 to 7.0e-3"]
    assert "Refits, 95 %" not in comparison_table(results, results.entries[:3])
    assert "the Pf of learned runs from 5.1e-4 to 7.0e-3" in headlines(results)[0]
