"""Every result through a model of tests says how far its refits move Pf."""

import numpy as np
import pytest
from scipy.stats import norm

from surrogate_rel.corrosion.limit_state import burst_problem
from surrogate_rel.corrosion.models import load_burst_model
from surrogate_rel.probability.distributions import Lognormal
from surrogate_rel.reliability.approximation.form import Form
from surrogate_rel.study.running.study import load_study

DEFECT = {"diameter": 610, "wall": 10, "depth": 5, "length": 200, "tensile_strength": 540}
PRESSURE = Lognormal(9.5, 0.5)
MODEL = load_burst_model("learned")
STUDY = {
    "variables": DEFECT | {"pressure": PRESSURE},
    "limit_state": {"burst": "learned"},
    "methods": [{"kind": "form"}],
}


def closed_form(model=MODEL, **change):
    """Return each refit's Pf: both the burst pressure and the pressure are lognormal."""
    low, high = np.log(PRESSURE.from_normal(np.array([0.0, 1.0])))
    return np.array(
        [
            norm.cdf(
                (low - np.log(each.pressure(**DEFECT | change)))
                / np.hypot(each.log_scatter(**DEFECT | change), high - low)
            )
            for each in model.refits
        ]
    )


def middle(probabilities, tolerance):
    # The importance samples of the tests below leave an error of a quarter of these tolerances.
    return pytest.approx(np.quantile(probabilities, [0.025, 0.975]), rel=tolerance)


def test_any_method_carries_the_interval_and_an_equation_has_none():
    model = load_burst_model("learned", {"model": "m5", "shape": "flat"})
    result = Form().run(burst_problem(STUDY["variables"], (), model))
    assert result.details["refit_ci95"] == middle(closed_form(model), 0.3)
    exact = burst_problem(STUDY["variables"], (), load_burst_model("dnv"))
    assert "refit_ci95" not in Form().run(exact).details


def test_a_shipped_fit_needs_no_table(tmp_path, monkeypatch):
    monkeypatch.setenv("SURROGATE_REL_CACHE", str(tmp_path))
    method = {"kind": "surrogate", "model": "power_law", "train_on": "shipped", "samples": 10_000}
    results = load_study(STUDY | {"limit_state": {"burst": "dnv"}, "methods": [method]}).run()
    (row,) = results.to_frame().to_dict("records")
    assert [row["refit_low"], row["refit_high"]] == middle(closed_form(), 0.3)
    assert results[row["name"]].details["tests"] == 98


def test_a_system_carries_it():
    system = {"series": [{"burst": "learned"}, {"expression": "100 - pressure"}]}
    result = load_study(STUDY | {"limit_state": system}).run()["form"]
    assert result.details["refit_ci95"] == middle(closed_form(), 0.3)


def test_each_year_has_its_own_and_each_refit_meets_the_evidence_itself():
    growth = {"years": [0, 10], "depth": {"law": "linear", "rate": 0.2}}
    study = STUDY | {"growth": growth}
    first, last = (entry.result for entry in load_study(study).run().entries)
    assert first.details["refit_ci95"] == middle(closed_form(), 0.5)
    assert last.details["refit_ci95"] == middle(closed_form(depth=7), 0.3)

    study["evidence"] = {"survived": {"pressure": 13.0, "year": 0}}
    study |= {"growth": growth | {"years": [10]}, "methods": [{"kind": "mcs", "samples": 20_000}]}
    deviates = norm.ppf((np.arange(20_000) + 0.5) / 20_000)

    def posterior(model):
        survived = deviates[model.scattered_pressure(deviates, **DEFECT) > 13.0]
        return PRESSURE.sf(model.scattered_pressure(survived, **DEFECT | {"depth": 7})).mean()

    (entry,) = load_study(study).run().entries
    expected = np.quantile([posterior(each) for each in MODEL.refits], 0.975)
    assert entry.result.details["refit_ci95"][1] == pytest.approx(expected, rel=0.3)
