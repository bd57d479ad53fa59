"""Synthetic lines whose corrosion and whose tools' faults are drawn at random."""

import datetime
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from surrogate_rel.errors import InputError, suggest
from surrogate_rel.files import write_csv
from surrogate_rel.inspection.synthetic import GrowingLine

#: The kinds of line. Each but the first and the last has one fault, and "mixed" has about half.
FAULTS = (
    "none", "thresholds", "skewed", "wild", "copied", "gains", "missed", "mismatched", "sudden",
    "deep_faster", "mixed",
)  # fmt: skip
_FIRST_RUN = datetime.date(2000, 1, 1)


def faulty_line(fault: str, seed: int, features: int = 800) -> GrowingLine:
    """Draw a line of two to five runs, for `growing_runs`.

    Parameters
    ----------
    fault : str
        One of `FAULTS`.
    seed : int
        It decides everything. The same seed gives the same corrosion under every fault.
    features : int, default 800
        The number of features, listed or not.

    Returns
    -------
    GrowingLine
    """
    if fault not in FAULTS:
        raise InputError(f"'{fault}' is no kind of fault. {suggest(fault, FAULTS)}")
    random = np.random.default_rng([seed, 1])
    runs, depth, rate = random.integers(2, 6), random.uniform(0.1, 0.22), random.uniform(0.04, 0.12)
    intervals = random.uniform(0.7, 1.3, runs - 1) * random.uniform(6, 10) / np.sqrt(runs - 1)
    line = GrowingLine(
        seed=seed,
        length_km=max(features // 100, 2),
        features=features,
        run_years=tuple(np.cumsum([0.0, *intervals]).round(2).tolist()),
        depth=(depth, depth * random.uniform(0.4, 0.7)),
        rate=(rate, rate * random.uniform(0.4, 0.8)),
        is_gamma=bool(random.integers(2)),
        hot_factor=random.uniform(1, 3),
        constant_error=random.uniform(0.025, 0.065),
        proportional_error=random.uniform(0, 0.15),
        shared_error=random.uniform(0, 0.05),
    )
    faults: dict[str, dict[str, Any]] = {
        "thresholds": {"threshold": tuple((random.integers(1, 16, runs) / 100).tolist())},
        "skewed": {
            "is_skewed": True,
            "constant_error": random.uniform(0.005, 0.03),
            "proportional_error": random.uniform(0.15, 0.5),
        },
        "wild": {"wild": random.uniform(0.01, 0.05)},
        "copied": {"copied": random.uniform(0.2, 0.8)},
        "gains": {"gain": tuple(random.lognormal(0, 0.12, runs).tolist())},
        "missed": {"missed": random.uniform(0.05, 0.4)},
        "mismatched": {"mismatched": random.uniform(0.03, 0.2)},
        "sudden": {"sudden": random.uniform(0.002, 0.02)},
        "deep_faster": {"depth_power": random.uniform(0.3, 1)},
    }
    for name, changes in faults.items():
        if name == fault or (fault == "mixed" and random.random() < 0.5):
            line = replace(line, **changes)
    return line


def write_runs(line: GrowingLine, listings: list[pd.DataFrame], folder: Path) -> list[dict]:
    """Write a line's listings into a folder, and return the `runs` of its line file."""
    runs = []
    for number, (year, listing) in enumerate(zip(line.run_years, listings, strict=True), 1):
        write_csv(path := folder / f"synthetic_{number}.csv", listing)
        runs.append({"file": path, "date": _FIRST_RUN + datetime.timedelta(365.25 * year)})
    return runs
