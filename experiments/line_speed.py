"""Time the whole `assess` command: on long lines, and on two lines beside earlier releases.

    python experiments/line_speed.py [--out results/line_speed.json] [--release REVISION_OR_FOLDER]

The long lines are synthetic, and every feature has a size of its own. Their rival is one OpenTURNS
FORM for each feature and year. The reference features sit among the others and are checked in the
same run. Run it alone. It exits with 1 if a bar is missed, and needs Linux or macOS.
"""

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path

import earlier_release
import numpy as np
import openturns as ot
import pandas as pd

from surrogate_rel.files import versions, write_json
from surrogate_rel.inspection.synthetic import GrowingLine, growing_runs

REFERENCE = Path(__file__).parent.parent / "tests" / "reference" / "pipeline_cases.json"
YEARS = 30
TIMES = ("seconds", "cpu_seconds")
FEATURES_PER_KM = 300
# The bars: times as fast as FORM from this many features on, the worst error in per cent, and the
# share of the earlier release's time on gadline.
LONG_LINE, LEAST_SPEED_UP, MOST_ERROR, MOST_SHARE = 100_000, 1000, 1.0, 0.5
# The line of four runs is timed beside the first release that read such a table.
FOUR_RUNS_RELEASE, MOST_FOUR_RUNS_SHARE = "5bd22e1", 1 / 3
LINE_FILE = """
title = "Synthetic line for timing"
runs = [{ file = "listing.csv" }]
pipe = { diameter = 610, smys = 448, maop = 7.0 }
"""
# The default model of a line file, in the form that FORM needs: the lesser of two margins.
LIMIT_STATE = """
var t := wall * w; var d := max(0, depth + e) * wall + r * year;
var z := (max(0, size + l) + year)^2 / (610 * t);
var M := if(z <= 50, sqrt(1 + 0.6275 * z - 0.003375 * z^2), 0.032 * z + 3.3);
var x := 0.85 * min(d / t, 0.8);
g := min(0.8 - d / t, m * 2 * t * (448 * y + 68.95) / 610 * (1 - x) / (1 - x / M) / 7 - p);
"""


def write_line(folder: Path, count: int, reference: pd.DataFrame) -> pd.DataFrame:
    """Write a line of `count` features, the first of which are the reference's."""
    random = np.random.default_rng(1)
    features = pd.DataFrame(
        {
            "Distance [m]": np.sort(random.uniform(0, 1000 * count / FEATURES_PER_KM, count)),
            "Event": "Metal loss",
            "Wall [mm]": random.choice([8.7, 12.7], count, p=[0.9, 0.1]),
            "Depth [%]": np.minimum(8 + random.lognormal(2.0, 0.6, count), 85),
            "Length [mm]": random.lognormal(3.8, 0.9, count),
            "Width [mm]": random.lognormal(3.5, 0.6, count),
            "Clock [deg]": random.uniform(0, 360, count),
        }
    )
    known = reference[["wall_mm", "depth_percent", "length_mm"]].to_numpy(float)
    features.loc[: len(known) - 1, ["Wall [mm]", "Depth [%]", "Length [mm]"]] = known
    features.to_csv(folder / "listing.csv", index=False)
    (folder / "line.toml").write_text(LINE_FILE)
    return features


def assess(
    line: object, folder: Path, source: Path = earlier_release.PROJECT
) -> earlier_release.Run:
    """Run the whole command, with its results going to `out` in the folder."""
    words = ("assess", line, "--out", folder / "out", "--quiet")
    return earlier_release.run_command(*words, source=source)


def write_four_runs(folder: Path) -> Path:
    """Write a line whose one table holds four runs of about 8,000 features each."""
    line = GrowingLine(
        length_km=45, features=8200, run_years=(0, 2, 4, 6), depth=(0.06, 0.05), rate=(0.02, 0.02),
        constant_error=0.003, proportional_error=0.45, is_skewed=True, threshold=0.01,
    )  # fmt: skip
    runs = zip(line.run_years, growing_runs(line)[0], strict=True)
    table = pd.concat(each.assign(**{"Inspection year": 2009 + year}) for year, each in runs)
    table.to_csv(folder / "listing.csv", index=False)
    (folder / "line.toml").write_text(LINE_FILE)
    return folder / "line.toml"


def time_beside(release: str, line: object, folder: Path, repeats: int) -> dict:
    """Return the best times of this code and of the release, which take turns."""
    with earlier_release.source_of(release) as earlier:
        sources = {"ours": earlier_release.PROJECT, "release": earlier}
        # A first run compiles the kernels, and is never the best.
        runs = [
            {name: assess(line, folder / name, source) for name, source in sources.items()}
            for _ in range(repeats + 1)
        ]
    best = {
        name: {key: min(getattr(each[name], key) for each in runs) for key in TIMES}
        for name in sources
    }
    return best | {"share": {key: best["ours"][key] / best["release"][key] for key in TIMES}}


def worst_error(folder: Path, reference: pd.DataFrame) -> float:
    """Return the largest relative error among the reference values of 1e-8 or more."""
    found = pd.read_csv(folder / "out" / "features.csv", nrows=len(reference))
    ours = np.array([found[f"pf_{year}"][at] for at, year in enumerate(reference["year"])])
    return float(np.abs(ours / reference["pf"] - 1)[reference["pf"] >= 1e-8].max())


def form_seconds(features: pd.DataFrame, trials: int = 124) -> float:
    """Return the mean CPU time of one OpenTURNS FORM, whether or not it converges."""
    ot.Log.Show(ot.Log.NONE)
    laws = [
        ot.Normal(0, 0.078),
        ot.Normal(0, 7.8),
        ot.LogNormalMuSigma(0.08, 0.04).getDistribution(),
        ot.Normal(1.01, 0.01),
        ot.Normal(1.1, 0.035),
        ot.GumbelMuSigma(1.02, 0.02).getDistribution(),
        ot.LogNormalMuSigma(1.1, 0.11).getDistribution(),
    ]
    joint = ot.JointDistribution(laws)
    names = ["e", "l", "r", "w", "y", "p", "m", "wall", "depth", "size", "year"]
    margin = ot.SymbolicFunction(names, ["g"], LIMIT_STATE)
    cases = features[["Wall [mm]", "Depth [%]", "Length [mm]"]].to_numpy()[-trials:] * [1, 0.01, 1]
    start = time.process_time()
    for number, case in enumerate(cases):
        function = ot.ParametricFunction(margin, [7, 8, 9, 10], [*case, number % (YEARS + 1)])
        output = ot.CompositeRandomVector(function, ot.RandomVector(joint))
        solver = ot.AbdoRackwitz()
        solver.setStartingPoint(joint.getMean())
        try:
            ot.FORM(solver, ot.ThresholdEvent(output, ot.Less(), 0.0)).run()
        except RuntimeError:
            continue
    return (time.process_time() - start) / len(cases)


def time_line(folder: Path, count: int, reference: pd.DataFrame) -> dict:
    """Return the figures of one line. FORM is timed just before and just after it."""
    features = write_line(folder, count, reference)
    before = form_seconds(features)
    run = assess(folder / "line.toml", folder)
    form = (before + form_seconds(features)) / 2
    return {
        "features": count,
        "seconds": run.seconds,
        "CPU seconds": run.cpu_seconds,
        "peak MB": run.megabytes,
        "ms a FORM": 1000 * form,
        "times faster than FORM": form * count * (YEARS + 1) / run.seconds,
        "worst error (%)": 100 * worst_error(folder, reference),
        "report kB": (folder / "out" / "report.html").stat().st_size / 1000,
    }


def missed_bars(rows: list[dict], gadline: dict, four_runs: dict) -> list[str]:
    missed = []
    for row in rows:
        if row["features"] >= LONG_LINE and row["times faster than FORM"] < LEAST_SPEED_UP:
            missed.append(f"{row['features']:,} features: under {LEAST_SPEED_UP:,} times FORM")
        if not row["worst error (%)"] <= MOST_ERROR:
            missed.append(f"{row['features']:,} features: an error above {MOST_ERROR:g} %")
    if gadline["share"]["seconds"] > MOST_SHARE:
        missed.append(f"gadline: more than {MOST_SHARE:g} of the release's time")
    if four_runs["share"]["seconds"] > MOST_FOUR_RUNS_SHARE:
        missed.append("four runs: more than a third of the release's time")
    return missed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--features", type=int, nargs="+", default=[10_000, LONG_LINE])
    parser.add_argument("--repeats", type=int, default=3, help="of gadline, after a first run")
    parser.add_argument("--out", type=Path, help="also write the figures to this JSON file")
    earlier_release.add_option(parser)
    arguments = parser.parse_args()
    reference = pd.DataFrame(json.loads(REFERENCE.read_text())["features"])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        gadline = time_beside(arguments.release, "gadline", folder, arguments.repeats)
        four_runs = time_beside(FOUR_RUNS_RELEASE, write_four_runs(folder), folder, 1)
        write_line(folder, 1000, reference)
        assess(folder / "line.toml", folder)  # compiles any kernel that gadline did not need
        rows = [time_line(folder, count, reference) for count in arguments.features]
    print(pd.DataFrame(rows).round(1).to_string(index=False))
    print("\nassess gadline", pd.DataFrame(gadline).round(2), sep="\n")
    print("\nassess, four runs", pd.DataFrame(four_runs).round(2), sep="\n")
    if arguments.out:
        figures = {"form_seconds": rows[-1]["ms a FORM"] / 1000, "runs": rows, "gadline": gadline}
        figures["four_runs"] = four_runs
        write_json(arguments.out, {"format": 1, **figures, "versions": versions()})
    if missed := missed_bars(rows, gadline, four_runs):
        sys.exit("Missed: " + "; ".join(missed))


if __name__ == "__main__":
    main()
