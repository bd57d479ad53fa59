import json

import pandas as pd
import pytest
from python_calamine import CalamineWorkbook
from scipy import stats

from surrogate_rel.errors import InputError
from surrogate_rel.report.line.decision import decision
from surrogate_rel.study.build.growth import read_targets
from surrogate_rel.study.lines.load import assess_line, load_line

HEADER = "Distance [m],Event,Wall [mm],Depth [%],Length [mm],Comment\n"
PIPE = ("--diameter", "24in", "--maop", "1025psi", "--smys", "65ksi", "--quiet")
WHOLE_PIPE = "[pipe]\ndiameter = 610\nmaop = 7\nsmys = 448\nwall = 9\n"
FILES = {
    "results.json",
    "features.csv",
    "segments.csv",
    "repairs.csv",
    "assessment.xlsx",
    "report.html",
}


def test_gadline_runs_and_recovers_its_true_rates(cli, tmp_path):
    result = cli(
        "assess", "gadline", "--out", tmp_path, "--quiet", "--curves", "--jobs", 2, "--years", 12
    )
    assert result.exit_code == 0 and not result.stderr
    assert {path.name for path in tmp_path.iterdir()} >= FILES
    record = json.loads((tmp_path / "results.json").read_text())
    assert record["format"] == 1 and 1 <= record["summary"]["reinspection_years"] <= 15
    assert abs(record["summary"]["audit_worst_difference"]) < 0.1
    rates = (
        pd.DataFrame(record["growth"]["comparison"])
        .query("basis == 'matched'")
        .set_index("section")
    )
    laws = pd.DataFrame(record["growth"]["laws"]).set_index("section")
    for section, true in (("Farmland", 0.03), ("Marsh", 0.06), ("Town", 0.06)):
        assert laws["mean"][section] == pytest.approx(true, abs=0.01)
        assert rates["low"][section] < true < rates["high"][section]
    features, curves = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("features", "curves"))
    assert (curves["leak_9"] + curves["burst_9"]).tolist() == pytest.approx(
        features["pf_9"].tolist()
    )
    assert record["new_corrosion"]["features"] > 100 and "hindcast" not in record


def test_the_shipped_listings_are_those_of_the_datasets(repository):
    for path in (repository / "surrogate_rel" / "cases" / "listings").iterdir():
        assert path.read_bytes() == (repository / "datasets" / "listings" / path.name).read_bytes()


def test_comments_stay_text(cli, tmp_path):
    rows = "1,Pit,9,85,30,=1+1\n2,Pit,9,85,30,<script>x</script>[bold]\n3,<b>$x^{,9,20,9,\n"
    (tmp_path / "run.csv").write_text(HEADER + rows)
    assert (
        cli("assess", tmp_path / "run.csv", *PIPE, "--years", 2, "--out", tmp_path).exit_code == 0
    )
    assert pd.read_csv(tmp_path / "repairs.csv")["comment"][0] == "'=1+1"
    with CalamineWorkbook.from_path(tmp_path / "assessment.xlsx") as book:
        header, first, *_ = book.get_sheet_by_name("Repairs").to_python()
        assert first[header.index("comment")] == "=1+1"
    page = (tmp_path / "report.html").read_text()
    assert "&lt;script&gt;x" in page and "<script>" not in page and "<b>" not in page


@pytest.mark.parametrize(
    "rows",
    [
        "1,Sleeve start,,,,\n2,Corrosion,9,85,30,\n3,Sleeve end,,,,\n",
        "1,Corrosion,9,100,30,\n",
        "-5,Corrosion,9,0,0,\n",
    ],
    ids=["all repaired", "a hole", "nothing at all"],
)
def test_extreme_listings_are_assessed(tmp_path, rows):
    (tmp_path / "run.csv").write_text(HEADER + rows)
    found = assess_line(tmp_path / "run.csv", diameter=610, maop=7, smys=448, years=1, audit=1)
    found.write(tmp_path)
    assert ("Nothing" in decision(found)["Repair now."]) != (",100," in rows)
    assert len(pd.read_csv(tmp_path / "features.csv")) == 1
    assert len(pd.read_csv(tmp_path / "repairs.csv")) == (",100," in rows)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[pipe]\ndiameter = 610\nmaop = 7", "the smys is not given for any row"),
        ("[pipe]\ndiameter = 610\nmaop = 7\nsmys = 448", "the wall is not given for row 2"),
        ("[pipe]\ndiameter = 24\nmaop = 7\nsmys = 448\nwall = 9", "does not go with a wall"),
        ("[pipe]\ndiameter = 610\nmaop = 1025\nsmys = 448\nwall = 9", "maop of 1025 MPa"),
        ("[assessment]\ntargit = 1", "Did you mean 'target'"),
        ('[assessment]\ninteraction = "6t"', "not an interaction rule"),
        ('[assessment]\nburst = "rupture"', "from a depth and a length"),
        ('[assessment]\nburst = "finite_element"', "runs a solver"),
        ("[sizing]\ntolerance = 15", "share of the wall"),
        ("[sizing]\ntolerance = { crater = 0.1 }", "no dimension class"),
        ('[[criteria]]\nname = "a"\nwhen = "fp < 1"\nwithin = 0', "criteria[1].when"),
        ("[assessment]\nleak_depth = 80", "assessment.leak_depth"),
        (
            '[uncertainty]\ndepth_error = { dist = "normal", mean = 0, std = 7.8 }',
            "share of the wall",
        ),
        (f'{WHOLE_PIPE}[growth]\nsource = "matched"', "needs two runs"),
        (f'{WHOLE_PIPE}[assessment]\nerf_from = "effective_area"', "no effective-area pressure"),
        ('[[runs]]\nfile = "run.csv"', "needs a date"),
        (
            "[[sections]]\nstart_km = 0\nend_km = 2\n[[sections]]\nstart_km = 1\nend_km = 3",
            "overlap",
        ),
    ],
)
def test_bad_line_files_get_one_message(cli, tmp_path, text, message):
    first_wall = "9" if "smys is not" in message else ""
    (tmp_path / "run.csv").write_text(
        f"{HEADER}1,Corrosion,{first_wall},20,30,\n2,Corrosion,9,20,30,\n"
    )
    (tmp_path / "line.toml").write_text(f'[[runs]]\nfile = "run.csv"\n{text}\n')
    result = cli("assess", tmp_path / "line.toml", "--out", tmp_path, "--quiet")
    assert result.exit_code == 2 and message in result.stderr and result.stderr.count("\n") == 1


def test_defaults_are_marked_and_the_given_maop_wins(tmp_path):
    (tmp_path / "run.csv").write_text(
        "Distance [m],Wall [mm],Depth [%],Length [mm],MAOP "
        "[bar],Grade\n1,9,20,30,80,X52\n2000,9,20,30,80,\n"
    )
    sections = [{"start_km": 1, "end_km": 3, "maop": "50 bar"}]
    line = load_line(
        tmp_path / "run.csv", diameter=610, maop=7, smys=448, years=5, sections=sections
    )
    assert line.latest.features[["maop", "smys"]].to_numpy().tolist() == [[7, 359], [5, 359]]
    assert line.is_default("assessment.target") and not line.is_default("assessment.years")


def test_match_writes_its_files_for_three_runs(cli, repository, tmp_path):
    folder = repository / "datasets" / "listings"
    earlier, later = folder / "synthetic_earlier.csv", folder / "synthetic_later.csv"
    years = ("--years-between", 10, "--years-between", 1)
    result = cli("match", earlier, later, later, "--diameter", "24in", *years, "--out", tmp_path)
    assert result.exit_code == 0 and "Mean growth" in result.stdout
    truth, matches = (
        pd.read_csv(folder / "synthetic_truth.csv"),
        pd.read_csv(tmp_path / "matches.csv"),
    )
    assert len(matches.query("run_a == 1").merge(truth, on=["row_a", "row_b"])) > 0.97 * len(truth)
    welds = pd.read_csv(tmp_path / "welds.csv").query("run_a == 2")
    assert len(welds) > 1000 and welds["row_a"].equals(welds["row_b"])
    assert cli("match", earlier).exit_code == 2


def test_a_column_mapped_for_one_run_overrides_one_mapped_for_all(cli, tmp_path):
    listing = tmp_path / "a.csv"
    listing.write_text("Distance [m],Event,A [%],B [%],Length [mm]\n5,Corrosion,20,45,30\n")
    words = ("match", listing, listing, "--out", tmp_path, "--quiet")
    result = cli(*words, "--column", "2:depth=B [%]", "--column", "depth=A [%]")
    assert result.exit_code == 0
    pair = pd.read_csv(tmp_path / "matches.csv").iloc[0]
    assert (pair["depth_a_percent"], pair["depth_b_percent"]) == pytest.approx((20, 45))
    result = cli(*words, "--column", "3:depth=B [%]", "--column", "depth=A [%]")
    assert result.exit_code == 2 and "there is no run 3" in result.stderr


def test_the_real_line_by_default(real_data):
    listing = real_data / "ili_24in_2022.csv"
    found = assess_line(listing, diameter="24in", maop="1025psi", years=1, audit=0, target=0.9)
    features, repairs = found.features.set_index("row"), found.repairs.set_index("row")
    vendor = pd.read_csv(listing).rename(index=lambda position: position + 2).loc[features.index]
    ratios = features["burst_pressure_mpa"] / 0.00689476 / vendor["Mod B31G Pburst [PSI]"]
    assert ratios.notna().all() and (ratios - 1).abs().max() < 0.01
    is_repaired = features["state"] == "repaired"
    urgent = features.index[(vendor["ERF"] > 1) & ~is_repaired]
    assert len(urgent) == 14 and (repairs["year"][urgent] == 0).all()
    assert is_repaired.sum() == 62 and not repairs.index.isin(features.index[is_repaired]).any()
    assert repairs["dig"][repairs["fpr"].idxmin()] == 1
    cleared = 0.72 * features["effective_area_burst_mpa"] > features["maop_mpa"]
    assert cleared[urgent].sum() == 13
    assert features["depth_tolerance_percent"].median() == pytest.approx(20)


def test_the_real_lines_hindcast(real_data):
    dates = {"2007": "2007-06-19", "2015": "2015-05-06", "2022": "2022-02-23"}
    runs = [{"file": real_data / f"ili_24in_{y}.csv", "date": date} for y, date in dates.items()]
    found = assess_line({"runs": runs}, years=1, audit=0, jobs=1, target=0.5)
    hindcast = found.hindcast
    assert hindcast.rmse("forecast") <= 10 and not hindcast.beaten_by
    assert hindcast.expected_failures <= 3
    assert -4 < hindcast.deep_bias("forecast") < 7
    # A noisy tool's deepest readings are not explained away, so too many are forecast over 60 %.
    assert hindcast.missed_counts.query("over_percent < 60 or observed > expected").empty
    assert found.growth.laws["mean"][0] == pytest.approx(found.growth.mean_rate, rel=0.25)


def test_a_run_without_metal_loss_is_matched_but_not_assessed(cli, tmp_path):
    lengths = pd.Series([12.1, 3.4, 11.2, 7.7, 12.4, 9.1, 5.0, 12.0, 2.2, 10.3])
    for name, stretch in (("a.csv", 1.0), ("b.csv", 1.002)):
        welds = "".join(f"{stretch * place},Weld,9,,,\n" for place in lengths.cumsum())
        (tmp_path / name).write_text(HEADER + welds)
    result = cli("match", tmp_path / "a.csv", tmp_path / "b.csv", "--out", tmp_path, "--quiet")
    welds = pd.read_csv(tmp_path / "welds.csv")
    assert result.exit_code == 0 and welds["row_a"].tolist() == welds["row_b"].tolist()
    result = cli("assess", tmp_path / "b.csv", *PIPE)
    assert result.exit_code == 2 and "nothing to assess" in result.stderr


def test_a_burst_models_cautions_and_bounded_laws_are_announced(repository, tmp_path):
    shipped = repository / "surrogate_rel" / "corrosion" / "shipped" / "power_law_dnv.json"
    model = tmp_path / "model.json"
    model.write_text(shipped.read_text().replace('"synthetic": false', '"synthetic": true'))
    (tmp_path / "a.csv").write_text(HEADER + "1,Corrosion,9,20,30,\n")
    found = assess_line(
        tmp_path / "a.csv", diameter=610, smys=448, maop=7, years=1, audit=0, burst=str(model),
        length_error={"dist": "uniform", "lower": -9, "upper": 9},
    )  # fmt: skip
    said = " ".join(found.warnings)
    assert "learned from synthetic tests" in said and "end at a bound: length_error" in said


def test_the_example_is_ready_to_assess_and_overwrites_nothing(cli, tmp_path):
    assert cli("init", "example", tmp_path / "new").exit_code == 0
    assert [len(run.listing.welds) > 900 for run in load_line(tmp_path / "new/line.toml").runs] == [
        True
    ] * 2
    (tmp_path / "synthetic_later.csv").write_text("mine")
    assert cli("init", "example", tmp_path).exit_code == 2
    assert (tmp_path / "synthetic_later.csv").read_text() == "mine"
    assert not (tmp_path / "synthetic_earlier.csv").exists()


@pytest.fixture
def one_feature(tmp_path):
    (tmp_path / "run.csv").write_text(HEADER + "5,Corrosion,9,20,30,\n")
    return lambda **settings: load_line(
        tmp_path / "run.csv", diameter=610, maop=7, smys=448, **settings
    )


def test_a_target_may_be_a_safety_class_under_either_name(one_feature, cli, tmp_path):
    section = {"start_km": 0, "end_km": 1, "target": "High"}
    line = one_feature(
        target="low", leak_target="normal", burst_target="medium", sections=[section]
    )
    criteria = line.criteria
    assert (criteria.target, criteria.leak_target, criteria.burst_target) == (1e-3, 1e-4, 1e-4)
    assert line.sections[1].target == 1e-5
    assert read_targets(["medium"]) == read_targets(["normal"]) == {1e-4: "normal"}
    result = cli("assess", tmp_path / "run.csv", *PIPE, "--target", "meduim")
    assert result.exit_code == 2 and "Did you mean 'medium'" in result.stderr


def test_a_line_takes_scipy_distributions_that_it_can_integrate(one_feature):
    rate = one_feature(depth_rate=stats.gamma(4, scale=0.02)).model.uncertainty.depth_rate
    assert rate.mean == pytest.approx(0.08)
    for variable, cause in (
        (stats.poisson(1), "continuous"),
        (stats.halfcauchy(0, 0.1), "infinite"),
    ):
        with pytest.raises(InputError, match=f"depth_rate.*{cause}"):
            one_feature(depth_rate=variable)
