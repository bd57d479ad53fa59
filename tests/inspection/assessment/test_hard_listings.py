"""Made-up listings and digs, each of which goes wrong as a real one can."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import surrogate_rel as sr
from surrogate_rel.corrosion.learning.data.burst_tests import read_burst_tests
from surrogate_rel.inspection.assessment import levers
from surrogate_rel.inspection.growth.tool_validation import correction
from surrogate_rel.inspection.listings.digs import read_digs
from surrogate_rel.inspection.synthetic import GrowingLine, growing_runs
from surrogate_rel.inspection.synthetic_faults import write_runs

SAMPLES = Path(__file__).parent.parent / "listings" / "misread"
LATER = Path(__file__).parents[3] / "datasets" / "listings" / "synthetic_later.csv"
PIPE = {"diameter": "24in", "smys": 415, "maop": 5, "years": 10, "audit": 0, "jobs": 1}
DNV = {"diameter": 610, "smys": 448, "smts": 531, "maop": 8, "burst": "dnv"}


def assess(path, **settings):
    return sr.assess_line(SAMPLES / path, **PIPE | settings)


def dug(name):
    return assess(LATER, maop="67.7bar", digs=SAMPLES / name)


def test_a_deep_feature_without_a_match_keeps_its_reading_and_is_named():
    found = assess("deep_unmatched.csv")
    assert 0.8 < found.features.set_index("row")["depth_estimate_percent"][3293] / 47 < 1.1
    assert "3293" in " ".join(found.warnings)


def test_repeated_calls_do_not_remove_the_tolerance():
    feature = assess("repeated_calls.csv").features.set_index("row").loc[452]
    assert feature["pf_0_as_read"] == pytest.approx(4e-3, rel=0.5)
    assert feature["pf_0"] > 1e-3 and feature["repair_year"] == 0
    assert float(feature["earlier_depths_percent"]) > 50


@pytest.mark.parametrize("interaction", ["none", "6t x 6t", "dnv"])
def test_loss_inside_and_outside_adds_up(interaction):
    found = assess("inside_and_outside.csv", interaction=interaction, **DNV).features
    assert (8 * found["fpr"]).tolist() == pytest.approx([7.10, 7.10, 13.15], abs=0.01)
    assert found["repair_year"][:2].tolist() == [0, 0]


def test_the_dnv_rule_merges_defects_that_overlap(tmp_path):
    header = "Distance [m],Wall [mm],Depth [%],Length [mm],Width [mm],Clock [deg]\n"
    (tmp_path / "run.csv").write_text(header + "10,8.7,30,200,50,90\n10.18,8.7,60,60,50,90\n")
    plan = assess(tmp_path / "run.csv", interaction="dnv", **DNV).clusters.table
    assert (8 * plan["fpr"]).tolist() == pytest.approx([8.62], abs=0.01)


def test_digs_on_a_seam_do_not_correct_corrosion():
    found = assess("one_feature.csv", digs=SAMPLES / "digs_seam_only.csv")
    assert found.features["depth_estimate_percent"][0] == pytest.approx(30)
    assert "not on metal loss" in " ".join(found.warnings)


def test_called_and_found_are_the_tool_and_the_field():
    pairs = assess("one_feature.csv", digs=SAMPLES / "digs_called_found.csv").line.digs.pairs
    assert pairs[["tool", "field"]].iloc[1].tolist() == pytest.approx([0.45, 0.52])


def test_a_slip_in_one_dig_is_named_and_does_not_steer_the_programme():
    clean, slipped = dug("digs_clean.csv"), dug("digs_one_fraction.csv")
    assert slipped.summary()["repairs_now"] == clean.summary()["repairs_now"] > 0
    assert "likely a fraction" in " ".join(slipped.warnings)
    known = clean.features.dropna(subset="field_depth_percent")
    assert len(known) == len(clean.line.digs.pairs)
    assert known["depth_estimate_percent"].tolist() == known["field_depth_percent"].tolist()


@pytest.mark.parametrize("slip", [0, 5.8, 35, 85])
def test_no_slip_in_one_cell_moves_the_other_features(slip, tmp_path):
    digs = pd.read_csv(SAMPLES / "digs_clean.csv")
    digs.loc[4, "Field depth [%]"] = slip
    digs.to_csv(tmp_path / "digs.csv", index=False)
    found = assess(LATER, maop="67.7bar", digs=tmp_path / "digs.csv", years=1)
    others = found.features[found.features["field_depth_percent"].isna()]
    # Every other dig found 10 points more than the tool.
    added = others["depth_estimate_percent"] - others["depth_percent"]
    assert added.tolist() == pytest.approx([10] * len(others), abs=0.1)
    assert "On row 6 of digs.csv" in " ".join(found.warnings)


def test_a_falling_correction_is_not_carried_beyond_the_deepest_dig():
    readings = np.linspace(0.1, 0.4, 12)
    found = correction(readings, 0.1 - 0.5 * readings + 0.01 * np.cos(np.arange(12)), 0.03)
    assert found.at(np.array([0.1, 0.4, 0.7])) == pytest.approx([0.05, -0.1, -0.1], abs=0.01)


def test_a_dig_that_is_listed_twice_counts_once(tmp_path):
    digs = pd.read_csv(SAMPLES / "digs_clean.csv")
    pd.concat([digs, digs[:2]]).to_csv(tmp_path / "digs.csv", index=False)
    found = read_digs(tmp_path / "digs.csv", sr.read_listing(LATER), 0.03)
    assert len(found.pairs) == len(digs) and "rows 32-33: an earlier row" in found.warnings[0]


def test_the_events_name_gives_the_surface(tmp_path):
    names = ["Ext. Metal Loss", "Internal corrosion", "Non-internal corrosion", "Extensive pitting"]
    rows = "".join(f"{at},{name},30,50\n" for at, name in enumerate(names))
    (tmp_path / "run.csv").write_text("Distance [m],Event,Depth [%],Length [mm]\n" + rows)
    found = sr.read_listing(tmp_path / "run.csv").features
    assert found["surface"].tolist() == ["external", "internal", "", ""]


def test_a_row_that_only_counts_is_refused():
    with pytest.raises(sr.InputError, match=r"'Row' and 'Distance \[m\]' disagree"):
        dug("digs_row_counter.csv")


def test_a_dig_at_a_features_exact_distance_is_paired_despite_a_neighbour():
    pairs = dug("digs_close_neighbour.csv").line.digs.pairs
    assert len(pairs) == len(pd.read_csv(SAMPLES / "digs_close_neighbour.csv"))
    assert (pairs["feature"] >= 0).all()


def test_short_headers_give_the_diameter_the_surface_and_the_weld():
    found = assess("dia_column.csv", diameter="16in", smys="52ksi", maop="1100psi").features
    assert found["erf"].tolist() == pytest.approx([0.85, 1.05], abs=0.01)
    assert set(found["surface"]) == {"external"}
    assert found["weld_distance_m"].tolist() == pytest.approx([4.2 * 0.3048, 11.5 * 0.3048])


def test_events_are_read_from_the_comments():
    listing = sr.read_listing(SAMPLES / "comments_only.csv")
    assert listing.features["depth"][0] == 0.22 and len(listing.welds) > 0


def test_joint_numbers_that_agree_overrule_the_spacing():
    a, b = (sr.read_listing(SAMPLES / f"joints_{name}.csv") for name in "ab")
    welds = sr.match_runs(a, b).welds
    assert len(welds) >= 48 and (welds["joint_a"] == welds["joint_b"]).all()
    drift = welds["distance_b_m"] - welds["distance_a_m"]
    assert drift.iloc[-1] == pytest.approx(-14.3, abs=0.1)


@pytest.mark.parametrize("suffix", ["ods", "xls"])
def test_a_cell_that_shows_per_cent_is_read_so(suffix):
    depths = sr.read_listing(SAMPLES / f"one_percent_cell.{suffix}").features["depth"]
    assert depths.max() == pytest.approx(0.78)


def test_a_cell_that_shows_an_error_is_refused():
    with pytest.raises(sr.InputError, match="#DIV/0!"):
        sr.read_listing(SAMPLES / "error_cell.ods")


def test_a_merged_cell_holds_for_each_of_its_rows():
    walls = sr.read_listing(SAMPLES / "merged_walls.xlsx").features["wall"]
    assert (walls == 6.4).sum() == 3
    groups = read_burst_tests(SAMPLES / "merged_laboratory.xlsx").groups
    assert sorted(groups) == ["A"] * 4 + ["B"] * 4


@pytest.fixture
def two_runs(tmp_path):
    """A line on which one feature read about 30 % twice, and then 58 %."""
    line = GrowingLine(length_km=2, features=400, rate=(0.01, 0.005), run_years=(0, 4, 8))
    listings, _ = growing_runs(line)
    common = listings[0].index.intersection(listings[1].index).intersection(listings[2].index)
    feature = common[common >= 0][0]
    for listing, depth in zip(listings, (31, 30, 58), strict=True):
        listing.loc[feature, "Depth [%]"] = depth
    rows = [listing.index.get_loc(feature) + 2 for listing in listings]
    return write_runs(line, listings, tmp_path), rows


def test_every_repair_that_the_runs_put_off_is_listed(two_runs, tmp_path):
    runs, rows = two_runs
    found, alone = (sr.assess_line({"runs": each}, **PIPE) for each in (runs, runs[-1:]))
    years = [each.features.set_index("row")["repair_year"].fillna(99) for each in (found, alone)]
    put_off = years[0].index[years[0] > years[1]]
    found.write(tmp_path / "out")
    table = pd.read_csv(tmp_path / "out" / "discounted.csv")
    assert len(put_off) > 0
    assert set(table["row"][table["reason"].str.contains("put off")]) == set(put_off)
    assert found.features.set_index("row")["earlier_depths_percent"][rows[2]] == "31; 30"


def test_the_user_overrules_a_match(two_runs):
    runs, rows = two_runs
    verdict = {"row_a": rows[1], "row_b": rows[2], "same": False, "date": runs[2]["date"]}
    found = sr.assess_line({"runs": runs, "matches": [verdict]}, **PIPE)
    assert found.features.set_index("row")["earlier_depths_percent"][rows[2]] == ""
    other = int(found.matches[-1].features.query("status == 'matched'")["row_a"].iloc[-1])
    verdict |= {"row_a": other, "same": True}
    links = sr.assess_line({"runs": runs, "matches": [verdict]}, **PIPE).matches[-1].features
    assert links.query("row_a == @other")[["row_b", "status"]].values.tolist() == [
        [rows[2], "matched"]
    ]
    with pytest.raises(sr.InputError, match="date"):
        sr.assess_line({"runs": runs, "matches": [verdict | {"date": None}]}, **PIPE)


def test_no_lever_leaves_fewer_digs_than_the_erf_asks_for(tmp_path, monkeypatch):
    """The first kilometre, which stands for all four, has digs that a lever removes."""
    monkeypatch.setattr(levers, "MOST_FEATURES", 3)
    rows = [f"{100 * at + 50},8.7,62,20" for at in range(3)]
    rows += [f"{1100 + 500 * at},8.7,65,600" for at in range(6)]
    (tmp_path / "run.csv").write_text(
        "Distance [m],Wall [mm],Depth [%],Length [mm]\n" + "\n".join(rows)
    )
    found = assess(tmp_path / "run.csv", maop=6)
    assert (found.features["erf"] > 1).sum() == 6 and found.summary()["digs_now"] == 9
    assert found.levers["one_km_in"].min() > 1 and found.levers["digs_now"].min() == 6


def test_a_real_line_whose_events_are_comments(real_data):
    runs = [
        {"file": real_data / f"ili_pen_{year}.csv", "date": f"{year}-07-01"}
        for year in (2006, 2014, 2017)
    ]
    found = sr.assess_line({"runs": runs}, **PIPE | {"diameter": "32in", "smys": 485, "maop": 10})
    assert len(found.matches[1].welds) >= 4506 and found.hindcast.missed_new


def test_a_real_line_with_copied_calls_and_two_diameters(real_data):
    runs = [
        {"file": real_data / f"ili_ml2_{year}.csv", "date": f"{year}-07-01"}
        | {"columns": {"distance": "wheel [ft]"}}
        for year in (2005, 2011)
    ]
    pipe = {"wall": "0.312in", "smys": "52ksi", "maop": "800psi", "audit": 0, "jobs": 1}
    found = sr.assess_line({"runs": runs}, years=2, **pipe).features
    deep = found[found["depth_percent"] >= 30]
    assert (deep["depth_estimate_percent"] > 0.8 * deep["depth_percent"]).all()
    assert (found["pf_0"] > found["pf_0_as_read"] / 100)[found["pf_0_as_read"] > 1e-4].all()
