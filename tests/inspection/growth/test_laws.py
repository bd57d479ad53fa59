"""Laws that every estimate of a depth obeys, on generated lines with real tools' faults."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from surrogate_rel.inspection.synthetic import GrowingLine, growing_runs
from surrogate_rel.inspection.synthetic_faults import FAULTS, faulty_line, write_runs
from surrogate_rel.study.lines.load import assess_line

PIPE = {"diameter": 610, "smys": 448, "maop": 6, "years": 5, "audit": 0, "jobs": 1}
DEPTH = "Depth [%]"
# Ten per cent of the wall, at 80 % certainty.
STATED_STD = 7.8


def features_of(line, listings, folder, runs=slice(None)):
    return assess_line({"runs": write_runs(line, listings, folder)[runs]}, **PIPE).features


def planted(line):
    """Return listings with features that every run lists, and some that only the latest does."""
    listings, truth = growing_runs(line)
    common = listings[0].index[listings[0].index >= 0]
    for listing in listings[1:]:
        common = common.intersection(listing.index)
    chosen = np.random.default_rng(line.seed).permutation(common)[:9]
    listings[:-1] = [each.drop(chosen[6:]) for each in listings[:-1]]
    for listing in listings[:-1]:
        listing.loc[chosen[:3], DEPTH] = (15, 15, 25)
    for listing in listings:
        listing.loc[chosen[3:6], DEPTH] = (32, 45, 60)
    listings[-1].loc[chosen[:3], DEPTH] = listings[-1].loc[chosen[6:], DEPTH] = (30, 47, 62)
    return listings, chosen, truth["row"][chosen].to_numpy()


@pytest.mark.parametrize("fault", FAULTS)
def test_no_deep_reading_is_explained_away(fault, tmp_path):
    line = faulty_line(fault, 500 + FAULTS.index(fault), features=400)
    listings, chosen, rows = planted(line)
    found = features_of(line, listings, tmp_path).set_index("row")
    alone = features_of(line, listings, tmp_path, slice(-1, None)).set_index("row")
    kept = found["depth_estimate_percent"] / found["depth_percent"]
    assert (kept[found["depth_percent"] >= 30] >= 0.5).all()
    assert len(listings) < 3 or (kept[rows[3:6]] >= 0.8).all()

    assert found["pf_0_as_read"].tolist() == pytest.approx(alone["pf_0"].tolist())
    is_likely = alone["pf_0"] > 1e-4
    assert is_likely.any() and (found["pf_0"] >= alone["pf_0"] / 100)[is_likely].all()
    assert (found["depth_std_percent"] >= 0.49 * STATED_STD).all()

    listings[-1].loc[chosen, DEPTH] += 8
    deeper = features_of(line, listings, tmp_path).set_index("row")
    names = ["depth_estimate_percent", "pf_0", "pf_5"]
    rise = deeper.loc[rows, names] - found.loc[rows, names]
    # Both lines are fitted anew, which moves a probability that is nearly 1 in its last digits.
    assert (rise > -1e-6).all(axis=None)
    assert (rise["depth_estimate_percent"][rows[6:]] >= 4).all()


def test_runs_that_agree_to_the_digit_keep_the_stated_tolerance(tmp_path):
    line = GrowingLine(length_km=2, features=400, run_years=(0, 4, 8, 12), constant_error=0.003)
    found = features_of(line, growing_runs(line)[0], tmp_path)
    assert (found["depth_std_percent"] > 0.95 * STATED_STD).all()


def test_a_lower_threshold_is_not_new_corrosion(tmp_path):
    line = GrowingLine(length_km=4, features=1500, depth=(0.1, 0.06), rate=(0.02, 0.01))

    def new_and_unmatched(thresholds):
        each = replace(line, threshold=thresholds, constant_error=0.025)
        runs = write_runs(each, growing_runs(each)[0], tmp_path)
        last = assess_line({"runs": runs}, **PIPE).growth.intervals[-1]
        return len(last.appeared), len(last.new)

    same, lowered = new_and_unmatched((0.03, 0.03)), new_and_unmatched((0.15, 0.03))
    assert lowered[1] > 5 * same[1]
    assert lowered[0] < 2 * same[0] + 30


def test_a_hindcast_that_is_far_out_on_new_features_says_so(tmp_path):
    line = GrowingLine(length_km=2, features=600, run_years=(0, 5, 10), depth=(0.25, 0.05))
    listings, _ = growing_runs(line)
    hidden = listings[2].index[listings[2].index >= 0][::2]
    listings[:2] = [each.drop(hidden, errors="ignore") for each in listings[:2]]
    found = assess_line({"runs": write_runs(line, listings, tmp_path)}, **PIPE)
    assert found.hindcast.missed_new and "new features were listed" in " ".join(found.warnings)


@pytest.fixture(scope="module")
def shallow_line(tmp_path_factory):
    """Tools that list from 1 %, scatter by half the depth, and read ever shallower."""
    line = GrowingLine(
        length_km=6, features=1500, run_years=(0, 2, 4), depth=(0.05, 0.05), rate=(0.007, 0.005),
        hot_factor=1, constant_error=0.002, proportional_error=0.45, is_skewed=True,
        threshold=0.01, gain=(1.5, 1.6, 1.0),
    )  # fmt: skip
    runs = write_runs(line, growing_runs(line)[0], tmp_path_factory.mktemp("shallow"))
    return assess_line({"runs": runs}, **PIPE)


def test_shallow_readings_that_are_equal_by_chance_are_no_copies(shallow_line):
    for each in shallow_line.growth.intervals:
        assert (each.pairs["depth"] == each.pairs["depth_a"]).mean() > 0.1
        assert not each.copies


def test_a_fall_in_gain_does_not_make_shallow_features_grow(shallow_line):
    assert shallow_line.features["rate_mm_per_year"].median() < 0.025


def test_a_shallow_feature_is_not_taken_for_a_pit_that_jumped_through_the_wall(shallow_line):
    assert shallow_line.features.query("depth_percent <= 5")["pf_1"].median() < 1e-9


def test_copied_calls_are_moved_on_and_fresh_ones_are_not(tmp_path):
    line = GrowingLine(length_km=8, features=1200, run_years=(0, 8), rate=(0.12, 0.05), copied=0.6)
    listings, truth = growing_runs(replace(line, hot_factor=1))
    found = features_of(line, listings, tmp_path).join(truth.set_index("row")["depth"], on="row")
    errors = found["depth_estimate_percent"] - 100 * found["depth"]
    change = found["depth_percent"] - pd.to_numeric(found["earlier_depths_percent"])
    # The growth that a copy hides is 11 points.
    assert abs(errors[change == 0].mean()) < 3 and abs(errors[change > 15].mean()) < 3


@pytest.mark.parametrize("gain", [1.0, 1.4])
def test_a_faster_latest_interval_is_kept_and_named(gain, tmp_path):
    line = GrowingLine(length_km=3, features=500, run_years=(0, 5, 10, 14), gain=(1, 1, 1, gain))
    runs = write_runs(line, growing_runs(replace(line, hot_factor=1))[0], tmp_path)
    found = assess_line({"runs": runs}, **PIPE)
    is_named = "keeps the faster pace" in " ".join(found.warnings)
    assert is_named == (found.features["rate_mm_per_year"].mean() > 0.2) == (gain > 1)


def test_a_lone_reading_is_followed_however_much_the_tools_scatter(tmp_path):
    line = GrowingLine(
        length_km=4, features=600, run_years=(0, 3, 6), is_gamma=True, constant_error=0.005,
        proportional_error=0.5, is_skewed=True,
    )  # fmt: skip
    listings, chosen, rows = planted(line)
    before = features_of(line, listings, tmp_path).set_index("row")["depth_estimate_percent"]
    listings[-1].loc[chosen[6:], DEPTH] += 20
    after = features_of(line, listings, tmp_path).set_index("row")["depth_estimate_percent"]
    assert ((after - before)[rows[6:]] >= 10).all()
