"""Accuracy and interval coverage of the direct methods, on problems whose Pf is known.

    python experiments/direct_accuracy.py [--seeds 10] [--out results]

The problems are the published benchmarks, and x60 and x52 at year 60.
"""

import argparse
from pathlib import Path

import surrogate_rel as sr
from surrogate_rel.files import versions, write_csv, write_json

METHODS = {
    "form": sr.Form(),
    "sorm": sr.Sorm(),
    "auto": sr.Auto(target_cov=0.02),
    "importance": sr.ImportanceSampling(target_cov=0.05),
    "importance, 2,000 calls": sr.ImportanceSampling(target_cov=0.1, budget=2000),
    "subset": sr.SubsetSimulation(target_cov=0.1, budget=1_000_000),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--out", type=Path, help="also write direct_accuracy.csv and .json here")
    arguments = parser.parse_args()
    x52 = sr.load_study(Path(__file__).with_name("x52_year_60.toml")).cases[0].problem
    x60 = sr.load_study("x60").cases[0].problem
    problems = {"published": "literature", "x60": (x60, 1.49e-3), "x52": (x52, 4.002e-5)}
    results = sr.run_benchmarks(problems, METHODS, repeats=arguments.seeds, jobs=arguments.jobs)
    runs = results.to_frame().query("status in ('ok', 'approximate')")
    far = runs[~runs.relative_error.between(-0.5, 1)]
    unwarned = far[~far.messages.str.contains("rely")]
    overall = results.table("overall").round(4)
    for column, off in (("off_twofold", far), ("off_twofold_unwarned", unwarned)):
        overall[column] = [int((off.name == name).sum()) for name in overall.name]
    print(overall.set_index("name").T.to_string())
    if arguments.out:
        write_csv(arguments.out / "direct_accuracy.csv", results.table("league"), "%.4g")
        summary = {"format": 2, "seeds": arguments.seeds, "methods": overall.to_dict("records")}
        write_json(arguments.out / "direct_accuracy.json", summary | {"versions": versions()})


if __name__ == "__main__":
    main()
