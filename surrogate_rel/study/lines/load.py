"""From a line file, or a listing and a few settings, to a line and its assessment."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from surrogate_rel import limits
from surrogate_rel.corrosion.models import load_burst_model
from surrogate_rel.errors import InputError, located, suggest
from surrogate_rel.files import read_toml
from surrogate_rel.inspection.assessment.assess import assess
from surrogate_rel.inspection.assessment.result import Assessment
from surrogate_rel.inspection.clusters import check_rule
from surrogate_rel.inspection.engine.model import (
    FailureModel,
    Uncertainty,
    Variable,
    median,
    moments,
)
from surrogate_rel.inspection.growth.tolerances import coverage_factor
from surrogate_rel.inspection.line import (
    Assumption,
    Criteria,
    GrowthSettings,
    Line,
    LineSection,
    Response,
    Run,
    Sizing,
    best_source,
)
from surrogate_rel.inspection.listings.digs import read_digs
from surrogate_rel.inspection.listings.listing import Listing
from surrogate_rel.inspection.programme.responses import check_condition
from surrogate_rel.probability.distribution import Distribution
from surrogate_rel.probability.distributions import Normal
from surrogate_rel.probability.specification import variable_from
from surrogate_rel.reliability.execution.context import Progress, open_context
from surrogate_rel.study.lines.line_file import (
    AssessmentTable,
    GrowthTable,
    LineFile,
    PipeTable,
    RunTable,
    SizingTable,
    UncertaintyTable,
)
from surrogate_rel.study.lines.runs import load_runs
from surrogate_rel.study.named_cases import find_study
from surrogate_rel.study.schema.base import Settings, validated
from surrogate_rel.units import Kind, parse_quantity

Source = str | Path | Mapping[str, Any]

_TABLES: dict[str, type[Settings]] = {
    "pipe": PipeTable,
    "assessment": AssessmentTable,
    "uncertainty": UncertaintyTable,
    "growth": GrowthTable,
    "sizing": SizingTable,
}
_MODEL_KEYS = ("burst", "options", "leak_depth")
# For each uncertainty: what it measures, and the range of a median that is not a slip of units.
_VARIABLES: dict[str, tuple[Kind, float, float]] = {
    "depth_error": ("fraction", -0.5, 0.5),
    "length_error": ("length", -1000, 1000),
    "depth_rate": ("rate", 0, 20),
    "length_rate": ("rate", 0, 1000),
    "wall_factor": ("fraction", 0.5, 2),
    "yield_factor": ("fraction", 0.3, 3),
    "pressure_factor": ("fraction", 0.05, 3),
    "model_error": ("fraction", 0.2, 5),
}


def is_line_file(source: str | Path) -> bool:
    """Tell whether a file or a named case describes a line rather than a study."""
    return "runs" in read_toml(find_study(source))


def assess_line(
    source: Source | Line,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Assessment:
    """Assess a corroded line: probabilities of failure, a repair programme and the next inspection.

    Every metal-loss feature of the latest run gets its probability of a leak or a burst in each
    year. These are added up by kilometre, and repairs are planned that keep each kilometre within
    its targets. With earlier runs, the true depths and growth rates are estimated from them all.

    Parameters
    ----------
    source : str, Path, mapping or Line
        A line file (.toml), a single listing (CSV or workbook), the named case ``"gadline"``, a
        mapping with the keys of a line file, or what `load_line` returned.
    jobs : int, optional
        The number of threads. By default there is one for each core. It never changes the answer.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then compute the probabilities.
    progress : callable, optional
        Called as ``progress(label, fraction)`` while the work advances.
    **settings : optional
        Any key of a line file by its last name, which overrides the file's. Plain numbers are mm,
        MPa and years, and any may carry its unit. A listing needs ``diameter``, ``smys`` and
        ``maop`` unless it has those columns. Others often given are ``date`` (of the run),
        ``years`` (the horizon, 30), ``target`` (per km and year, 1e-4), ``depth_rate`` (mm a
        year), ``tolerance`` (10 % of the wall) and ``burst`` (``"modified_b31g"``).

    Returns
    -------
    Assessment
        Read its `warnings` before you act on it.

    Raises
    ------
    InputError
        If a listing or a setting cannot be used. The message names the place and the remedy.

    See Also
    --------
    read_listing : Shows how one listing is read.
    write_report : Writes the report of an assessment.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> from pathlib import Path
    >>> _ = Path("run.csv").write_text("Distance [m],Depth [%],Length [mm]\\n9,15,30\\n80,55,400")
    >>> pipe = {"diameter": "24 in", "wall": 8.7, "smys": 448, "maop": "70 bar"}
    >>> assessment = sr.assess_line("run.csv", years=2, target=0.1, audit=0, **pipe)
    >>> assessment.repairs[["row", "year", "reason"]].values.tolist()
    [[3, 0, 'ERF > 1']]
    """
    if isinstance(source, Line) and settings:
        raise InputError("a Line that is already loaded takes no settings. Give them to load_line.")
    line = source if isinstance(source, Line) else load_line(source, **settings)
    with open_context(seed=line.seed, jobs=jobs, scheduler=scheduler, progress=progress) as context:
        return assess(line, context)


def load_line(source: Source, **settings: Any) -> Line:
    """Read a line file, a named case, a mapping with a line file's keys, or a single listing.

    `settings` override keys by their last name, as in `maop="1025 psi"` or `years=20`; those of a
    run, such as `sheet`, apply to the last one. None means not set.
    """
    if isinstance(source, Mapping):
        path, content = Path("line"), dict(source)
    elif (path := find_study(source)).suffix.lower() == ".toml":
        content = read_toml(path)
    else:
        content = {"runs": [{"file": path.name}], "title": path.name}
    with located(path):
        content = _overridden(content, settings)
        file = validated(LineFile, content)
        model, criteria = _model(file, path.parent), _criteria(file)
        sections = _sections(file, path.parent)
        responses = _responses(file, sections)
    runs = load_runs(file, path, sections, "tensile_strength" in model.burst.inputs)
    latest, sizing = runs[-1].listing, Sizing(**file.sizing.given())
    with located(path):
        growth = _growth(file, runs, sections)
        _check_effective_area(criteria, latest)
    model, origins = _with_listed_length_error(model, file, latest, sizing)
    digs = file.digs and read_digs(
        path.parent / file.digs.file,
        latest,
        file.digs.field_std,
        sheet=file.digs.sheet,
        columns=file.digs.columns,
        events=file.digs.events,
    )
    if len(runs[-1].listing.features) * (criteria.years + 1) > limits.FEATURE_YEARS:
        raise InputError(
            f"{path}: features times years exceed the limit of {limits.FEATURE_YEARS:,}. Assess "
            "fewer years, or the line in parts."
        )
    return Line(
        title=file.title or path.stem,
        description=file.description,
        seed=file.seed,
        runs=runs,
        model=model,
        criteria=criteria,
        growth=growth,
        sections=sections,
        sizing=sizing,
        digs=digs or None,
        responses=responses,
        assumptions=_assumptions(file, model, criteria, growth, sizing, origins),
        settings=content,
    )


def _overridden(content: dict[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    homes = {key: name for name, table in _TABLES.items() for key in table.model_fields}
    for key, value in settings.items():
        if value is None:
            continue
        if key == "digs" and isinstance(value, str | Path):
            content[key] = {"file": str(Path(value).absolute())}
        elif key in homes:
            table = content.get(homes[key], {})
            content[homes[key]] = {**table, key: value} if isinstance(table, Mapping) else table
        elif key in RunTable.model_fields:
            match content.get("runs"):
                case [*earlier, Mapping() as last]:
                    content["runs"] = [*earlier, {**last, key: value}]
        elif key in LineFile.model_fields:
            content[key] = value
        else:
            known = [*homes, *RunTable.model_fields, *LineFile.model_fields]
            raise InputError(f"unknown setting '{key}'. {suggest(key, known)}")
    return content


def _variable(name: str, value: Any, folder: Path) -> Variable:
    kind, low, high = _VARIABLES[name]
    variable = variable_from(
        value, lambda number, key: parse_quantity(number, kind, key), folder, kind
    )
    if isinstance(variable, Distribution) and variable.discrete:
        raise InputError(
            "a line's variables must be continuous. Fit a distribution to the values, with "
            "surrogate-rel fit or fit_column."
        )
    # The estimates of depth and growth use the mean and the standard deviation of these two.
    if name in ("depth_error", "depth_rate") and not math.isfinite(sum(moments(variable))):
        raise InputError("its variance is infinite. Truncate it, or choose another distribution.")
    if not low <= median(variable) <= high:
        raise InputError(
            f"a median of {median(variable):g} is outside {low:g} to {high:g}. Check its unit."
        )
    if name == "depth_error" and not isinstance(variable, float) and variable.std > high:
        raise InputError('it is a share of the wall: write 0.078 or "7.8 %" for 7.8 %.')
    return variable


def _model(file: LineFile, folder: Path) -> FailureModel:
    with located("assessment.burst"):
        burst = load_burst_model(file.assessment.burst, file.assessment.options, folder)
        if "depth" not in burst.inputs or burst.name.endswith(("_allowable", "rstreng")):
            raise InputError(
                f"'{burst.name}' does not give a burst pressure from a depth and a length. Choose "
                "another, such as modified_b31g or dnv."
            )
    # A learned model brings its own bias and scatter.
    variables: dict[str, Variable] = {"model_error": 1.0} if burst.has_scatter else {}
    for name, value in file.uncertainty.given().items():
        with located(f"uncertainty.{name}"):
            variables[name] = _variable(name, value, folder)
    return FailureModel(burst, Uncertainty(**variables), file.assessment.leak_depth)


def _criteria(file: LineFile) -> Criteria:
    """Return the criteria.

    If only a leak target or a burst target is given, the default target applies to the other mode.
    Applied to both together, it would override a looser target that the user gave.
    """
    given = file.assessment.given(*_MODEL_KEYS)
    if "target" not in given and ("leak_target" in given or "burst_target" in given):
        given = dict.fromkeys(("leak_target", "burst_target"), Criteria.target) | given
        given["target"] = min(given["leak_target"] + given["burst_target"], 1 - 1e-9)
    with located("assessment.interaction"):
        check_rule(given.get("interaction", Criteria.interaction))
    return Criteria(**given)


def _responses(file: LineFile, sections: tuple[LineSection, ...]) -> tuple[Response, ...]:
    for number, each in enumerate(file.criteria, 1):
        with located(f"criteria[{number}].when"):
            check_condition(each.when, tuple(section.name for section in sections))
    return tuple(Response(each.name, each.when, each.within) for each in file.criteria)


def _check_effective_area(criteria: Criteria, latest: Listing) -> None:
    listed = latest.features[["effective_area_burst", "effective_area_safe"]]
    if criteria.erf_from == "effective_area" and not (listed > 0).any(axis=None):
        raise InputError(
            f"assessment.erf_from: {latest.name} has no effective-area pressure. Map its column as "
            "effective_area_burst, or leave erf_from out."
        )


def _with_listed_length_error(
    model: FailureModel, file: LineFile, latest: Listing, sizing: Sizing
) -> tuple[FailureModel, dict[str, str]]:
    """Use the listing's usual tolerance on length, and say which defaults the listing replaces."""
    features, origins = latest.features, {}
    if file.uncertainty.depth_error is None and features["depth_tolerance"].notna().any():
        origins["uncertainty.depth_error"] = "replaced by the listing's tolerances"
    if sizing.tolerance:
        origins["uncertainty.depth_error"] = "replaced where a tolerance is given"
    listed = features["length_tolerance"][features["length_tolerance"] > 0]
    if file.uncertainty.length_error is None and len(listed):
        error = Normal(0.0, float(listed.median()) / coverage_factor(sizing.certainty))
        model = replace(model, uncertainty=replace(model.uncertainty, length_error=error))
        origins["uncertainty.length_error"] = "the listing's median tolerance"
    return model, origins


def _growth(
    file: LineFile, runs: tuple[Run, ...], sections: tuple[LineSection, ...]
) -> GrowthSettings:
    """A rate that is given comes first, then matched runs, then the listing's, then the age."""
    growth, source = GrowthSettings(**file.growth.given()), file.growth.source
    if source == "matched" and len(runs) < 2:
        raise InputError('growth.source: "matched" needs two runs or more. Add an earlier one.')
    is_listed = runs[-1].listing.features["depth_rate"].notna().any()
    if source == "listed" and not is_listed:
        raise InputError('growth.source: "listed" needs a column of rates. Map it as depth_rate.')
    if source or file.uncertainty.depth_rate is not None:
        return growth
    return best_source(runs, growth, sections)


def _sections(file: LineFile, folder: Path) -> tuple[LineSection, ...]:
    sections = [LineSection(name="rest of the line" if file.sections else "whole line")]
    for number, table in enumerate(file.sections, 1):
        given: dict[str, Any] = {
            "name": f"km {table.start_km:g} to {table.end_km:g}"
        } | table.given()
        if table.depth_rate is not None:
            with located(f"sections[{number}].depth_rate"):
                given["depth_rate"] = _variable("depth_rate", table.depth_rate, folder)
        sections.append(LineSection(**given))
    return tuple(sections)


def _assumptions(
    file: LineFile,
    model: FailureModel,
    criteria: Criteria,
    growth: GrowthSettings,
    sizing: Sizing,
    origins: Mapping[str, str],
) -> tuple[Assumption, ...]:
    values = {
        "assessment": {"burst": model.burst.name, "leak_depth": model.leak_depth, **vars(criteria)},
        "uncertainty": vars(model.uncertainty),
        "growth": vars(growth),
        "sizing": {"tolerance": dict(sizing.tolerance) or None, "certainty": sizing.certainty},
    }
    if file.digs:
        values["digs"] = {"field_std": file.digs.field_std}
    if file.assessment.options:
        values["assessment"]["options"] = file.assessment.options
    return tuple(
        Assumption(
            f"{name}.{key}",
            value,
            "given"
            if key in getattr(file, name).given()
            else origins.get(f"{name}.{key}", "default"),
        )
        for name, table in values.items()
        for key, value in table.items()
    )
