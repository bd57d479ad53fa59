"""Features that lie so close together that they fail as one."""

import math
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from surrogate_rel.compiled import Array, kernel
from surrogate_rel.corrosion.burst.interaction import governing_group, interaction_gap
from surrogate_rel.corrosion.burst.model import BurstModel
from surrogate_rel.errors import InputError
from surrogate_rel.inspection.engine.model import Defects, Forecasts, Pipe, Rates
from surrogate_rel.inspection.matching.pairing import turned
from surrogate_rel.units import parse_quantity

USUAL_RULE = "6t x 6t"
_BOX_RULE = re.compile(r"\s*(\d[^x×]*?)\s*[x×]\s*(\d.*?)\s*", re.IGNORECASE)
_WALLS = re.compile(r"(\d+(?:\.\d+)?)\s*t", re.IGNORECASE)
_ROUNDING_MM = 1e-6


def check_rule(rule: str) -> None:
    """Refuse a text that is not an interaction rule."""
    if rule not in ("none", "dnv"):
        _box_gaps(rule, np.ones(1))


def _box_gaps(rule: str, walls: Array) -> list[Array]:
    match = _BOX_RULE.fullmatch(rule[:100])
    if match is None:
        raise InputError(
            f'\'{rule}\' is not an interaction rule. Write "none", "dnv", or the gaps along and '
            'around the pipe, as in "6t x 6t" or "1in x 6t".'
        )
    return [
        float(in_walls[1]) * walls
        if (in_walls := _WALLS.fullmatch(gap))
        else np.full(walls.size, parse_quantity(gap, "length"))
        for gap in match.groups()
    ]


def cluster_numbers(features: pd.DataFrame, rule: str) -> NDArray[np.int64]:
    """Number the clusters from 1, in order of distance. A repaired feature stays alone.

    Features without a clock position count as in line with all others. So do all under the DNV
    rule, which projects them onto one axis. Loss on both sides of the wall at one spot is a cluster
    under any rule.
    """
    links = sparse.coo_array(
        (np.ones(len(pairs := back_to_back(features))), pairs.T), shape=(len(features),) * 2
    )
    roots = csgraph.connected_components(links, directed=False)[1].astype(np.int64)
    exposed = np.flatnonzero(features["state"] != "repaired")
    if rule != "none":
        names = ("distance_m", "length", "width", "clock", "wall", "diameter")
        distance, length, width, clock, wall, diameter = features[list(names)].to_numpy()[exposed].T
        if rule == "dnv":
            gaps = [interaction_gap(diameter, wall) - 2 * _ROUNDING_MM, np.full(wall.size, np.inf)]
        else:
            gaps = _box_gaps(rule, wall)
        start, breadth = 1000 * distance, np.where(np.isnan(width), length, width)
        boxes = np.array([start, start + length, clock, breadth, math.pi * diameter, *gaps])
        roots[exposed] = exposed[_join(boxes)]
    return np.unique(roots, return_inverse=True)[1] + 1


def back_to_back(features: pd.DataFrame) -> NDArray[np.int64]:
    """Return the positions of each unrepaired internal and external feature that overlap.

    A feature without a clock position counts as in line with all others.
    """
    is_open = features["state"] != "repaired"
    sides = features.get("surface", pd.Series("", features.index))
    inside, outside = (np.flatnonzero(is_open & (sides == at)) for at in ("internal", "external"))
    if not (inside.size and outside.size):
        return np.zeros((0, 2), np.int64)
    start, length = 1000 * features["distance_m"].to_numpy(), features["length"].to_numpy()
    end = start + length - _ROUNDING_MM
    # Both lists are in order of their starts, so a box can only meet those within this range.
    low = np.searchsorted(np.maximum.accumulate(end[outside]), start[inside])
    counts = np.maximum(np.searchsorted(start[outside], end[inside]) - low, 0)
    one = np.repeat(inside, counts)
    other = outside[np.arange(one.size) - np.repeat(np.cumsum(counts) - counts - low, counts)]
    clock, width = features["clock"].to_numpy(), features["width"].fillna(features["length"])
    arc = np.radians(np.abs(turned(clock[one] - clock[other]))) * features["diameter"].iloc[one] / 2
    is_beside = arc.to_numpy() >= (width.to_numpy()[one] + width.to_numpy()[other]) / 2
    return np.column_stack([one, other])[(end[other] > start[one]) & ~is_beside]


@kernel
def _root(parents: NDArray[np.int64], item: int) -> int:
    while parents[item] != item:
        parents[item] = parents[parents[item]]
        item = parents[item]
    return item


@kernel
def _join(boxes: Array) -> NDArray[np.int64]:
    """Return the first member of each box's cluster. Of two boxes' gaps, the wider counts."""
    start, end, clock, width = boxes[0], boxes[1], boxes[2], boxes[3]
    girth, along, around = boxes[4], boxes[5], boxes[6]
    parents = np.arange(start.size)
    widest = along.max() + _ROUNDING_MM if along.size else 0.0
    for one in range(start.size):
        for other in range(one + 1, start.size):
            gap = start[other] - end[one]
            if gap > widest:
                break
            arc = abs((clock[other] - clock[one] + 180) % 360 - 180) / 360 * girth[one]
            sideways = arc - (width[one] + width[other]) / 2
            is_beside = sideways > max(around[one], around[other]) + _ROUNDING_MM
            if gap <= max(along[one], along[other]) + _ROUNDING_MM and not is_beside:
                first, second = _root(parents, one), _root(parents, other)
                parents[max(first, second)] = min(first, second)
    return np.array([_root(parents, item) for item in range(start.size)], np.int64)


@dataclass(frozen=True)
class Clusters:
    """The unrepaired clusters, and the defects by which they are assessed.

    `table` is indexed by cluster number. Cluster i is as likely to fail as the worst defect whose
    `owner` is i, counted from 0.
    """

    table: pd.DataFrame
    defects: Defects
    owners: NDArray[np.int64]

    def take(self, is_kept: NDArray[np.bool_]) -> "Clusters":
        """Return some of the clusters."""
        kept = np.flatnonzero(is_kept[self.owners])
        owners = (np.cumsum(is_kept) - 1)[self.owners[kept]]
        return Clusters(self.table[is_kept], self.defects.take(kept), owners)


def build_clusters(
    features: pd.DataFrame,
    rates: Rates,
    rule: str,
    burst: BurstModel,
    forecasts: Forecasts | None = None,
) -> Clusters:
    """Give each cluster its envelope, its greatest depth and rate, and its weakest pipe.

    The table keeps the depths that the rules use. The defects take the features' `centre`,
    `depth_std` and `forecast`, where they have those columns.
    """
    members = _members(features, rates)
    groups = members.groupby("cluster")
    table = groups.agg(
        distance_m=("distance_m", "min"), end_m=("end_m", "max"), members=("row", "size"),
        depth=("depth", "max"), grows=("grows", "any"), diameter=("diameter", "max"),
        wall=("wall", "min"), smys=("smys", "min"), smts=("smts", "min"), maop=("maop", "max"),
    )  # fmt: skip
    deepest = members.loc[groups["depth"].idxmax()].set_index("cluster")
    envelope = 1000 * (table["end_m"] - table["distance_m"])
    table["row"] = deepest["row"]
    table["length"] = envelope.where(table["members"] > 1, deepest["length"])
    table["width"] = _envelope_width(members, deepest["clock"])
    if rule == "dnv":
        table = _with_governing_groups(table, members, burst)
    return _with_defects(table, members, rates, rule, forecasts)


def resized_clusters(
    clusters: Clusters, features: pd.DataFrame, rates: Rates, rule: str, forecasts: Forecasts | None
) -> Clusters:
    """Return the same clusters with other estimates of depth and rate, but the same readings."""
    return _with_defects(clusters.table, _members(features, rates), rates, rule, forecasts)


def _members(features: pd.DataFrame, rates: Rates) -> pd.DataFrame:
    """Return the unrepaired features, with only the columns that clusters need."""
    plain = {"centre": features["depth"], "depth_std": np.nan, "forecast": -1}
    names = ["cluster", "row", "distance_m", "depth", "length", "width", "clock", *Pipe._fields]
    grows = features["state"] == "active"
    return pd.DataFrame(
        {
            **{name: features[name] for name in names},
            **{name: features.get(name, value) for name, value in plain.items()},
            "end_m": features["distance_m"] + features["length"] / 1000,
            "grows": grows,
            "rate": np.where(grows, rates.mean, 0.0),
        }
    )[features["state"] != "repaired"]


def _with_defects(
    table: pd.DataFrame, members: pd.DataFrame, rates: Rates, rule: str, forecasts: Forecasts | None
) -> Clusters:
    groups = members.groupby("cluster")
    # Under the DNV rule a cluster has the mean depth of a group, which is less than its deepest.
    share = (table["depth"] / groups["depth"].max()).fillna(1.0)
    # Members with a forecast and members without one make a defect each.
    parts = members.groupby(["cluster", members["forecast"] >= 0])
    defects = parts[["centre", "depth_std"]].max().droplevel(1).rename(columns={"centre": "depth"})
    lowered = (defects["depth"] * (1 - share[defects.index])).to_numpy()
    defects = defects.assign(depth=defects["depth"] - lowered, forecast=-1)
    columns = [*Pipe._fields, "length", "grows", "row"]
    defects = defects.join(table[columns])
    fastest = groups["rate"].idxmax().loc[defects.index].to_numpy(int)
    if forecasts is not None:
        forecasts, defects["forecast"] = _with_envelopes(
            forecasts, members["forecast"].to_numpy(), parts.ngroup().to_numpy(), lowered
        )
    owners = table.index.get_indexer(defects.index)
    if rule == "dnv":
        # A group's mean depth says nothing of a leak, so each member is also assessed alone.
        joined = members[members["cluster"].map(table["members"]) > 1]
        defects = pd.concat([defects, joined.assign(depth=joined["centre"])[list(defects)]])
        fastest = np.append(fastest, joined.index)
        owners = np.append(owners, table.index.get_indexer(joined["cluster"]))
    found = Defects(defects.reset_index(drop=True), rates.take(fastest), forecasts)
    return Clusters(table, found, owners)


def _with_envelopes(
    forecasts: Forecasts, own: NDArray[np.int64], parts: NDArray[np.int64], lowered: Array
) -> tuple[Forecasts, NDArray[np.int64]]:
    """Add a forecast for each part of several members. Also return where each part's is.

    A part is as deep, at every quantile, as its deepest member there, less what it is `lowered` by.
    """
    index = np.full(lowered.size, -1)
    index[parts] = own
    is_joined = (np.bincount(parts, minlength=index.size) > 1) & (index >= 0)
    if not is_joined.any():
        return forecasts, index
    places, members = np.cumsum(is_joined) - 1, is_joined[parts]
    envelopes = np.zeros((is_joined.sum(), *forecasts.depths.shape[1:]))
    np.maximum.at(envelopes, places[parts[members]], forecasts.depths[own[members]])
    envelopes = np.maximum(envelopes - lowered[is_joined, None, None], 0.0)
    index[is_joined] = len(forecasts.depths) + places[is_joined]
    return Forecasts(forecasts.years, np.concatenate([forecasts.depths, envelopes])), index


def _envelope_width(members: pd.DataFrame, clocks: pd.Series) -> pd.Series:
    girth = math.pi * members["diameter"]
    centre = np.nan_to_num(turned(members["clock"] - members["cluster"].map(clocks))) / 360 * girth
    half = members["width"].fillna(members["length"]) / 2
    by = members["cluster"]
    width = (centre + half).groupby(by).max() - (centre - half).groupby(by).min()
    return np.minimum(width, girth.groupby(by).max())


def _with_governing_groups(
    table: pd.DataFrame, members: pd.DataFrame, burst: BurstModel
) -> pd.DataFrame:
    sizes = table[["depth", "length"]].to_numpy(copy=True)
    pipes = table[list(Pipe._fields)].to_numpy()
    boxes = members[["distance_m", "length", "depth"]].to_numpy()
    for position, at in enumerate(members.groupby("cluster").indices.values()):
        if at.size > 1:
            pipe = Pipe(*pipes[position])
            steel = pipe.with_defect(pipe.wall, 1.0, None, None)
            del steel["depth"], steel["length"]
            group = governing_group(burst, *(boxes[at] * [1000, 1, pipe.wall]).T, **steel)
            sizes[position] = group.depth / pipe.wall, group.length
    return table.assign(depth=sizes[:, 0], length=sizes[:, 1])
