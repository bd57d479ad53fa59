"""Forecasts on synthetic lines, against the truth behind them."""

import datetime
from dataclasses import replace

import numpy as np
import pytest

from surrogate_rel.files import write_csv
from surrogate_rel.inspection.synthetic import GROWING_WALL, GrowingLine, growing_runs
from surrogate_rel.report.line.decision import hindcast_summary
from surrogate_rel.report.line.evidence import hindcast_blocks
from surrogate_rel.study.lines.load import assess_line

from chance import Z

# Nothing bursts at this pressure, and the wall is exact, as in the truth.
PIPE = {"diameter": 610, "smys": 448, "maop": 2, "wall_factor": 1.0, "audit": 0, "jobs": 1}


@pytest.fixture
def assessed(tmp_path):
    """Return a line's assessment, and its features beside their true depth in ten years."""

    def assess(line, edit=lambda listings, truth: None, **settings):
        listings, truth = growing_runs(line)
        edit(listings, truth)
        runs = []
        for year, listing in zip(line.run_years, listings, strict=True):
            write_csv(tmp_path / f"{year}.csv", listing)
            runs.append(
                {"file": tmp_path / f"{year}.csv", "date": datetime.date(2000 + int(year), 1, 1)}
            )
        found = assess_line({"runs": runs}, **PIPE | {"years": 10, "target": 0.9} | settings)
        truth["true"] = 100 * (truth["depth"] + 10 * truth["rate"] / GROWING_WALL)
        features = found.features.join(truth.set_index("row")[["true", "rate", "is_hot"]], on="row")
        growth = 1000 * features["rate_mm_per_year"] / GROWING_WALL
        return found, features.assign(forecast=features["depth_estimate_percent"] + growth), truth

    return assess


def test_leaks_and_deep_features_are_forecast_and_a_hot_kilometre_is_kept(assessed):
    """Pooled over three lines, whose own scatter would otherwise hide a fault of 30 %."""
    errors = [(0.05, 0.0), (0.01, 0.2), (0.04, 0.1)]
    expected, true, misses = 0.0, 0, []
    for seed, (constant, proportional) in enumerate(errors):
        line = GrowingLine(
            seed=seed, length_km=6, features=1500, constant_error=constant,
            proportional_error=proportional,
        )  # fmt: skip
        found, features, _ = assessed(line)
        expected, true = expected + features["leak_10"].sum(), true + (features["true"] >= 80).sum()
        misses.append(
            (features["forecast"] - features["true"])[features["depth_percent"] > 45].mean()
        )
        hot = features[features["is_hot"]]
        assert hot["rate_mm_per_year"].mean() == pytest.approx(hot["rate"].mean(), rel=0.2)
        scatter = found.growth.estimates.scatter(0.25)
        assert scatter == pytest.approx(np.hypot(constant, 0.25 * proportional), rel=0.25)
    assert expected == pytest.approx(true, rel=0.3) and abs(np.mean(misses)) < 3


def test_a_hot_kilometre_shows_through_tools_that_disagree(assessed):
    found, features, _ = assessed(GrowingLine(length_km=6, features=1500, missed=0.35))
    rates = features.groupby("is_hot")["rate_mm_per_year"].mean()
    assert found.growth.estimates.lost > 0.25
    assert rates[True] > 0.24 and rates[False] < 0.12  # the truth is 0.32 and 0.08


def test_one_fast_feature_is_believed_and_the_rules_use_its_reading(assessed):
    def plant(listings, truth):
        feature = listings[0].index[listings[0].index >= 0].intersection(listings[1].index)[0]
        listings[0].loc[feature, "Depth [%]"], listings[1].loc[feature, "Depth [%]"] = 15, 80

    line = GrowingLine(
        length_km=2, features=500, hot_factor=1, constant_error=0.04, depth=(0.17, 0.05)
    )
    found, features, _ = assessed(line, plant, audit=3)
    fast = features.loc[features["depth_percent"].idxmax()]
    assert 70 < fast["depth_estimate_percent"] < 85 and fast["pf_5"] > 0.9
    assert fast["rate_mm_per_year"] == pytest.approx(0.65 * GROWING_WALL / 8, rel=0.25)
    assert found.repairs.set_index("row")["reason"][fast["row"]] == "depth ≥ 80 %"
    assert set(found.audit["verdict"]) == {"agrees"}


def test_new_corrosion_is_forecast_and_brings_the_inspection_forward(assessed):
    line = GrowingLine(
        length_km=4, features=400, hot_factor=1, new_per_km_year=25, rate=(0.3, 0.12),
        constant_error=0.03,
    )  # fmt: skip
    found, _, truth = assessed(line, years=25, target=1e-2, digs_per_inspection=1e6)
    record, unlisted = found.new_corrosion.to_record(found.kilometres), truth.query("row == 0")
    leaks = (unlisted["depth"] + 25 * unlisted["rate"] / GROWING_WALL >= 0.8).sum()
    assert record["per_km_year"] == pytest.approx(25, rel=0.4)
    assert record["rate_mm_per_year"] == pytest.approx(0.3, rel=0.35)
    assert leaks / 2 < record["expected_failures_by_year"][-1] < 2 * leaks + Z * np.sqrt(leaks)
    assert found.reinspection.years <= record["years_allowed"] < 15
    segments = found.segments
    assert (segments["annual_pf"] >= segments["annual_new"]).all()
    assert segments["annual_new"].max() > 0.1
    assert (segments["annual_pf_repaired"] <= segments["target"]).all()


def test_the_hindcast_sees_nothing_of_the_latest_run_and_owns_up(assessed):
    line = GrowingLine(length_km=2, features=500, run_years=(0, 6, 12), hot_factor=1)

    def deepen(listings, truth):
        listings[2]["Depth [%]"] = np.minimum(listings[2]["Depth [%]"] + 25, 100)

    fair, surprised = (assessed(line, *edit, years=1)[0] for edit in ((), (deepen,)))
    assert not fair.hindcast.beaten_by and "better than both" in hindcast_summary(fair.hindcast)
    both = fair.hindcast.features.merge(surprised.hindcast.features, on="row")
    assert len(both) > 300 and both["forecast_x"].tolist() == pytest.approx(
        both["forecast_y"].tolist()
    )
    assert "too SHALLOW" in " ".join(surprised.warnings)
    assert fair.to_record()["hindcast"]["rmse_percent"].keys() == {
        "forecast",
        "no_growth",
        "one_rate",
    }
    assert hindcast_blocks(fair.hindcast)[-1].name == "hindcast"
    features = fair.hindcast.features
    beaten = replace(fair.hindcast, features=features.assign(forecast=features["forecast"] + 0.1))
    assert "one_rate" in beaten.beaten_by and "WORSE" in hindcast_summary(beaten)
