"""Every number among the README's headline figures is the one that results/ holds."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parent.parent


def stored(name):
    return json.loads((ROOT / "results" / f"{name}.json").read_text(encoding="utf-8"))


def percent(share, digits=0):
    return f"{100 * share:.{digits}f}"


def surrogate_runs():
    return pd.DataFrame(stored("surrogate_accuracy")["runs"]).query("group != 'rival'")


def truss():
    runs = surrogate_runs().query("group == 'few calls' and problem == 'truss' and budget == 50")
    error, half_width = (runs.ratio - 1).abs().median(), ((runs.upper - runs.lower) / 2).median()
    return [percent(error, 1), percent(half_width), str(runs.calls.max())]


def surrogates_intervals():
    runs = surrogate_runs()
    return [f"{count:,}" for count in (len(runs.query("lower <= 1 <= upper")), len(runs))]


def many_regions():
    runs = pd.read_csv(ROOT / "results" / "many_regions.csv").query("method == 'auto'")
    default = runs.query("budget == 'default'")
    assert (default.share_ok == 1).all()
    coverage = (runs.coverage * runs.runs).sum() / runs.runs.sum()
    return [percent(default.worst_ok_error.max(), 1), str(len(default)), percent(coverage, 1)]


def direct_sampling():
    rows = {(row["task"], row["rival"]): row for row in stored("speed")["per_second"]}
    row = rows["direct MCS", "OpenTURNS"]
    return [f"{row['ours'] / 1e6:,.0f}", f"{row['ratio']:.0f}"]


def long_line():
    (run,) = (run for run in stored("line_speed")["runs"] if run["features"] == 100_000)
    return [f"{run['times faster than FORM']:,.0f}", f"{run['worst error (%)']:.1f}"]


def hindcast():
    errors = stored("line_forecasts")["real_hindcasts"]["24in"]["rmse_percent"]
    return [f"{errors[name]:.1f}" for name in ("forecast", "one_rate", "no_growth")]


def burst_model():
    scores = stored("burst_models")
    cov = {(row["name"], row["scheme"]): row["cov"] for row in scores["validation"]}
    (count,) = {row["n"] for row in scores["validation"] if row["name"] == "dnv"}
    learned, dnv = (f"{cov[key]:.3f}" for key in (("power_law_dnv", "group"), ("dnv", "equation")))
    left_out = scores["left_out_of_all"]["power_law"]
    return [learned, str(count), dnv, "90", percent(left_out["coverage_90"]), str(left_out["n"])]


HEADLINES = [
    truss,
    surrogates_intervals,
    many_regions,
    direct_sampling,
    long_line,
    hindcast,
    burst_model,
]


@pytest.fixture(scope="module")
def readme():
    return (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_headline_figures_are_the_stored_ones(readme):
    section = readme.split("## Headline figures")[1].split("\n## ")[0]
    cells = re.findall(r"^\| \[.*\) \| (.*) \|$", section, re.MULTILINE)
    stated = [re.findall(r"\b\d+(?:[.,]\d+)*", cell) for cell in cells]
    assert stated == [headline() for headline in HEADLINES]
