"""Error and interval coverage of the adaptive surrogates, over many seeds, against known answers.

    python experiments/surrogate_accuracy.py [--seeds 10] [--out results | --only truss auto]

Exits 1 if a bar is missed.
"""

import argparse
from pathlib import Path

import pandas as pd
from sklearn.dummy import DummyRegressor
from surrogate_problems import FAIR, MISLEADING, held_out, hidden_branch, many_held_out

from surrogate_rel import Adaptive, benchmark, benchmark_names, load_study, run_benchmarks
from surrogate_rel.files import versions, write_csv, write_json

FEW_CALLS = ("four_branch_k6", "oscillator", "truss")
#: The budget of each, and the median error that it must keep to.
HARD = {
    "truss_two_modes": (100, 0.05),
    "damped_oscillator_Fs27.5": (700, 0.10),
    "light_sum_100": (400, 0.05),
}
X52 = {"m5": 500, "response_surface": 500, "gradient_boosting": 500, "kriging": 120}
X52_BARS = {"m5": 0.05, "response_surface": 0.05, "gradient_boosting": 0.10, "kriging": 0.03}
#: The first so many of the published benchmarks are those that the constants were chosen on.
TUNING = 26
SMALL = [("auto", 50), ("auto", 100)]
DEFAULT = [("m5", 1000)]
RATIOS = {"ratio": "pf", "uncorrected": "uncorrected_pf", "lower": "ci95_low", "upper": "ci95_high"}
KEYS = ["group", "problem", "model", "budget"]


def named(name):
    case = benchmark(name)
    return name, case.problem, case.failure_probability


def plan():
    """Yield each group, problem name, problem, true Pf, and its models with their budgets."""
    for name in FEW_CALLS:
        yield "few calls", *named(name), SMALL
    for name, (budget, _) in HARD.items():
        yield "hard", *named(name), [("auto", budget)]
    for name in FAIR:
        yield "fair", *named(name), [("auto", 50)]
        if name not in FEW_CALLS:
            yield "no cheap model", *named(name), [("auto", 100)]
    for name in MISLEADING:
        yield "misleading", *named(name), [("auto", 50)]
    for case in held_out():
        yield *case, SMALL
    for name in benchmark_names("many_variables"):
        yield "many", *named(name), DEFAULT
    for case in many_held_out():
        yield "many held-out", *case, DEFAULT
    for name in benchmark_names()[:TUNING]:
        yield "benchmarks", *named(name), [("auto", 100), *DEFAULT]
    for name, case in (("hidden_6", (3, 4.8, 4.4)), ("hidden_10", (5, 3.7, 3.3))):
        yield "hidden", name, *hidden_branch(*case), [("auto", 100), ("auto", 500), *DEFAULT]
    x52 = load_study(Path(__file__).with_name("x52_year_60.toml")).cases[0].problem
    x60 = load_study("x60").cases[0].problem
    yield "x52", "x52", x52, 4.002e-5, list(X52.items())
    yield "x60", "x60", x60, 1.49e-3, [(model, 1000) for model in X52]
    for name, problem, truth in (("x52", x52, 4.002e-5), ("x60", x60, 1.49e-3)):
        yield "useless", name, problem, truth, [("constant", 500)]


def measure(only, seeds):
    """Yield a table of runs for each group, model and budget that has all the words of `only`."""
    batches = {}
    for group, name, problem, truth, models in plan():
        cheap = {"fair": FAIR, "misleading": MISLEADING}.get(group, {}).get(name)
        for model, budget in models:
            if set(only) <= {group, name, model, str(budget)}:
                batches.setdefault((group, model, budget, cheap), {})[name] = (problem, truth)
    for (group, model, budget, cheap), problems in batches.items():
        regressor = DummyRegressor() if model == "constant" else model
        method = Adaptive(model=regressor, budget=budget, low_fidelity=cheap)
        runs = run_benchmarks(problems, [method], repeats=seeds).to_frame()
        # A run without an answer counts as wholly wrong, and as not covering.
        ratios = {
            key: runs[column].astype(float).fillna(0) / runs.reference_pf
            for key, column in RATIOS.items()
        }
        runs = runs.assign(group=group, model=model, seconds=runs.cpu_seconds.round(2), **ratios)
        yield runs[[*KEYS, "seed", *RATIOS, "status", "calls", "seconds"]].round(5)


def summarise(runs, keys):
    runs = runs.assign(
        error=(runs.ratio - 1).abs(),
        uncorrected_error=(runs.uncorrected - 1).abs(),
        half_width=(runs.upper - runs.lower) / 2,
        covered=(runs.lower <= 1) & (runs.upper >= 1),
        ok=runs.status == "ok",
        misled=(runs.status == "ok") & ~runs.ratio.between(1 / 1.5, 1.5),
        far_miss=(runs.lower > 2) | (runs.upper < 0.5),
    )
    return runs.groupby(keys, sort=False).agg(
        runs=("error", "size"),
        median_error=("error", "median"),
        uncorrected_error=("uncorrected_error", "median"),
        half_width=("half_width", "median"),
        coverage=("covered", "mean"),
        ok=("ok", "mean"),
        misled=("misled", "sum"),
        far_misses=("far_miss", "sum"),
        most_calls=("calls", "max"),
        cpu_seconds=("seconds", "median"),
    )


def bars(runs):
    """Yield each bar on the groups that were run: its name, the figure, and whether it is met."""
    table = summarise(runs, KEYS).to_dict("index")
    limits = []
    for name in FEW_CALLS:
        for budget, error, width in ((50, 0.04, 0.25), (100, 0.01, 0.10)):
            limits.append((("few calls", name, "auto", budget), "median_error", error))
            limits.append((("few calls", name, "auto", budget), "half_width", width))
    limits += [(("hard", n, "auto", b), "median_error", bar) for n, (b, bar) in HARD.items()]
    limits += [(("x52", "x52", m, X52[m]), "median_error", bar) for m, bar in X52_BARS.items()]
    limits.append((("x60", "x60", "m5", 1000), "median_error", 0.10))
    for name in FAIR:
        plain = ("few calls" if name in FEW_CALLS else "no cheap model", name, "auto", 100)
        if plain in table:
            limits.append((("fair", name, "auto", 50), "half_width", table[plain]["half_width"]))
    for key, column, bar in limits:
        if key in table:
            figure = table[key][column]
            yield f"{', '.join(map(str, key))}: {column} ≤ {bar:.3g}", figure, figure <= bar
    pools = {name: runs[runs.group == name] for name in ("benchmarks", "many", "misleading")}
    for name, pooled in (pools | {"all": runs}).items():
        if len(pooled):
            row = summarise(pooled.assign(group=name), ["group"]).iloc[0]
            yield f"{name}: coverage ≥ 0.93", row.coverage, row.coverage >= 0.93
            if name in pools:
                yield f"{name}: no ok is off by 1.5", row.misled, row.misled == 0
            if name == "many":
                yield f"{name}: no interval misses by 2", row.far_misses, row.far_misses == 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    part = parser.add_mutually_exclusive_group()
    part.add_argument("--out", type=Path, help="the folder for surrogate_accuracy.json and .csv")
    part.add_argument("--only", nargs="+", default=[], help="a group, problem, model or budget")
    arguments = parser.parse_args()
    if not (frames := list(measure(arguments.only, arguments.seeds))):
        parser.error("nothing matches --only")
    runs = pd.concat(frames, ignore_index=True)
    table = summarise(runs, KEYS).reset_index()
    totals = summarise(runs, ["group", "model", "budget"]).reset_index()
    verdicts = pd.DataFrame(bars(runs), columns=["bar", "figure", "met"])
    for frame in (table, totals, verdicts):
        print(frame.to_string(index=False, float_format="{:.3g}".format), end="\n\n")
    if arguments.out:
        stored = {"format": 1, "versions": versions(), "runs": runs.to_dict("records")}
        write_json(arguments.out / "surrogate_accuracy.json", stored)
        write_csv(arguments.out / "surrogate_accuracy.csv", table, "%.4g")
    raise SystemExit(0 if verdicts.met.all() else 1)


if __name__ == "__main__":
    main()
