"""Tolerances, listed rates, effective areas and digs, from the file to the decision."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from surrogate_rel.errors import InputError
from surrogate_rel.inspection.engine.model import FORECAST_SCORES, Forecasts
from surrogate_rel.inspection.growth.depths import estimate_depths
from surrogate_rel.inspection.growth.posterior import Estimates
from surrogate_rel.inspection.growth.tool_validation import correction, level_2
from surrogate_rel.report.line.decision import decision, validation_summary
from surrogate_rel.report.line.evidence import validation_blocks
from surrogate_rel.study.lines.load import assess_line, load_line

SAMPLES = Path(__file__).parent.parent / "listings" / "misread"
PIPE = {"diameter": "24in", "smys": 415, "maop": 7}
HEADER = "Distance [m],Wall [mm],Depth [%],Length [mm],Width [mm]"
FIELD = (12, 18, 22, 27, 31, 36, 42, 48, 55, 63)
TOOL = (17, 15, 30, 24, 41, 33, 52, 44, 67, 60)


def assess(path, **settings):
    return assess_line(path, **PIPE | {"years": 2, "audit": 0, "jobs": 1} | settings)


@pytest.fixture
def written(tmp_path):
    def write(text, name="run.csv"):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return write


def test_a_listed_tolerance_is_used_and_shown_as_a_lever():
    stated, usual = (assess(SAMPLES / "tolerance_column.csv", tolerance=t) for t in (None, "10 %"))
    assert stated.repairs[["row", "year"]].to_numpy().tolist()[0] == [2, 0]
    assert "replaces it" in " ".join(usual.warnings) and not usual.summary()["digs_now"]
    lever = stated.levers.set_index("key").loc["depth_error"]
    assert (lever["instead"], lever["digs_now"]) == ("±10 %", 0)


def test_tolerances_by_class_give_their_closed_form(written):
    path = written(f"{HEADER}\n5,8,55,5,5\n6,8,55,12,12\n7,8,55,40,40")
    tolerance = {"pinhole": "±20 %", "PITT": 0.15}
    found = assess(
        path, tolerance=tolerance, certainty=0.9, maop=1, wall_factor=1.0, audit=2, target=0.9
    )
    stds = np.array([0.2 / 1.6449, 0.15 / 1.6449, 0.078])
    assert found.features["pf_0"].tolist() == pytest.approx(stats.norm.sf(0.25 / stds), rel=0.02)
    assert set(found.audit["verdict"]) == {"agrees"}


def test_listed_rates_are_used():
    found = assess(SAMPLES / "rate_column.csv", target=0.9)
    assert found.features["rate_mm_per_year"].tolist() == pytest.approx([0.72, 0.04])
    assert "nothing measures" not in " ".join(found.warnings) and found.features["pf_2"][0] > 0.01


def test_two_runs_in_one_table_are_matched():
    found = assess(SAMPLES / "two_runs_one_table.csv", target=0.9)
    assert [run.date.year for run in found.line.runs] == [2012, 2020]
    assert found.features["row"].tolist() == [4]
    said = " ".join(found.warnings)
    assert "was split" in said and "neither found again" in said and "deepened far faster" in said


def test_what_the_probabilities_cannot_see_is_said():
    mill = " ".join(decision(assess(SAMPLES / "deep_mill_anomaly.csv")).values())
    assert "row 2 (78 % deep, from the mill, 36 %)" in mill and "meets its target" not in mill
    hole = decision(assess(SAMPLES / "through_wall.csv"))["Lower pressure instead."]
    assert hole.startswith("No pressure is safe") and "0 % of the MAOP" not in hole
    assert "No burst equation covers" in " ".join(assess(SAMPLES / "circumferential.csv").warnings)


def test_the_joints_length_gives_way_to_the_one_that_is_named():
    found = assess(SAMPLES / "joint_length.csv", columns={"length": "defect_lgth"}, target=0.9)
    assert found.features["erf"][0] == pytest.approx(1.13, abs=0.005)


def test_the_effective_area_sets_the_erf_on_request_and_dig_sheets_keep_the_units(written):
    path = written(
        "Odometer [ft],Joint,Event,WT [in],Depth [%],Length [in],O'clock,Lat,Lon,"
        "Effective Area Pburst [psi]\n1000,70,Weld,0.3,,,,,,\n"
        "1012.5,,Pit,,60,20,4:30,29.1234567,-95.5,1600\n1020,,Pit,,55,20,12:10,,,\n1040,80,Weld,,,,,,,"
    )
    ours, theirs = (assess(path, target=0.9, erf_from=each) for each in ("burst", "effective_area"))
    assert ours.repairs["row"].tolist() == [3, 4] and theirs.repairs["row"].tolist() == [4]
    assert theirs.features["erf"][0] == pytest.approx(7 / (0.72 * 1600 * 0.00689476), rel=1e-5)
    sheet = ours.dig_sheets.iloc[0].to_dict()
    right = {
        "joint": "70", "upstream weld at [ft]": 1000, "from upstream weld [ft]": 12.5,
        "to downstream weld [ft]": 27.5, "distance [ft]": 1012.5, "clock": "4:30",
        "length [in]": 20, "wall [in]": 0.3, "effective area burst [psi]": 1600,
        "latitude": "29.1234567", "longitude": "-95.5",
    }  # fmt: skip
    assert {name: sheet[name] for name in right} == right


@pytest.mark.parametrize(
    ("within", "digs", "low", "high", "verdict"),
    [
        (5, 10, 0.2693, 0.7307, "rejected"),
        (8, 10, 0.5327, 0.9395, "not contradicted"),
        (15, 25, 0.4366, 0.7439, "rejected"),
        (46, 50, 0.8300, 0.9669, "exceeded"),
    ],
)
def test_the_worked_bounds_of_level_2(within, digs, low, high, verdict):
    assert level_2(within, digs, 0.8) == pytest.approx((low, high, verdict), abs=5e-5)


def test_the_worked_digs_are_validated_and_then_used(written):
    rows = "\n".join(f"7,{field},{tool}" for field, tool in zip(FIELD, TOOL, strict=True))
    digs = written(f"Dig,Field depth [%],ILI depth [%]\n{rows}", "digs.csv")
    found = assess(
        written(f"{HEADER}\n5,8,60,5,5"), digs=digs, tolerance=0.1, maop=1, wall_factor=1.0
    )
    record = found.to_record()["tool_validation"]
    names = ["mean_error_percent", "error_std_percent", "combined_tolerance_percent"]
    assert [record[name] for name in names] == pytest.approx([2.9, 6.674, 10.714], abs=5e-4)
    assert (record["within_tolerance"], record["verdict"]) == (9, "not contradicted")
    assert list(record["tool_on_true"].values()) == pytest.approx([2.064, 1.0236, 5.949], abs=5e-4)
    feature, scatter = found.features.iloc[0], np.sqrt(6.674**2 * 9 / 7 * 1.1 - 9)
    assert (feature["depth_percent"], feature["depth_estimate_percent"]) == pytest.approx(
        (60, 57.1)
    )
    assert feature["pf_0"] == pytest.approx(stats.norm.sf(80, 57.1, scatter), rel=0.02)
    assert "9 of 10 digs" in validation_summary(found.depths.validation)
    assert validation_blocks(found.depths.validation)[0].name == "unity-plot"


def test_a_tool_that_undersizes_deep_features_gets_a_slope():
    tool = np.linspace(0.1, 0.5, 12)
    found = correction(tool, 0.4 * (tool - 0.1) + 0.01 * (-1) ** np.arange(12), 0.0)
    assert found.at(np.array([0.1, 0.6])) == pytest.approx([0, 0.2], abs=0.01)


def test_digs_correct_what_the_runs_estimate(written):
    listing = written(HEADER + "".join(f"\n{10 * at},8,50,30,30" for at in range(1, 10)))
    digs = "Row,As-found depth [mm]" + "".join(
        f"\n{at + 2},{4 + 0.8 * (-1) ** at}" for at in range(8)
    )
    line = load_line(listing, digs=written(digs, "digs.csv"), **PIPE)
    features = line.latest.features.assign(depth=0.4, depth_std=0.05)
    quantiles = np.tile(0.4 + 0.05 * FORECAST_SCORES, (9, 2, 1))
    runs = Estimates(features, Forecasts(np.array([0.0, 2]), quantiles), (), 8, 0.0)
    depths = estimate_depths(line, runs)
    assert depths.table["estimate"].tolist() == pytest.approx([0.6, 0.4] * 4 + [0.5])
    scatter = np.sqrt(0.08 / 5 * 9 / 8 - 0.03**2)
    assert depths.forecasts.at(1, np.array([0.0, 2]))[8] == pytest.approx([0.5, 0.5 + 2 * scatter])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Field depth [%],Crew\n30,A", "no column gives the tool's depth"),
        ("Field depth [%],NDE depth [%],Tool depth [%]\n30,35,20", "could each be the field_depth"),
        ("Field depth [%],Tool depth [%]\n130,20", "row 2: the value is not within"),
        ("Field depth [%],Distance [m]\n30,77", "no metal loss within 0.1 m of that distance"),
    ],
)
def test_a_bad_table_of_digs_is_refused(written, text, message):
    with pytest.raises(InputError, match=message):
        load_line(written(f"{HEADER}\n5,8,60,5,5"), digs=written(text, "digs.csv"), **PIPE)
