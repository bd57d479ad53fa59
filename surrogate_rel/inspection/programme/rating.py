"""The deterministic figures of each feature, and the rules that set deadlines by them.

All of them use the depth that the tool read or the field measured, never an estimate.
"""

import numpy as np
import pandas as pd

from surrogate_rel.corrosion.burst.allowable import estimated_repair_factor, safe_pressure
from surrogate_rel.inspection.engine.model import as_reported
from surrogate_rel.inspection.line import Line
from surrogate_rel.inspection.programme.responses import UNDECIDED, holds

_ROUNDING = 1e-9


def rated(table: pd.DataFrame, line: Line) -> pd.DataFrame:
    """Add the burst pressure, and the safe pressure, ERF and FPR that the rules use.

    Those three come from the table's `effective_area_burst`, if it has one and the line says so.
    """
    defects, factor = as_reported(table), line.criteria.design_factor
    burst = line.model.burst.pressure(**defects)
    used, maop = burst, table["maop"].to_numpy()
    if line.criteria.erf_from == "effective_area":
        # No pressure of the vendor's makes a hole safe.
        listed = table["effective_area_burst"].where(table["depth"] < 1 - _ROUNDING)
        # Nor does one hold for more metal loss than the vendor read.
        listed = listed.mask(table["depth"] > table.get("reading", 1.0) + _ROUNDING)
        used = np.where(listed > 0, listed, burst)
    return table.assign(
        burst=burst,
        safe=safe_pressure(used, factor),
        erf=estimated_repair_factor(maop, used, factor),
        fpr=used / maop,
        valid=line.model.burst.valid(**defects),
    )


def rated_clusters(table: pd.DataFrame, features: pd.DataFrame, line: Line) -> pd.DataFrame:
    """Rate clusters. The vendor's pressure holds only for one that is a single feature."""
    listed = features.groupby("cluster")[["effective_area_burst", "reading"]].first()
    return rated(
        table.assign(**listed.reindex(table.index).where(table["members"] == 1, axis=0)), line
    )


def figures(features: pd.DataFrame) -> pd.DataFrame:
    """Return rated features under the names of features.csv, which are also those of criteria."""
    return pd.DataFrame(
        {
            **features[["row", "distance_m", "state", "cluster"]],
            "burst_pressure_mpa": features["burst"],
            "safe_pressure_mpa": features["safe"],
            **features[["erf", "valid", "joint", "weld_distance_m"]],
            **features[["section", "event", "surface", "recoated"]],
            "clock_deg": features["clock"],
            "depth_percent": 100 * features["depth"],
            **features[["length", "width", "wall"]].add_suffix("_mm"),
            "maop_mpa": features["maop"],
            "rate_mm_per_year": features["rate"],
            "depth_estimate_percent": 100 * features["estimate"],
            "depth_std_percent": 100 * features["estimate_std"],
            "depth_tolerance_percent": 100 * features["tolerance"],
            **features[["dimension_class", "fpr"]],
            "effective_area_burst_mpa": features["effective_area_burst"],
        }
    )


def deadlines(clusters: pd.DataFrame, features: pd.DataFrame, line: Line) -> pd.DataFrame:
    """Return each rated cluster's `deadline` in years, infinite for none, and its `reason`.

    `is_undecided` marks those that count as meeting a criterion only because a figure is missing.
    """
    members, criteria = features[features["state"] != "repaired"], line.criteria
    worst = members.groupby("cluster")[["erf", "depth"]].max().loc[clusters.index]
    depth, erf = criteria.repair_depth, criteria.repair_erf
    rules = [
        (f"ERF > {erf:g}", 0.0, worst["erf"] > erf),
        (f"depth ≥ {100 * depth:g} %", 0.0, worst["depth"] >= depth - _ROUNDING),
        (f"cluster's ERF > {erf:g}", 0.0, clusters["erf"] > erf),
    ]
    if line.responses:
        # A member counts once by itself, and once with the size and strength of its cluster.
        names = ["burst", "safe", "erf", "fpr", "length"]
        joined = members.drop(columns=names).join(clusters[names], on="cluster")
        both = figures(pd.concat([members, joined], ignore_index=True))
        for each in line.responses:
            truth = pd.Series(holds(each.when, both)).groupby(both["cluster"]).max()
            rules.append((each.name, each.within, truth.loc[clusters.index]))
    found = pd.DataFrame({"deadline": np.inf, "reason": "", "is_undecided": False}, clusters.index)
    for name, within, truth in rules:
        is_sooner = (truth >= UNDECIDED) & (within < found["deadline"])
        found.loc[is_sooner, ["deadline", "reason"]] = within, name
        found.loc[is_sooner, "is_undecided"] = (truth == UNDECIDED)[is_sooner]
    return found
