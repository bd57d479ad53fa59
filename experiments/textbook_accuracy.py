"""Error and coverage of line sampling, directional sampling and AK-MCS.

    python experiments/textbook_accuracy.py [--repeats 10] [--out results]

The seeds, and so the generated problems, are others than those that the methods were developed on.
"""

import argparse
from pathlib import Path

import pandas as pd
from region_problems import KINDS, generated

import surrogate_rel as sr
from surrogate_rel.files import write_csv

SEED = 1000
LINE = {"line": sr.LineSampling()}
TIGHT = {"line, 5,000 calls": sr.LineSampling(budget=5000)}
RAYS = {"directional": sr.DirectionalSampling(budget=300_000)}


def leagues(repeats):
    """Yield a set's name, its problems with their true Pf, the methods, and the runs of each."""
    cases = {case.name: case for case in map(sr.benchmark, sr.benchmark_names())}
    known = {name: (case.problem, case.failure_probability) for name, case in cases.items()}
    few = {name: each for name, each in known.items() if each[0].dimension <= 6 and each[1] > 1e-5}
    made = {f"{kind}#{n}": generated(kind, SEED + n) for kind in KINDS for n in range(repeats)}
    published = {name: known[name] for name in ("four_branch_k6", "oscillator")}
    yield "benchmarks", known, LINE, repeats
    yield "benchmarks", few, RAYS, repeats
    yield "generated", made, LINE | TIGHT | RAYS, 1
    yield (
        "benchmarks",
        published,
        {f"ak_mcs {n}": sr.AkMcs(learning=n) for n in ("u", "eff")},
        repeats,
    )


def scores(problems, methods, repeats):
    runs = sr.run_benchmarks(problems, methods, repeats=repeats, seed=SEED, jobs=1).to_frame()
    truth = runs["problem"].map(lambda name: problems[name][1])
    runs = runs.assign(
        problem=runs["problem"].str.partition("#")[0],
        error=(runs["pf"].astype(float).fillna(0) / truth - 1).abs(),
        ok=runs["status"] == "ok",
        covered=(runs["ci95_low"] <= truth) & (truth <= runs["ci95_high"]),
        too_low=runs["ci95_high"] < truth,
    )
    runs["ok_too_low"] = runs["ok"] & runs["too_low"]
    runs["ok_error"] = runs["error"].where(runs["ok"])
    return runs.groupby(["name", "problem"], sort=False, as_index=False).agg(
        runs=("ok", "size"),
        **{name: (name, "sum") for name in ("ok", "covered", "too_low", "ok_too_low")},
        median_error=("error", "median"),
        worst_error=("error", "max"),
        worst_ok_error=("ok_error", "max"),
        median_calls=("calls", "median"),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=10)
    parser.add_argument("--out", type=Path, help="also write textbook_accuracy.csv here")
    arguments = parser.parse_args()
    tables = []
    for name, *league in leagues(arguments.repeats):
        tables.append(scores(*league).assign(set=name).round(4))
        print(tables[-1].to_string(index=False), flush=True)
    if arguments.out:
        write_csv(arguments.out / "textbook_accuracy.csv", pd.concat(tables))


if __name__ == "__main__":
    main()
