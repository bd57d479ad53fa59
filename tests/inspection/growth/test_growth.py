import datetime
from dataclasses import replace

import numpy as np
import pytest

from surrogate_rel.inspection.growth.differences import differences
from surrogate_rel.inspection.growth.rates import estimate_growth
from surrogate_rel.inspection.line import GrowthSettings, Run
from surrogate_rel.inspection.matching.runs import match_runs
from surrogate_rel.study.lines.load import load_line

from chance import Z, assert_share

PIPE = {"diameter": 610, "smys": 415, "maop": 6.0}
NOISY = {"length_km": 2.0, "threshold": 0.1, "depth_noise": 0.078, "rates": (0.1,)}


def line_of(folder, **settings):
    runs = [
        {"file": folder / "synthetic_later.csv", "date": "2020-01-01"},
        {"file": folder / "synthetic_earlier.csv", "date": "2010-01-01"},
    ]
    return load_line({"runs": runs, "pipe": PIPE}, **settings)


@pytest.mark.parametrize(
    ("settings", "bias"),
    [
        ({"depth_bias": 0.04, "manufacturing_share": 0.15}, None),
        ({"manufacturing_share": 0.0}, 0.0),
    ],
)
def test_the_mean_rate_lies_in_its_interval_despite_bias_and_threshold(inspected, settings, bias):
    covered, errors = [], []
    for seed in range(6):
        truth, earlier, later = inspected(seed=seed, **NOISY, **settings)
        found = differences(match_runs(earlier, later), 10.0, GrowthSettings(depth_bias=bias))
        rate, true = found.rate(found.pairs), truth.features.query("not is_mill")["rate"].mean()
        covered.append(rate.interval[0] < true < rate.interval[1])
        errors.append((rate.mean - true, rate.error))
        assert (found.pairs["depth"] < found.pairs["depth_a"]).any()
    assert_share(covered, 0.95)
    error, doubt = np.mean(errors, axis=0)
    assert abs(error) < Z * doubt / np.sqrt(len(errors)) < 0.03  # the bias alone would cost 0.035


def test_shrunk_rates_beat_raw_differences_and_the_sections_mean(inspected, tmp_path):
    truth, earlier, later = inspected(
        length_km=4.0, features=1500, rates=(0.05, 0.15), depth_noise=0.05
    )
    line = line_of(
        tmp_path,
        sections=[{"start_km": 2, "end_km": 5}],
        depth_error={"dist": "normal", "mean": 0, "std": 0.05},
    )
    growth = estimate_growth(line, [match_runs(earlier, later)])
    assert growth.laws["mean"].tolist() == pytest.approx([0.05, 0.15], abs=0.02)
    pairs = growth.intervals[0].pairs.join(truth.features.set_index("row_b")["rate"], how="inner")
    ours = later.features.assign(ours=growth.rates.mean).set_index("row")["ours"][pairs.index]
    raw = (pairs["depth"] - pairs["depth_a"]) * pairs["wall"] / 10
    by_section = np.where(pairs["distance_m"] < 2000, 0.05, 0.15)
    assert (ours - pairs["rate"]).std() < 0.7 * (raw - pairs["rate"]).std()
    assert (ours - pairs["rate"]).std() < (by_section - pairs["rate"]).std()
    assert (growth.rates.mean > 0).all()


def test_rates_from_age_are_depth_over_the_years_of_growth(inspected, tmp_path):
    _, earlier, later = inspected(length_km=2.0)
    line = line_of(tmp_path, growth={"source": "age", "installed": "1970-01-01"})
    growth = estimate_growth(line, [match_runs(earlier, later)])
    means = growth.comparison.set_index("basis")["mean"]
    for listing, years, found in (
        (earlier, 30, means["first run"]),
        (later, 40, growth.laws["mean"][0]),
    ):
        active = listing.features.query("state == 'active'")
        assert found == pytest.approx((active["depth"] * active["wall"]).mean() / years, rel=1e-3)


def test_a_given_rate_wins_but_is_challenged(inspected, tmp_path):
    _, earlier, later = inspected(length_km=2.0, rates=(0.2,))
    growth = estimate_growth(line_of(tmp_path, depth_rate="1 mpy"), [match_runs(earlier, later)])
    assert growth.rates.mean == pytest.approx(0.0254)
    assert "clearly more than" in growth.warnings[0]


def test_a_run_that_copies_the_one_before_measures_no_growth(inspected, tmp_path):
    _, earlier, later = inspected(length_km=2.0, rates=(0.1,))
    line = line_of(tmp_path, depth_bias=0)
    runs = (Run(earlier, datetime.date(2000, 1, 1)), *line.runs)
    matches = [match_runs(earlier, earlier), match_runs(earlier, later)]
    growth = estimate_growth(replace(line, runs=runs), matches)
    assert "seem to be copied" in " ".join(growth.warnings)
    # The readings of the second run are ten years older than its date.
    assert growth.laws["mean"][0] == pytest.approx(0.05, abs=0.015)


def test_one_stray_reading_does_not_move_the_reporting_threshold(inspected):
    _, earlier, later = inspected(**NOISY)
    depths = later.features["depth"].copy()
    depths[later.features["state"].eq("active").idxmax()] = 0.01
    strayed = replace(later, features=later.features.assign(depth=depths))
    clean, found = (
        differences(match_runs(earlier, run), 10, GrowthSettings()).threshold_correction
        for run in (later, strayed)
    )
    assert found == pytest.approx(clean, abs=0.001)
