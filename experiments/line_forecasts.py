"""Score depths and forecasts on generated lines with known truth, and hindcasts on real lines.

The generated lines are synthetic. The model was chosen on seeds below 12,000, so they are scored
from 20,000 on. The real lines are used if SURROGATE_REL_DATA names their folder, and only figures
derived from them are written.
"""

import argparse
import os
import tempfile
from pathlib import Path

import pandas as pd

import surrogate_rel as sr
from surrogate_rel.files import versions, write_json
from surrogate_rel.inspection.synthetic import GROWING_WALL, growing_runs
from surrogate_rel.inspection.synthetic_faults import FAULTS, faulty_line, write_runs

YEARS = 10
FIRST_SEED = 20_000
# The pressure is so low that nothing bursts, and the wall is exact, as in the truth.
SETTINGS = {"diameter": 610, "smys": 448, "maop": 2, "wall_factor": 1.0, "audit": 0, "jobs": 1}
REAL_LINES = {
    "24in": ({2007: "06-19", 2015: "05-06", 2022: "02-23"}, {}),
    "pen": (
        {2006: "07-01", 2014: "07-01", 2017: "07-01"},
        {"diameter": "32in", "smys": 485, "maop": 10},
    ),
}


def counts(fault: str, seed: int, folder: Path) -> dict[str, float]:
    """Assess one generated line, and count its hits and misses."""
    line = faulty_line(fault, seed)
    listings, truth = growing_runs(line)
    runs = write_runs(line, listings, folder)
    found = sr.assess_line({"runs": runs}, years=YEARS, **SETTINGS).features
    found = found.join(truth.set_index("row")[["depth", "rate"]], on="row")
    deep = found[found["depth_percent"] > 30]
    scores = (100 * deep["depth"] - deep["depth_estimate_percent"]) / deep["depth_std_percent"]
    return {
        "lines": 1,
        "deep_features": len(deep),
        "above": (scores > 1.645).sum(),
        "below": (scores < -1.645).sum(),
        "expected_leaks": found[f"leak_{YEARS}"].sum(),
        "true_leaks": (found["depth"] + YEARS * found["rate"] / GROWING_WALL >= 0.8).sum(),
    }


def by_fault(lines: int) -> pd.DataFrame:
    """Return the scores of each kind of fault. No two lines share a seed."""
    with tempfile.TemporaryDirectory() as folder:
        rows = [
            {"fault": fault, **counts(fault, FIRST_SEED * number + seed, Path(folder))}
            for number, fault in enumerate(FAULTS, 1)
            for seed in range(lines)
        ]
    table = pd.DataFrame(rows).groupby("fault", sort=False).sum()
    table[["above", "below"]] = table[["above", "below"]].div(table["deep_features"], axis=0)
    return table.assign(
        covered=1 - table["above"] - table["below"],
        leak_ratio=table["expected_leaks"] / table["true_leaks"],
    ).reset_index()


def real_hindcast(folder: Path, name: str) -> dict:
    """Return the hindcast of a real line's latest run."""
    dates, pipe = REAL_LINES[name]
    runs = [
        {"file": folder / f"ili_{name}_{year}.csv", "date": f"{year}-{day}"}
        for year, day in dates.items()
    ]
    return sr.assess_line({"runs": runs}, years=8, audit=0, jobs=1, **pipe).hindcast.to_record()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=20, help="generated lines of each kind")
    parser.add_argument("--out", type=Path, help="also write the figures to this JSON file")
    arguments = parser.parse_args()
    table = by_fault(arguments.lines)
    print(table.round(3).to_string(index=False))
    record = {"format": 2, "synthetic_lines": table.to_dict("records"), "versions": versions()}
    if data := os.environ.get("SURROGATE_REL_DATA"):
        record["real_hindcasts"] = {name: real_hindcast(Path(data), name) for name in REAL_LINES}
        print(record["real_hindcasts"])
    if arguments.out:
        write_json(arguments.out, record)


if __name__ == "__main__":
    main()
