"""Figures for a paper: formats, a column's width, labels, and the user's own axes."""

import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib import rc_context
from matplotlib.figure import Figure

import surrogate_rel as sr
from surrogate_rel.report.common.page import in_format
from surrogate_rel.report.study.page import FILE_NAMES
from tests.support.figures import drawn_texts, faults

AWKWARD = ["_a $x^2$ & <b>", r"50% \input{x} $", r"\$ é β 中", "]]> --> \x1b"]
VARIABLES = {"R": sr.Normal(10, 1), "S": sr.Normal(5, 1)}


def study(names, **keys):
    methods = [{"kind": "mcs", "samples": 20_000, "name": name} for name in names]
    content = {"variables": VARIABLES, "limit_state": "R - S - 2", **keys}
    return sr.load_study(content | {"methods": [{"kind": "form"}, *methods]}).run(jobs=1)


@pytest.fixture(scope="module")
def results():
    return study(["mcs", "a_rather_long_name-of-a_method-200"], sensitivity=True)


def words(figure):
    return {text.get_text().replace("\n", " ") for text, _ in drawn_texts(figure)}


def test_every_figure_is_legible_in_a_column(results, tmp_path):
    depths = np.random.default_rng(0).lognormal(0, 0.4, 80)
    pd.DataFrame({"depth of the pit [mm]": depths}).to_csv(tmp_path / "pits.csv", index=False)
    fitted = sr.fit_column(tmp_path / "pits.csv", "depth of the pit [mm]")
    for result in (results, fitted):
        for name, figure in sr.figures(result, width=3.5).items():
            assert figure.get_figwidth() == 3.5
            assert faults(figure) == [], name
    assert faults(sr.plot(results)), "a figure for the screen is too small when it is scaled down"


def test_pdf_figures_are_a_column_wide_and_have_no_type_3_font(results, tmp_path):
    sr.write_report(results, tmp_path, figures="pdf")
    files = sorted((tmp_path / "figures").iterdir())
    assert [path.name for path in files] == sorted(f"{name}.pdf" for name in sr.figures(results))
    claimed = {path for name in in_format(FILE_NAMES, "pdf") for path in tmp_path.glob(name)}
    assert set(files) <= claimed
    for content in (path.read_bytes() for path in files):
        assert re.search(rb"/MediaBox \[ 0 0 252 ", content)
        assert b"/FontFile2" in content
        assert b"/Type3" not in content


@pytest.mark.parametrize("kind", ["pdf", "svg"])
def test_figures_are_repeatable_and_known_as_ours_without_a_manifest(kind, tmp_path):
    results = study([])
    sr.write_report(results, tmp_path, figures=kind)
    first = {path: path.read_bytes() for path in (tmp_path / "figures").iterdir()}
    shutil.rmtree(tmp_path / ".surrogate-rel")
    sr.write_report(results, tmp_path, figures=kind)
    assert {path: path.read_bytes() for path in first} == first
    sr.write_report(results, tmp_path)
    sr.plot(results).savefig(own := tmp_path / f"figures/comparison.{kind}")
    shutil.rmtree(tmp_path / ".surrogate-rel")
    with pytest.raises(sr.InputError, match="did not write it"):
        sr.write_report(results, tmp_path, figures=kind)
    assert own.exists()


@pytest.mark.parametrize("settings", [{}, {"text.usetex": True}, {"text.parse_math": False}])
def test_names_stay_text_in_svg(settings, tmp_path):
    results = study(AWKWARD)
    for name in ("comparison", "convergence-1"):
        with rc_context(settings):
            sr.plot(results, name).savefig(tmp_path / "figure.svg")
        root = ElementTree.parse(tmp_path / "figure.svg").getroot()
        shown = {(each.text or "").strip() for each in root.iterfind(".//{*}text")}
        assert {each.replace("\x1b", "\ufffd") for each in AWKWARD} <= shown


def test_labels_replace_names_keys_and_whole_labels():
    results = study(["mcs"], sweep={"variables.R": [9, 10, 11]})
    labels = {"mcs": "form", "form": "$F$", "R": "Strength", "Failure probability Pf": "Risk"}
    shown = words(sr.plot(results, labels=labels))
    assert {"form", r"\$F\$", "Strength", "Risk"} <= shown
    assert not {"mcs", "R"} & shown
    assert {"mcs", "R"} <= words(sr.plot(results))


def test_a_figure_of_one_panel_is_drawn_on_the_users_axes(results):
    figure = Figure(figsize=(7, 3))
    left, right = figure.subplots(1, 2)
    assert sr.plot(results, "convergence-1", ax=left) is figure
    assert "mcs" in [text.get_text() for text in left.get_legend().get_texts()]
    assert not right.has_data()
    with pytest.raises(sr.InputError, match="has 4 panels"):
        sr.plot(results, "sensitivity", ax=right)
    assert not right.has_data()
    sr.plot(results, "comparison", ax=right)
    assert [text.get_text() for text in right.get_yticklabels()] == results.names
    assert (figure.axes, figure.legends, figure.get_figheight()) == ([left, right], [], 3)
    assert sr.plot(results, "comparison") is not figure


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"width": 89}, "3 to 20 inches"),
        ({"width": float("nan")}, "3 to 20 inches"),
        ({"labels": ["a"]}, "must map names"),
        ({"ax": Figure().subplots(2)}, "one Matplotlib Axes"),
        ({"ax": Figure().subplots(), "width": 4}, "Leave one out"),
    ],
)
def test_a_bad_option_is_named(results, options, message):
    with pytest.raises(sr.InputError, match=message):
        sr.plot(results, **options)


def test_an_unknown_format_writes_nothing(results, tmp_path):
    with pytest.raises(sr.InputError, match="png, pdf or svg"):
        sr.write_report(results, tmp_path, figures="eps")
    assert not any(tmp_path.iterdir())
