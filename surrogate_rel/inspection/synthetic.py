"""Synthetic listings of an invented line, with the truth behind them. No real pipeline is shown."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from surrogate_rel.compiled import Array
from surrogate_rel.files import write_csv
from surrogate_rel.probability.distributions import Lognormal

_LABEL = "synthetic"
_JOINT_M = 12.0
_FIRST_DATA_ROW = 2


@dataclass(frozen=True, kw_only=True)
class SyntheticLine:
    """An invented line and two tools. Depths and their errors are shares of the wall.

    `rates` are the mean rates (mm a year) of equally long sections. The later tool reads
    `depth_bias` deeper, is turned by `turn` degrees, and its odometer runs fast by `drift`.
    """

    seed: int = 0
    length_km: float = 12.0
    features: int = 900
    years: float = 10.0
    rates: tuple[float, ...] = (0.04,)
    new_share: float = 0.25
    manufacturing_share: float = 0.06
    short_joint_share: float = 0.08
    lost_weld_share: float = 0.005
    depth_noise: float = 0.04
    depth_bias: float = 0.0
    threshold: float = 0.05
    axial_noise_m: float = 0.03
    clock_noise: float = 4.0
    drift: float = 0.004
    turn: float = 35.0


@dataclass(frozen=True)
class SyntheticRuns:
    """Two listings as their vendors would write them.

    `welds` and `features` give the spreadsheet rows, `row_a` and `row_b`, that belong together;
    `features` also has each true `rate`.
    """

    earlier: pd.DataFrame
    later: pd.DataFrame
    welds: pd.DataFrame
    features: pd.DataFrame

    def write(self, folder: Path) -> tuple[Path, Path]:
        """Write both listings into a folder, and return their paths."""
        paths = (folder / "synthetic_earlier.csv", folder / "synthetic_later.csv")
        for path, listing in zip(paths, (self.earlier, self.later), strict=True):
            write_csv(path, listing)
        return paths


def synthetic_runs(line: SyntheticLine) -> SyntheticRuns:
    """Invent a line and inspect it twice. The seed decides everything."""
    random = np.random.default_rng(line.seed)
    welds = _welds(line, random)
    features = _features(line, welds, random)
    earlier, later = (_inspect(line, welds, features, is_later, random) for is_later in (0, 1))
    rows = pd.merge(
        *(
            run[["kind", "item"]].assign(row=run.index + _FIRST_DATA_ROW)
            for run in (earlier, later)
        ),
        on=["kind", "item"],
        suffixes=("_a", "_b"),
    )
    pairs = rows[rows["kind"] == "feature"].join(features[["rate", "is_mill"]], on="item")
    return SyntheticRuns(
        _imperial_layout(earlier),
        _metric_layout(later),
        rows.loc[rows["kind"] == "weld", ["row_a", "row_b"]],
        pairs[["row_a", "row_b", "rate", "is_mill"]],
    )


def _welds(line: SyntheticLine, random: np.random.Generator) -> pd.DataFrame:
    count = round(1000 * line.length_km / _JOINT_M * 1.5)
    is_short = random.random(count) < line.short_joint_share
    lengths = np.where(is_short, random.uniform(2, 11, count), random.normal(_JOINT_M, 0.1, count))
    distance = np.cumsum(lengths) - lengths
    # Short joints stand for crossings and bends, where the pipe is heavier.
    welds = pd.DataFrame({"distance": distance, "wall": np.where(is_short, 11.9, 8.7)})
    return welds[distance < 1000 * line.length_km]


def _features(
    line: SyntheticLine, welds: pd.DataFrame, random: np.random.Generator
) -> pd.DataFrame:
    """Most corrosion lies in colonies, low on the pipe."""
    count, end = line.features, welds["distance"].iloc[-1]
    colony = random.integers(max(count // 3, 1), size=count)
    distance = random.uniform(3, end - 3, count)[colony] + random.uniform(-1.5, 1.5, count)
    joint = np.searchsorted(welds["distance"], distance) - 1
    wall = welds["wall"].to_numpy()[joint]
    is_new = random.random(count) < line.new_share
    is_mill = ~is_new & (random.random(count) < line.manufacturing_share)
    section_rate = np.array(line.rates)[(distance / end * len(line.rates)).astype(int)]
    rate = section_rate * Lognormal(1, 0.5).from_normal(random.normal(size=count)) * ~is_mill
    depth = np.minimum(Lognormal(0.16, 0.09).from_normal(random.normal(size=count)), 0.6)
    later_depth = np.where(is_new, 0.4 * depth, depth) + rate * line.years / wall
    return pd.DataFrame(
        {
            "distance": distance,
            "joint": joint,
            "wall": wall,
            "clock": random.normal(180, 75, count),
            "length": np.exp(random.normal(3.6, 0.8, count)),
            "width": np.exp(random.normal(3.5, 0.6, count)),
            "depth_0": np.where(is_new, np.nan, depth),
            "depth_1": later_depth,
            "rate": rate,
            "is_mill": is_mill,
        }
    )


def _odometer(
    line: SyntheticLine, welds: Array, is_later: int, random: np.random.Generator
) -> Array:
    """Return the reading at each weld: with noise, a wandering scale and a few slips."""
    gaps = np.diff(welds, prepend=0)
    scale = 1 + is_later * line.drift * (1 + 0.5 * np.sin(welds / 900))
    slips = (random.random(welds.size) < 0.003) * random.uniform(-0.15, 0.1, welds.size) * gaps
    return 7.0 * is_later + np.cumsum(gaps * scale + slips) + random.normal(0, 0.015, welds.size)


def _inspect(
    line: SyntheticLine,
    welds: pd.DataFrame,
    features: pd.DataFrame,
    is_later: int,
    random: np.random.Generator,
) -> pd.DataFrame:
    true_welds = welds["distance"].to_numpy()
    readings = _odometer(line, true_welds, is_later, random)

    def noise(spread: float) -> Array:
        return random.normal(0, spread, len(features))

    depth = features[f"depth_{is_later}"] + is_later * line.depth_bias + noise(line.depth_noise)
    seen = features.assign(
        kind="feature",
        distance=np.interp(features["distance"], true_welds, readings) + noise(line.axial_noise_m),
        depth=np.minimum(depth, 0.95).round(2),
        clock=(features["clock"] + is_later * line.turn + noise(line.clock_noise)) % 360,
        length=np.maximum(features["length"] + is_later * 0.5 * line.years + noise(6), 5),
        width=np.maximum(features["width"] + noise(6), 5),
    )
    is_found = (random.random(len(welds)) >= line.lost_weld_share) | (welds["wall"].diff() != 0)
    found = welds.assign(kind="weld", distance=readings, joint=welds.index)[is_found]
    parts = [found, seen[seen["depth"] >= line.threshold]]
    if is_later:
        deepest = seen.loc[seen["depth"].idxmax()]
        ends = deepest["distance"] + np.array([-0.4, 0.4 + deepest["length"] / 1000])
        parts.append(pd.DataFrame({"kind": ["start", "end"], "distance": ends}))
    run = pd.concat(parts).rename_axis("item").reset_index()
    return run.sort_values("distance", ignore_index=True)


def _events(run: pd.DataFrame, names: dict[str, str]) -> pd.Series:
    return run["kind"].mask(run["is_mill"].eq(True), "mill").map(names)


def _imperial_layout(run: pd.DataFrame) -> pd.DataFrame:
    minutes = (2 * run["clock"]).round() % 720
    clock = minutes.map(lambda m: f"{m // 60 or 12:02.0f}:{m % 60:02.0f}", na_action="ignore")
    names = {"weld": "Girth Weld", "feature": "Ext. Metal Loss", "mill": "Mill Anomaly"}
    return pd.DataFrame(
        {
            "Odometer (ft)": (run["distance"] / 0.3048).round(2),
            "Feature": _events(run, names),
            "Nominal WT (in)": (run["wall"].where(run["kind"] == "weld") / 25.4).round(4),
            "Peak Depth (%)": (100 * run["depth"]).round(),
            "Length (in)": (run["length"] / 25.4).round(2),
            "Width (in)": (run["width"] / 25.4).round(2),
            "Orientation": clock,
            "Remarks": _LABEL,
        }
    )


def _metric_layout(run: pd.DataFrame) -> pd.DataFrame:
    names = {"weld": "Weld", "feature": "Corrosion", "mill": "Manufacturing anomaly"}
    return pd.DataFrame(
        {
            "Log distance [m]": run["distance"].round(3),
            "Joint number": (10 * run["joint"] + 10).astype("Int64"),
            "Feature type": _events(run, names | {"start": "Sleeve start", "end": "Sleeve end"}),
            "Wall thickness [mm]": run["wall"],
            "Depth [%]": (100 * run["depth"]).round(),
            "Length [mm]": run["length"].round(),
            "Width [mm]": run["width"].round(),
            "Clock position [deg]": run["clock"].round(),
            "Comments": _LABEL,
        }
    )


@dataclass(frozen=True, kw_only=True)
class GrowingLine:
    """An invented line for testing forecasts, inspected in each of `run_years`.

    Depths and their errors are shares of the wall, and rates are in mm a year. First depths and
    rates are lognormal, or gamma if `is_gamma`, each given by its mean and standard deviation. One
    kilometre in twenty grows `hot_factor` times as fast, and rates go with the first depth to the
    `depth_power`. `new_per_km_year` features start from no depth, before and after the last run.
    The share `sudden` of the features deepen by a further 20 to 50 % of the wall between the last
    two runs, and keep that pace.

    The rest describes the tools. `threshold` and `gain` are one number, or one for each run. An
    error has a constant and a proportional part, which is lognormal if `is_skewed`. A feature's
    `shared_error` is the same in every run. Of each run's features, the share `missed` is not
    listed, `wild` has a further error of 20 % of the wall, and `copied` repeats the run before.
    In the earlier runs, the share `mismatched` has the readings of other features.
    """

    seed: int = 0
    length_km: int = 20
    features: int = 3000
    run_years: tuple[float, ...] = (0.0, 8.0)
    depth: tuple[float, float] = (0.17, 0.09)
    rate: tuple[float, float] = (0.08, 0.04)
    is_gamma: bool = False
    hot_factor: float = 4.0
    depth_power: float = 0.0
    new_per_km_year: float = 0.0
    constant_error: float = 0.05
    proportional_error: float = 0.0
    threshold: float | tuple[float, ...] = 0.1
    missed: float = 0.0
    sudden: float = 0.0
    gain: float | tuple[float, ...] = 1.0
    is_skewed: bool = False
    shared_error: float = 0.0
    wild: float = 0.0
    copied: float = 0.0
    mismatched: float = 0.0


#: The wall of a `GrowingLine`, in mm.
GROWING_WALL = 8.7
_YEARS_AHEAD = 30.0
_LEAK_DEPTH = 0.8
_SUDDEN_GROWTH = (0.2, 0.5)
_WILD_ERROR = 0.2


def growing_runs(line: GrowingLine) -> tuple[list[pd.DataFrame], pd.DataFrame]:
    """Return the listings, and each feature's true `depth` at the last run and its `rate`.

    The truth's `row` is that in the last listing, or 0. A depth below 0 belongs to a feature that
    is yet to start. What would have leaked by the last run is left out, as if it had been cut out.
    """
    random, last = np.random.default_rng(line.seed), line.run_years[-1]

    def draw(mean: float, std: float, count: int) -> Array:
        if line.is_gamma:
            return random.gamma((mean / std) ** 2, std**2 / mean, count)
        return Lognormal(mean, std).from_normal(random.normal(size=count))

    new = round(line.new_per_km_year * line.length_km * (last + _YEARS_AHEAD))
    count, metres = line.features + new, 1000.0 * line.length_km
    distance = random.uniform(1, metres - 1, count)
    is_hot = distance // 1000 % 20 == min(7, line.length_km - 1)
    rate = draw(*line.rate, count) * np.where(is_hot, line.hot_factor, 1)
    first = np.append(draw(*line.depth, line.features), np.zeros(new))
    weights = first[: line.features] ** line.depth_power
    rate[: line.features] *= weights / weights.mean()
    start = np.append(np.zeros(line.features), random.uniform(0, last + _YEARS_AHEAD, new))
    interval = last - line.run_years[-2] if len(line.run_years) > 1 else 1.0
    jump = random.uniform(*_SUDDEN_GROWTH, count) * (random.random(count) < line.sudden)
    jump[line.features :] = 0.0
    truth = pd.DataFrame(
        {
            "distance": distance,
            "clock": random.uniform(0, 360, count),
            "length": np.round(random.lognormal(3.2, 0.4, count)),
            "depth": first + rate * (last - start) / GROWING_WALL + jump,
            "rate": rate + jump * GROWING_WALL / interval,
            "is_hot": is_hot,
        }
    )
    ages = np.array(line.run_years) - start[:, None]
    depths = first[:, None] + rate[:, None] * ages / GROWING_WALL
    depths[:, -1] += jump
    is_left = (truth["depth"] < _LEAK_DEPTH).to_numpy()
    truth, readings = truth[is_left], _readings(line, depths[is_left], random)
    welds = _welds(SyntheticLine(length_km=line.length_km), random)["distance"]
    runs = [_listing(truth, each, welds, random) for each in readings.T]
    rows = pd.Series(np.arange(len(runs[-1])) + _FIRST_DATA_ROW, runs[-1].index)
    return runs, truth.assign(row=rows[rows.index >= 0].reindex(truth.index, fill_value=0))


def _readings(line: GrowingLine, depths: Array, random: np.random.Generator) -> Array:
    """Return each feature's reading in each run, in whole per cent. NaN is not listed."""

    def happens(share: float) -> np.ndarray:
        return random.random(depths.shape) < share

    noise, spread = random.normal(size=(3, *depths.shape)), line.proportional_error
    factors = np.exp(spread * noise[0] - spread**2 / 2) if line.is_skewed else 1 + spread * noise[0]
    errors = line.constant_error * noise[1] + _WILD_ERROR * noise[2] * happens(line.wild)
    errors += random.normal(0, line.shared_error, (len(depths), 1))
    readings = np.minimum(100 * (np.array(line.gain) * depths * factors + errors), 100).round()
    is_listed = (depths > 0) & (readings >= 100 * np.array(line.threshold) - 1e-9)
    readings[~is_listed | happens(line.missed)] = np.nan
    is_copied, is_mismatched = happens(line.copied), happens(line.mismatched)
    for run in range(depths.shape[1] - 1):
        at = is_copied[:, run] & ~np.isnan(readings[:, run : run + 2]).any(axis=1)
        readings[at, run + 1] = readings[at, run]
        at = is_mismatched[:, run] & ~np.isnan(readings[:, run])
        readings[at, run] = random.permutation(readings[at, run])
    return readings


def _listing(
    truth: pd.DataFrame, readings: Array, welds: pd.Series, random: np.random.Generator
) -> pd.DataFrame:
    """Return one run's listing, indexed as the truth is and by −1 for a weld."""
    noise = random.normal(size=(2, len(truth)))
    features = pd.DataFrame(
        {
            "Distance [m]": (truth["distance"] + 0.02 * noise[0]).round(3),
            "Event": "Corrosion",
            "Depth [%]": readings,
            "Length [mm]": truth["length"],
            "Clock [deg]": (truth["clock"] + 3 * noise[1]).round() % 360,
        }
    )
    marks = pd.DataFrame({"Distance [m]": welds.round(3).to_numpy(), "Event": "Weld"})
    run = pd.concat([features.dropna(), marks.set_axis([-1] * len(marks))])
    return run.sort_values("Distance [m]").assign(**{"Wall [mm]": GROWING_WALL}, Comment=_LABEL)
