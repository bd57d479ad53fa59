"""The result of assessing a line, and its tables."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from surrogate_rel.compiled import Array
from surrogate_rel.inspection.assessment import records
from surrogate_rel.inspection.assessment.dig_sheets import dig_sheets
from surrogate_rel.inspection.assessment.hindcast import Hindcast
from surrogate_rel.inspection.assessment.levers import levers
from surrogate_rel.inspection.clusters import Clusters
from surrogate_rel.inspection.engine.curves import Curves, Engine
from surrogate_rel.inspection.growth.depths import Depths
from surrogate_rel.inspection.growth.rates import Growth
from surrogate_rel.inspection.line import Line
from surrogate_rel.inspection.matching.runs import RunMatch
from surrogate_rel.inspection.programme.cluster_curves import SIZES, by_size, leak_sizes
from surrogate_rel.inspection.programme.kilometres import (
    Kilometres,
    hazards_by_mode,
    probability_of,
)
from surrogate_rel.inspection.programme.new_corrosion import NewCorrosion
from surrogate_rel.inspection.programme.plan import TARGET_REASONS
from surrogate_rel.inspection.programme.pressure_reduction import PressureReduction
from surrogate_rel.inspection.programme.rating import figures
from surrogate_rel.inspection.programme.schedule import (
    NEVER,
    Reinspection,
    group_nearby,
    rising_order,
)
from surrogate_rel.output.folder import claim_folder
from surrogate_rel.output.writable import Writable

#: A chance of having failed already that is worth a look in the field.
LIKELY = 0.01


@dataclass(frozen=True, kw_only=True, repr=False)
class Assessment(Writable):
    """The probabilities of failure of a line and its repair programme, from `assess_line`.

    Years count from the latest run, and year 0 is at once. A feature has the probabilities of its
    cluster, and one that is already repaired has none.

    Attributes
    ----------
    warnings : tuple of str
        What to know before acting on any of the rest, the gravest first.
    features : DataFrame
        Each metal-loss row: its size, ERF, estimated depth and rate, due date, and in ``pf_N`` its
        probability of a leak or a burst by year N.
    segments : DataFrame
        Each kilometre and year: the annual probability without and with the repairs.
    repairs, digs : DataFrame
        The features to repair, and the excavations that they are grouped into, by urgency.
    discounted : DataFrame
        The features whose repair the other runs or the digs put off, or whose estimate lies more
        than a tolerance below the reading.
    dig_sheets : DataFrame
        What a crew needs to find each feature that is due soon, in the listing's units.
    levers : DataFrame
        The digs under other assumptions, one at a time. It is computed on first use.
    reinspection : Reinspection
        The ``years`` until the next inspection, and the ``reason`` for them.
    pressure : PressureReduction
        The share of the MAOP, ``factor``, that meets the targets for a year without repairs.
    audit : DataFrame
        The sampling check: some probabilities beside an independent estimate of each.
    hindcast : Hindcast or None
        How well the earlier runs forecast the latest. It takes three runs.
    line : Line
        The runs and every setting.
    matches : tuple of RunMatch
        Each run matched with the next.
    growth : Growth
        The rates of deepening, and in ``comparison`` their means on each basis.
    depths : Depths
        The estimates of the true depths, and in ``validation`` the tool against the digs.
    new_corrosion : NewCorrosion
        The failures to expect of features that are yet to appear.
    clusters : Clusters
        The unrepaired clusters, in ``table``, with their place in the programme.
    curves : Curves
        Cumulative probabilities (``total``, ``leak``, ``burst``) by line of that table and year.
    kilometres : Kilometres
        The kilometres and their targets.
    reported : DataFrame
        The features in the form that the calculation uses. Prefer `features`.
    engine : Engine
        The tables behind the probabilities, which `levers` uses again.
    jobs : int
        The number of threads that `levers` may use.

    See Also
    --------
    assess_line : Makes one.
    write_report : Writes its report.
    plot : Draws one of the report's figures.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> from pathlib import Path
    >>> _ = Path("run.csv").write_text("Distance [m],Depth [%],Length [mm]\\n80,30,50")
    >>> pipe = {"diameter": 610, "wall": 8.7, "smys": 448, "maop": 7}
    >>> assessment = sr.assess_line("run.csv", years=2, audit=0, **pipe)
    >>> assessment.summary()["digs_now"]
    0
    >>> print(0 < assessment.features["pf_0"][0] < assessment.features["pf_2"][0] < 1e-6)
    True
    """

    line: Line
    matches: tuple[RunMatch, ...]
    growth: Growth
    reported: pd.DataFrame
    clusters: Clusters
    curves: Curves
    kilometres: Kilometres
    reinspection: Reinspection
    pressure: PressureReduction
    audit: pd.DataFrame
    depths: Depths
    new_corrosion: NewCorrosion
    hindcast: Hindcast | None
    engine: Engine
    warnings: tuple[str, ...] = ()
    jobs: int = 1

    table_names = records.TABLE_NAMES

    @cached_property
    def _owners(self) -> Any:
        """The line of `clusters.table` for each feature; −1 for a repaired one."""
        return self.clusters.table.index.get_indexer(self.reported["cluster"])

    def _of_features(self, values: Array) -> Array:
        return np.concatenate([values, np.zeros((1, *values.shape[1:]))])[self._owners]

    def _modes(self) -> dict[str, Array]:
        sizes = by_size(self.curves, leak_sizes(self.line, self.clusters))
        return {"leak": self.curves.leak, "burst": self.curves.burst, **sizes}

    @cached_property
    def described(self) -> pd.DataFrame:
        """Each metal-loss row of the latest run as it was read and rated, in order of distance."""
        found = self.reported
        plan = self.clusters.table.reindex(found["cluster"]).set_axis(found.index)
        dates = plan["due"].map({each: self._date(each) for each in plan["due"].dropna().unique()})
        table = figures(found).assign(
            depth_percent=100 * found["reading"],
            rated_depth_percent=100 * found["depth"],
            field_depth_percent=100 * found["field"],
            earlier_depths_percent=found["earlier_depths"],
            pf_0_as_read=found["pf_0_as_read"],
            due_date=dates,
            comment=found["comment"],
        )
        years = plan["year"].where(plan["year"] != NEVER).astype("Int64")
        table.insert(table.columns.get_loc("rate_mm_per_year") + 1, "repair_year", years)
        return table

    def _date(self, years: float) -> str | None:
        date = self.line.date_after(years) if np.isfinite(years) else None
        return date.isoformat() if date else None

    def _is_overdue(self, dates: pd.Series) -> pd.Series:
        """Tell which dates lie before the day of the assessment; NA for a run without a date."""
        return dates.astype("string") < self.line.criteria.as_of.isoformat()

    @cached_property
    def features(self) -> pd.DataFrame:
        """`described`, with `pf_0` to `pf_N` and the last of these split by mode and size."""
        years = self.line.criteria.years
        total = pd.DataFrame(self._of_features(self.curves.total)).add_prefix("pf_")
        modes = {
            f"{name}_{years}": self._of_features(values[:, -1])
            for name, values in self._modes().items()
        }
        return pd.concat([self.described, total], axis=1).assign(**modes)

    @cached_property
    def discounted(self) -> pd.DataFrame:
        """The features that the other runs or the digs make less urgent, the most urgent first.

        Each is due later than by the latest run alone, or is estimated at more than its tolerance
        below its reading.
        """
        found, table = self.reported, self.features
        before = found["year_as_read"].where(found["year_as_read"] != NEVER).astype("Int64")
        is_put_off = (table["repair_year"].fillna(NEVER) > before).fillna(False).astype(bool)
        is_lowered = found["reading"] - found["estimate"] > found["tolerance"] + 1e-9
        is_lowered &= found["state"] != "repaired"
        reasons = ["repair put off; estimate far below the reading", "repair put off"]
        table = table.assign(
            repair_year_as_read=before,
            reason=np.select(
                [is_put_off & is_lowered, is_put_off], reasons, "estimate far below the reading"
            ),
        )
        names = (
            "row distance_m reason depth_percent earlier_depths_percent field_depth_percent "
            "depth_estimate_percent depth_std_percent rate_mm_per_year pf_0_as_read pf_0 "
            "repair_year_as_read repair_year"
        )
        table = table.loc[is_put_off | is_lowered, names.split()]
        order = ["repair_year_as_read", "depth_percent"]
        return table.sort_values(order, ascending=[True, False], kind="stable", ignore_index=True)

    def curves_by_mode(self) -> pd.DataFrame:
        """Return every feature's probabilities by year, by mode and by size of leak.

        Returns
        -------
        DataFrame
            A line for each feature. ``annual_N`` is the probability of failing in year N, given
            survival until then. ``leak_N``, ``burst_N``, ``small_N``, ``medium_N`` and ``large_N``
            are cumulative.
        """
        parts = {"annual": self.curves.annual, **self._modes()}
        tables = [
            pd.DataFrame(self._of_features(values)).add_prefix(f"{name}_")
            for name, values in parts.items()
        ]
        return pd.concat([self.reported[["row"]], *tables], axis=1)

    @cached_property
    def segments(self) -> pd.DataFrame:
        """One line for each kilometre and year: its chance of a failure, given none so far.

        `annual_pf` is without repairs, and is split by mode and by size. `annual_new` is its part
        from corrosion that is yet to appear, which counts as a small leak or a large burst. Columns
        that end in `_repaired` are with the programme and its inspections carried out.
        """
        plan, line, years = self.clusters.table, self.kilometres, self.line.criteria.years
        positions, hazards = line.position(plan["distance_m"]), hazards_by_mode(self.curves)
        due = plan["year"].to_numpy()[:, None] - np.arange(years)
        new = self.new_corrosion.hazards
        total, leak, burst = new + [line.total(positions, each) for each in hazards]
        left = [line.total(positions, each * (due > 0)) for each in hazards]
        repaired = probability_of(self.new_corrosion.inspected(line) + left)
        sizes = leak_sizes(self.line, self.clusters)[:, 1:]
        parts = {"leak": leak, "burst": burst} | {
            name: line.total(positions, hazards[0] * (sizes == size)) + added
            for size, (name, added) in enumerate(zip(SIZES, (new[1], 0.0, new[2]), strict=True))
        }
        scale = probability_of(total) / np.maximum(total, 1e-300)
        columns = {
            "km": line.numbers[:, None],
            "year": np.arange(years),
            "target": line.targets[:, None],
            "annual_pf": probability_of(total),
            "annual_pf_repaired": repaired[0],
            "repairs": line.total(positions, (due == 0).astype(float)).astype(int),
            "clusters": np.bincount(positions, minlength=line.numbers.size)[:, None],
            **{f"annual_{name}": scale * part for name, part in parts.items()},
            "annual_new": scale * new[0],
            "leak_target": line.leak_targets[:, None],
            "burst_target": line.burst_targets[:, None],
            "annual_leak_repaired": repaired[1],
            "annual_burst_repaired": repaired[2],
        }
        return pd.DataFrame(
            {name: np.broadcast_to(values, total.shape).ravel() for name, values in columns.items()}
        )

    @cached_property
    def repairs(self) -> pd.DataFrame:
        """Every feature to repair, by dig and distance. A cluster's members go together."""
        plan = self.clusters.table
        due = self.described.dropna(subset="repair_year").rename(columns={"repair_year": "year"})
        due = due.join(plan[["dig", "reason", "km"]], on="cluster")
        due["overdue"] = self._is_overdue(due["due_date"])
        names = (
            "row year dig reason km distance_m joint weld_distance_m cluster clock_deg surface "
            "depth_percent length_mm erf recoated fpr due_date overdue comment "
            "depth_estimate_percent earlier_depths_percent"
        )
        due = due[names.split()].astype({"year": int, "dig": int})
        return due.sort_values(["dig", "distance_m"], kind="stable", ignore_index=True)

    @cached_property
    def digs(self) -> pd.DataFrame:
        """The excavations, the most urgent first.

        Those before the next inspection that share a `site` can be combined.
        """
        groups = self.repairs.assign(
            end_m=self.repairs["distance_m"] + self.repairs["length_mm"] / 1000
        ).groupby("dig")
        digs = groups.agg(
            year=("year", "first"), distance_m=("distance_m", "min"), end_m=("end_m", "max"),
            joint=("joint", "first"), weld_distance_m=("weld_distance_m", "first"),
            features=("row", "size"), first_row=("row", "min"),
            deepest_percent=("depth_percent", "max"), highest_erf=("erf", "max"),
        )  # fmt: skip
        plan = self.clusters.table.dropna(subset="dig")
        pressing = plan.assign(is_for_target=plan["reason"].isin(TARGET_REASONS))
        pressing = pressing.sort_values(["due", "is_for_target", "fpr"], kind="stable")
        pressing = pressing.groupby(pressing["dig"].astype(int))[["reason", "due"]].first()
        digs["reason"] = pressing["reason"]
        soon = digs[digs["year"] < self.reinspection.years]
        sites = group_nearby(soon, 0 * soon["year"], self.line.criteria.dig_gap / 1000)
        dates = pressing["due"].map(self._date)
        return digs.assign(
            site=sites.astype("Int64"),
            lowest_fpr=groups["fpr"].min(),
            due_date=dates,
            overdue=self._is_overdue(dates),
            depth_estimate_percent=groups["depth_estimate_percent"].max(),
        ).reset_index()

    @cached_property
    def dig_sheets(self) -> pd.DataFrame:
        """For the crew, in the listing's units: what is due before the inspection, or overdue."""
        is_soon = self.repairs["year"] < self.reinspection.years
        soon = self.repairs[is_soon | self.repairs["overdue"].fillna(False)]
        return dig_sheets(self.line.latest, self.reported, soon)

    @cached_property
    def levers(self) -> pd.DataFrame:
        """The digs under other assumptions, one at a time. Those that matter most come first."""
        return levers(self)

    @cached_property
    def to_examine(self) -> pd.DataFrame:
        """The clusters that are not due at once, yet may have failed already, with that `chance`.

        An annual target takes survival so far for granted, and so cannot see them.
        """
        plan = self.clusters.table.assign(chance=self.curves.total[:, 0])
        found = plan[(plan["due"] > 0) & (plan["chance"] > LIKELY)]
        return found.iloc[rising_order(-found["chance"].to_numpy())]

    def use_of_targets(self, repaired: bool = False) -> pd.Series:
        """Return each kilometre's annual probability over its target, in each year.

        Parameters
        ----------
        repaired : bool, default False
            Whether the programme is taken as carried out.

        Returns
        -------
        Series
            A ratio for each line of `segments`; of several targets, the greatest. Above 1 is over.
        """
        segments, end = self.segments, "_repaired" * repaired
        names = {"pf": "target", "leak": "leak_target", "burst": "burst_target"}
        uses = [segments[f"annual_{mode}{end}"] / segments[name] for mode, name in names.items()]
        return pd.concat(uses, axis=1).max(axis=1)

    @cached_property
    def worst_kilometres(self) -> pd.DataFrame:
        """The kilometres by how far they exceed their targets in the coming year, unrepaired."""
        segments = self.segments.assign(use_of_target=self.use_of_targets())
        over = segments[segments["use_of_target"] > 1].groupby("km")["year"].min()
        now = segments[segments["year"] == 0].drop(columns="year")
        now = now.assign(
            first_year_over=now["km"].map(over).astype("Int64"),
            pressure_factor=self.pressure.by_kilometre,
        )
        return now.iloc[rising_order(-now["use_of_target"].to_numpy())]

    def summary(self) -> dict[str, Any]:
        """Return the decision in figures.

        Returns
        -------
        dict
            The ``summary`` of results.json: the repairs and digs due now and before the next
            inspection, its date, the kilometres over target, and the lower pressure that would do.
        """
        repairs, digs, years = self.repairs, self.digs, self.reinspection.years
        plan, now = self.clusters.table, self.worst_kilometres
        unrepaired = self.reported[self.reported["state"] != "repaired"]
        holes = unrepaired["row"][unrepaired["depth"] >= 1 - 1e-9].tolist()
        worst_erf = max([1.0, *unrepaired["erf"], *plan["erf"]])
        differences = self.audit["difference"].dropna()
        return {
            "features": len(self.reported),
            "already_repaired": len(self.reported) - len(unrepaired),
            "clusters": len(plan),
            "repairs_now": int((repairs["year"] == 0).sum()),
            "digs_now": int((digs["year"] == 0).sum()),
            "repairs_before_reinspection": int((repairs["year"] < years).sum()),
            "digs_before_reinspection": int((digs["year"] < years).sum()),
            "sites_before_reinspection": int(digs["site"].nunique()),
            "repairs_within_horizon": len(repairs),
            "reinspection_years": years,
            "reinspection_reason": self.reinspection.reason,
            "kilometres": len(now),
            "kilometres_over_target": int((now["use_of_target"] > 1).sum()),
            "kilometres_beyond_pressure_reduction": int(now["pressure_factor"].isna().sum()),
            "pressure_factor_for_targets": self.pressure.factor,
            "pressure_factor_for_erf": 0.0 if holes else 1 / worst_erf,
            "audit_worst_difference": max(differences, key=abs, default=None),
            "as_of": self.line.criteria.as_of.isoformat(),
            "reinspection_date": self._date(years),
            "digs_overdue": int(digs["overdue"].sum()),
            "rows_through_wall": holes,
            "rows_to_examine": self.to_examine["row"].tolist(),
        }

    def _record(self) -> dict[str, Any]:
        return records.assessment_record(self)

    def _tables(self) -> Iterator[tuple[str, bytes]]:
        return records.assessment_tables(self)

    def write(self, folder: str | Path, *, curves: bool = False) -> None:
        """Write results.json, the CSV tables and assessment.xlsx into a folder.

        Parameters
        ----------
        folder : str or Path
            An earlier run in it is replaced as a whole. No other file is touched.
        curves : bool, default False
            Whether to add curves.csv, with every feature's curves by mode and leak size.
        """
        with claim_folder(folder) as output:
            self.publish(output, records.curves_table(self) if curves else ())

    def __repr__(self) -> str:
        return f"<Assessment of {self.line.title}: {self.summary()}>"

    def _repr_html_(self) -> str:
        lines = [*self.summary().items(), *(("warning", each) for each in self.warnings)]
        cells = [
            (name, f"{value:.3g}" if isinstance(value, float) else value) for name, value in lines
        ]
        with pd.option_context("display.max_colwidth", None):
            return pd.DataFrame(cells).to_html(header=False, index=False)


def write_assessment(assessment: Assessment, folder: Path | str, *, curves: bool = False) -> None:
    """Write an assessment's results.json, CSV tables and workbook, as `Assessment.write` does.

    Parameters
    ----------
    assessment : Assessment
        What `assess_line` returned.
    folder : str or Path
        It is made if it does not exist. An earlier run in it is replaced as a whole, and no other
        file is touched.
    curves : bool, default False
        Whether to add curves.csv, with every feature's curves by mode and leak size.

    Raises
    ------
    InputError
        If a file of the user's is in the way, or the folder is in use or cannot be written.

    See Also
    --------
    write_report : Adds report.html and its figures.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> from pathlib import Path
    >>> _ = Path("run.csv").write_text("Distance [m],Depth [%],Length [mm]\\n80,30,50")
    >>> pipe = {"diameter": 610, "wall": 8.7, "smys": 448, "maop": 7}
    >>> assessment = sr.assess_line("run.csv", years=2, audit=0, **pipe)
    >>> sr.write_assessment(assessment, "out")
    >>> Path("out/repairs.csv").exists()
    True
    """
    assessment.write(folder, curves=curves)
