"""What a reader must know before acting on an assessment."""

import numpy as np
import pandas as pd

from surrogate_rel.corrosion.models import cautions_for
from surrogate_rel.inspection.assessment.dig_cautions import dig_cautions
from surrogate_rel.inspection.assessment.hindcast import FORECASTS
from surrogate_rel.inspection.assessment.result import LIKELY, Assessment
from surrogate_rel.inspection.assessment.sampling_check import TOLERANCE
from surrogate_rel.inspection.clusters import (
    USUAL_RULE,
    back_to_back,
    build_clusters,
    cluster_numbers,
)
from surrogate_rel.inspection.engine import tails
from surrogate_rel.inspection.engine.model import as_reported
from surrogate_rel.inspection.growth.posterior import DEEP
from surrogate_rel.inspection.growth.tolerances import certainty_of, stated_stds
from surrogate_rel.probability.distribution import Distribution
from surrogate_rel.tables.table import name_rows

_VENDOR_TOLERANCE = 0.02
# Axial stress can govern once metal loss runs this far round the pipe, or half round at any length.
_WIDE_SHARE = 1 / 8
_DEEP = 0.4
_MANY_UNMATCHED = 0.15


def vendor_differences(assessment: Assessment) -> pd.Series:
    """Return our burst pressure over the vendor's, less 1, where both are modified B31G."""
    found = assessment.reported.query("depth == reading")
    if assessment.line.model.burst.name != "modified_b31g":
        return pd.Series([], dtype=float)
    return (found["burst"] / found["vendor_burst"].where(found["vendor_burst"] > 0) - 1).dropna()


def cautions(assessment: Assessment) -> tuple[str, ...]:
    """Return the warnings, the gravest first."""
    line = assessment.line
    found = [
        *_sampling_check(assessment),
        *_discounted(assessment),
        *_unmatched(assessment),
        *_hindcast(assessment),
        *dig_cautions(assessment),
        *_back_to_back(assessment),
        *_bounds(assessment),
        *_distributions(assessment),
        *_pipe(assessment),
        *assessment.growth.warnings,
        *_circumferential(assessment),
        *_sizing(assessment),
        *_rules(assessment),
        *_burst_model(assessment),
        *_interaction(assessment),
        *(warning for match in assessment.matches[-1:] for warning in match.warnings),
        *line.latest.warnings,
        *(
            f"{line.digs.name}: {note}"
            for note in (line.digs.notes if line.digs else ())
            if line.digs
        ),
    ]
    return tuple(dict.fromkeys(found))


def _sampling_check(assessment: Assessment) -> list[str]:
    checks, warnings = assessment.audit, []
    texts = {
        "too low": "are too LOW. Do not rely on the programme",
        "too high": "are too high, so the programme may hold needless repairs",
        "inconclusive": "could not be confirmed",
    }
    for verdict, text in texts.items():
        if (found := checks["verdict"] == verdict).any():
            warnings.append(
                f"Sampling check: to within {100 * TOLERANCE:g} %, the probabilities of "
                f"{name_rows(checks['row'][found])} {text}."
            )
    return warnings


def _discounted(assessment: Assessment) -> list[str]:
    found, years = assessment.discounted, assessment.reinspection.years
    is_later = (found["repair_year"] > found["repair_year_as_read"]).fillna(True)
    parts = {
        "would be due at once by the latest run alone": is_later
        & found["repair_year_as_read"].eq(0),
        "would be due sooner, and before the next inspection": is_later
        & found["repair_year_as_read"].between(1, years - 1),
        "read deep, but are estimated at more than a tolerance less": (
            found["reason"].str.contains("estimate") & (found["depth_percent"] >= 100 * DEEP)
        ),
    }
    texts = [
        f"{is_it.sum():,} {text} ({name_rows(found['row'][is_it], 5)})"
        for text, each in parts.items()
        if (is_it := each.fillna(False).astype(bool)).any()
    ]
    evidence = "The digs" if not assessment.matches else "The earlier runs"
    evidence += " and the digs" * bool(assessment.matches and assessment.line.digs)
    text = f"{evidence} make some features less urgent: {'; '.join(texts)}. See discounted.csv."
    return [text] * bool(texts)


def _back_to_back(assessment: Assessment) -> list[str]:
    found = assessment.reported
    rows = found["row"].iloc[np.unique(back_to_back(found))]
    text = (
        f"Inside and outside metal loss overlap on {name_rows(rows, 6)}, so their depths are added "
        "up. If the vendor has listed one feature twice, remove a row."
    )
    return [text] * (len(rows) > 0)


def _hindcast(assessment: Assessment) -> list[str]:
    found, warnings = assessment.hindcast, []
    if found is None:
        text = "There is no hindcast: too few features of the run before were found again."
        return [text] * (len(assessment.line.runs) > 2)
    if found.beaten_by:
        naive = " and ".join(
            f"{FORECASTS[name]} ({found.rmse(name):.1f})" for name in found.beaten_by
        )
        warnings.append(
            f"In the hindcast the forecast's error, {found.rmse('forecast'):.1f} % of the wall, "
            f"was worse than that of {naive}. Do not rely on the later years of the programme."
        )
    if found.missed_new:
        warnings.append(
            f"In the hindcast {found.observed_new:,} new features were listed, where "
            f"{found.expected_new:,.0f} were expected. Either corrosion has changed, or the tools "
            "list different features, as with another reporting threshold. The forecast of new "
            "corrosion takes the latest count as real: ask the vendor which it is."
        )
    return warnings + [
        f"In the hindcast {each.observed:,} features read deeper than {each.over_percent} %, where "
        f"{each.expected:.3g} were expected. The forecast was too "
        f"{'SHALLOW' if each.observed > each.expected else 'deep'}, or the tools differ."
        for each in found.missed_counts.itertuples()
    ]


def _sizing(assessment: Assessment) -> list[str]:
    line, found, warnings = assessment.line, assessment.reported, []
    listed = found["depth_tolerance"]
    if (wider := listed > found["tolerance"] + 0.005).any():
        given = found["tolerance"][wider].median()
        warnings.append(
            f"The listing states a depth tolerance of ±{100 * listed[wider].median():.0f} % on "
            f"{name_rows(found['row'][wider], 3)}, but the ±{100 * given:.0f} % "
            "that was given replaces it."
        )
    is_used = listed.notna().any() and not line.is_given("uncertainty.depth_error")
    if is_used and line.is_default("sizing.certainty") and not line.latest.certainty:
        warnings.append(
            "The listing's depth tolerances are taken to hold at "
            f"{100 * certainty_of(line, line.latest):g} % certainty. If the vendor states another, "
            "set certainty under [sizing]."
        )
    estimates = assessment.growth.estimates
    if estimates is not None and assessment.depths.validation is None:
        measured, stated = estimates.scatter(_DEEP), np.median(stated_stds(line, line.latest))
        if not 0.5 * stated < measured < 1.5 * stated:
            outcome = (
                "The measured one is used."
                if measured > stated
                else "The rest is taken as an error that all runs share, which only digs can show."
            )
            warnings.append(
                f"At a depth of {100 * _DEEP:.0f} % the runs show a sizing scatter of "
                f"{100 * measured:.1f} % of the wall, where {100 * stated:.1f} % is stated. "
                f"{outcome}"
            )
    return warnings


def _unmatched(assessment: Assessment) -> list[str]:
    found = assessment.reported
    is_deep = (found["reading"] > _DEEP) & (found["state"] == "active")
    intervals = assessment.growth.intervals
    new = found[is_deep & found["row"].isin(intervals[-1].new.index if intervals else [])]
    if new.empty:
        return []
    text = (
        f"{len(new):,} of the {is_deep.sum():,} features deeper than {100 * _DEEP:.0f} % have no "
        f"match in the run before ({name_rows(new['row'], 5)}). If they are new, they grow fast."
    )
    if len(new) > max(_MANY_UNMATCHED * is_deep.sum(), 2):
        text += " If they were missed, so may others be now, and no probability here counts those."
    return [text]


def _circumferential(assessment: Assessment) -> list[str]:
    found = assessment.reported.query("state != 'repaired'")
    share = found["width"] / (np.pi * found["diameter"])
    is_wide = (share >= 0.5) | ((share >= _WIDE_SHARE) & (found["width"] > found["length"]))
    if not is_wide.any():
        return []
    return [
        f"The metal loss on {name_rows(found['row'][is_wide])} is circumferential: it runs up to "
        f"{found['width'][is_wide].max():,.0f} mm round the pipe. No burst equation covers failure "
        "under axial load or bending, so it needs an assessment of its own."
    ]


def _rules(assessment: Assessment) -> list[str]:
    plan, found, warnings = assessment.clusters.table, assessment.reported, []
    if (undecided := plan["is_undecided"]).any():
        warnings.append(
            "A criterion needs a figure that is missing on "
            f"{name_rows(plan['row'][undecided], 5)}. It counts as met there."
        )
    if assessment.line.criteria.erf_from == "effective_area":
        count = found["effective_area_burst"].notna().sum()
        warnings.append(
            f"The ERF is the vendor's effective-area one on {count:,} of {len(found):,} rows, and "
            "nothing here can check it. The probabilities still come from the burst model."
        )
    return warnings


def _bounds(assessment: Assessment) -> list[str]:
    model = assessment.line.model
    if not tails.is_softened(model):
        return []
    return [
        "These distributions end at a bound: "
        f"{', '.join(tails.bounded_distributions(model.uncertainty))}. Where a "
        "failure is only just possible, or only just impossible, its probability is rough: it may "
        "be far too high, or about a fifth too low."
    ]


def _distributions(assessment: Assessment) -> list[str]:
    line = assessment.line
    rates = {f"depth_rate of '{each.name}'": each.depth_rate for each in line.sections}
    return [
        f"{name}: {text}"
        for name, variable in (vars(line.model.uncertainty) | rates).items()
        if isinstance(variable, Distribution)
        for text in variable.cautions
    ]


def _pipe(assessment: Assessment) -> list[str]:
    found, line, warnings = assessment.reported, assessment.line, []
    stress = found["maop"] * found["diameter"] / (2 * found["wall"] * found["smys"])
    if (over := stress > 1).any():
        warnings.append(
            "The MAOP alone stresses the pipe beyond its SMYS "
            f"({name_rows(found['row'][over], 3)}). Check the MAOP, diameter, wall and SMYS, and "
            "their units."
        )
    if len(doubtful := assessment.to_examine):
        warnings.append(
            f"The features on {name_rows(doubtful['row'])} are not due at once, yet their chance "
            f"of having failed already is above {100 * LIKELY:g} %. The annual target takes their "
            "survival so far for granted."
        )
    differences = vendor_differences(assessment)
    if (apart := differences.abs() > _VENDOR_TOLERANCE).any():
        warnings.append(
            "The vendor's modified B31G differs from ours by more than "
            f"{100 * _VENDOR_TOLERANCE:g} % on "
            f"{name_rows(found['row'][differences.index[apart]], 3)}. Check the diameter, wall and "
            "SMYS."
        )
    empty = {each.name for each in line.sections[1:]} - set(found["section"])
    if empty:
        warnings.append(
            f"No feature lies in: {', '.join(sorted(empty))}. Check start_km and end_km against "
            "the latest run's odometer."
        )
    return warnings


def _burst_model(assessment: Assessment) -> list[str]:
    line, found, warnings = assessment.line, assessment.reported, []
    burst, has_default_error = line.model.burst, line.is_default("uncertainty.model_error")
    if (outside := ~found["valid"] & (found["state"] != "repaired")).any():
        warnings.append(
            f"The burst pressure is an extrapolation on {name_rows(found['row'][outside], 5)}: "
            f"'{burst.name}' holds for {burst.validity}."
        )
    warnings += cautions_for(burst, "these features", as_reported(found))
    if burst.has_scatter and line.model.uncertainty.model_error != 1:
        warnings.append(f"model_error is applied on top of the bias and scatter of '{burst.name}'.")
    is_usual = getattr(burst, "source", burst.name) == "modified_b31g"
    if has_default_error and not burst.has_scatter and not is_usual:
        warnings.append(
            f"The default model_error is meant for modified B31G. Give one for '{burst.name}'."
        )
    return warnings


def _interaction(assessment: Assessment) -> list[str]:
    """Say what the usual rule would change, where no rule was chosen."""
    line, found = assessment.line, assessment.reported
    if not line.is_default("assessment.interaction"):
        return []
    joined = found.assign(cluster=cluster_numbers(found, USUAL_RULE))
    table = build_clusters(joined, assessment.growth.rates, USUAL_RULE, line.model.burst).table
    table = table[table["members"] > 1]
    if table.empty:
        return []
    safe = line.criteria.design_factor * line.model.burst.pressure(**as_reported(table))
    weak = table[safe < table["maop"]]
    is_later = assessment.described["repair_year"].ne(0).fillna(True).to_numpy(bool)
    missed = weak["row"][np.isin(weak["row"], found["row"][is_later])]
    outcome = (
        f"{len(missed):,} with an ERF above 1 that are not due at once here "
        f"({name_rows(missed, 5)})"
        if len(missed)
        else "none of which adds an ERF above 1 to the repairs due at once"
    )
    return [
        "Features are assessed one by one, as if the vendor had clustered them. The rule "
        f'"{USUAL_RULE}" would join {table["members"].sum():,} of them into {len(table):,} '
        f"clusters, {outcome}. Set interaction to apply a rule."
    ]
