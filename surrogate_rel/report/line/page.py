"""The report of a line's assessment: the decision first, then its grounds."""

import pandas as pd

from surrogate_rel.inspection.assessment.cautions import vendor_differences
from surrogate_rel.inspection.assessment.dig_sheets import listing_units
from surrogate_rel.inspection.assessment.result import Assessment
from surrogate_rel.report.common.numbers import counted, number, percent
from surrogate_rel.report.common.page import (
    Block,
    Bullets,
    Details,
    Heading,
    Notice,
    Page,
    Paragraph,
    Picture,
    Section,
    Table,
    Tone,
    pictures,
    report_names,
)
from surrogate_rel.report.common.sketch import Painter
from surrogate_rel.report.line import sketches
from surrogate_rel.report.line import tables as line_tables
from surrogate_rel.report.line.decision import (
    decision,
    hindcast_summary,
    lever_table,
    validation_summary,
)
from surrogate_rel.report.line.evidence import hindcast_blocks, sizing_blocks, validation_blocks
from surrogate_rel.report.line.match_page import (
    growth_between,
    listing_blocks,
    match_figure,
    match_table,
)

_MOST_LEVERS = 3
_NO_HINDCAST = "None: nothing has tested the forecast on this line. That takes three matched runs."
_MOST_DIGS = 60
_MOST_REPAIRS = 300
_MOST_KILOMETRES = 8
_MOST_DISCOUNTED = 15
_SOURCES = {
    "default": "DEFAULT: not measured on this line",
    "given": "given",
    "age": "depth over the years since corrosion could start",
    "matched": "matched runs; each feature has a rate of its own",
    "listed": "the listing; each feature has a rate of its own",
}
_BUILT_IN = (
    "Features fail independently of each other, and each variable is drawn once for a whole life.",
    "A sleeve or a wrap, listed or planned, removes a feature for good. A recoat adds no strength "
    "and is not taken to stop growth.",
    "Manufacturing anomalies do not grow. Features that the latest tool missed are not counted.",
    "An annual probability is given survival up to that year. A cluster counts once, in the "
    "kilometre where it starts.",
)
#: What the report may write. A file of the user's by such a name is refused before any work.
FILE_NAMES = report_names(
    "heat-map unrolled-pipe repairs-by-year growth-rates hindcast unity-plot match-[0-9]*"
)


def line_page(assessment: Assessment, painter: Painter | None = None) -> Page:
    """Return the report of an assessment. A `painter` draws while the levers are computed."""
    illustrated = [
        Section("The line, by distance and year", _line(assessment)),
        Section("Repairs by year", _programme(assessment)),
        Section("Hindcast", hindcast_blocks(assessment.hindcast)),
        Section("The tool against the digs", validation_blocks(assessment.depths.validation)),
        Section("Growth", _growth(assessment)),
    ]
    if painter:
        painter.start(picture.source for picture in pictures(illustrated))
    line, found = assessment.line, assessment.summary()
    date = f" of {line.runs[-1].date}" if line.runs[-1].date else ""
    return Page(
        title=line.title,
        subtitle=f"{counted(found['features'], 'metal-loss feature')} in the run{date}, "
        f"{found['already_repaired']:,} of them already repaired. Years count from that run.",
        sections=[
            Section("Decision", _decision(assessment)),
            Section(
                "Cautions", [Notice(each, "warning", "Caution.") for each in assessment.warnings]
            ),
            Section("Digs", _digs(assessment)),
            Section("What the other evidence discounts", _discounted(assessment)),
            *illustrated,
            Section("Checks", _checks(assessment)),
            Section("Assumptions", _assumptions(assessment)),
            Section(
                "How the listings were read",
                [block for run in reversed(line.runs) for block in listing_blocks(run.listing)],
            ),
        ],
    )


def _part(table: pd.DataFrame, most: int, file: str) -> str:
    return f" The first {most} of {len(table):,}; all are in {file}." if len(table) > most else ""


def _decision(assessment: Assessment) -> list[Block]:
    """The first screen: what to do, what that hangs on, and how the method did on this line."""
    is_urgent = (assessment.repairs["year"] == 0).any()
    tones: dict[str, Tone] = {
        "Repair now.": "danger" if is_urgent else "info" if len(assessment.to_examine) else "good",
        "Examine.": "danger",
    }
    blocks: list[Block] = [
        Notice(text, tones.get(title, "info"), title)
        for title, text in decision(assessment).items()
    ]
    blocks += [
        Heading("The three assumptions that move it most"),
        Table(lever_table(assessment, _MOST_LEVERS)),
    ]
    if (found := assessment.hindcast) is None:
        blocks.append(Notice(_NO_HINDCAST, "warning", "Hindcast."))
    else:
        tone: Tone = "warning" if found.missed_new else "good"
        tone = "danger" if found.beaten_by or len(found.missed_counts) else tone
        blocks.append(Notice(hindcast_summary(found), tone, "Hindcast."))
    if (validation := assessment.depths.validation) is not None:
        tone = "danger" if validation.to_record()["verdict"] == "rejected" else "good"
        blocks.append(Notice(validation_summary(validation), tone, "Digs."))
    return blocks


def _digs(assessment: Assessment) -> list[Block]:
    digs = assessment.digs[assessment.digs["dig"].isin(assessment.dig_sheets["dig"])]
    if digs.empty:
        return []
    shown = assessment.dig_sheets.query(f"dig <= {_MOST_DIGS}").head(_MOST_REPAIRS)
    more = " All are in dig_sheets.csv." * (len(shown) < len(assessment.dig_sheets))
    return [
        Table(
            line_tables.dig_table(digs.head(_MOST_DIGS), listing_units(assessment.line.latest)),
            "Digs before the next inspection, or overdue, the most urgent first."
            + _part(digs, _MOST_DIGS, "digs.csv"),
        ),
        Details(
            "Dig sheets",
            [
                Paragraph(
                    f"Rows and units are the listing's. A clock position is the box's centre.{more}"
                ),
                *(Table(*sheet) for sheet in line_tables.dig_sheets(shown)),
            ],
        ),
    ]


def _discounted(assessment: Assessment) -> list[Block]:
    found = assessment.discounted
    caption = (
        "Features that are due later than by the latest run alone, or are estimated at more than "
        "a tolerance below their reading. If a match is wrong, overrule it under [[matches]]."
    )
    caption += _part(found, _MOST_DISCOUNTED, "discounted.csv")
    table = line_tables.discounted_table(found.head(_MOST_DISCOUNTED))
    return [Table(table, caption)] if len(found) else []


def _line(assessment: Assessment) -> list[Block]:
    return [
        Table(
            line_tables.kilometre_table(assessment.worst_kilometres.head(_MOST_KILOMETRES)),
            "The worst kilometres: probability of a failure in the coming year.",
        ),
        Picture(
            sketches.heat_map(assessment),
            "Annual probability of a leak or a burst in each kilometre, against its target.",
            "heat-map",
        ),
        Picture(
            sketches.unrolled_pipe(assessment),
            "The pipe unrolled, with each feature's reported depth; at most the deepest 20,000.",
            "unrolled-pipe",
        ),
    ]


def _programme(assessment: Assessment) -> list[Block]:
    return [
        Paragraph(
            "Each year has the repairs that keep every kilometre within its targets. Those "
            "beyond the next inspection are an outlook, not a plan: they show what the uncertainty "
            "in size and growth would cost if the line were never measured again."
        ),
        Picture(
            sketches.repairs_by_year(assessment),
            "Repairs and digs due in each year (logarithmic above 10), and the worst kilometre "
            "before and after them.",
            "repairs-by-year",
        ),
    ]


def _growth(assessment: Assessment) -> list[Block]:
    growth = assessment.growth
    distributions = pd.DataFrame(
        {
            "Section": growth.laws["section"],
            "Mean (mm/year)": [number(each, ".3g") for each in growth.laws["mean"]],
            "Std (mm/year)": [number(each, ".3g") for each in growth.laws["std"]],
            "Source": growth.laws["source"].map(_SOURCES),
        }
    )
    blocks: list[Block] = [Table(distributions, "The rates of deepening that the assessment uses.")]
    blocks += sizing_blocks(assessment)
    if len(growth.comparison):
        caption = (
            "First run: depth over the line's age less the delay. Matched: change of depth between "
            "runs. Unmatched: features that only the latest run lists, grown since the run before."
        )
        if assessment.matches and "first run" not in set(growth.comparison["basis"]):
            caption += " For a first-run rate, give installed under [growth]."
        blocks += [
            Picture(sketches.growth_rates(assessment), caption, "growth-rates"),
            Details("The rates in figures", [Table(line_tables.growth_table(growth.comparison))]),
        ]
    for run, (match, interval) in enumerate(
        zip(assessment.matches, growth.intervals, strict=True), 1
    ):
        details: list[Block] = [match_table(match), match_figure(match, run)]
        blocks += [
            Paragraph(f"Run {run} to run {run + 1}. {growth_between(interval)}"),
            Details(
                f"How runs {run} and {run + 1} were matched", [*details, Bullets(match.warnings)]
            ),
        ]
    return blocks


def _checks(assessment: Assessment) -> list[Block]:
    checks, worst = assessment.audit, assessment.summary()["audit_worst_difference"]
    blocks: list[Block] = [
        Paragraph("No probability was checked: none lies between 1e-8 and 0.5, or audit is 0.")
    ]
    if len(checks):
        blocks = [
            Notice(
                f"{len(checks)} probabilities were computed again by sampling the limit states "
                f"directly. The worst difference is {percent(worst, '+.1f')}, of which about "
                "2 % can be the sampling's own error.",
                "good" if (checks["verdict"] == "agrees").all() else "danger",
                "Sampling check.",
            ),
            Details("The checked probabilities", [Table(line_tables.sampling_check_table(checks))]),
        ]
    blocks += _effective_area(assessment)
    differences = vendor_differences(assessment)
    if len(differences):
        blocks.append(
            Paragraph(
                f"The listing has the vendor's modified B31G burst pressure on "
                f"{counted(len(differences), 'row')}. Ours is within "
                f"{percent(differences.abs().max(), '.2f')} of it on all of them."
            )
        )
    return blocks


def _effective_area(assessment: Assessment) -> list[Block]:
    found = assessment.reported.query("state != 'repaired' and effective_area_burst > 0")
    if found.empty:
        return []
    needed = found["maop"] / assessment.line.criteria.design_factor
    ours, theirs = found["burst"] < needed, found["effective_area_burst"] < needed
    is_used = assessment.line.criteria.erf_from == "effective_area"
    text = (
        f"The vendor's effective-area pressure is listed on {counted(len(found), 'open row')}. "
        f"It clears {(ours & ~theirs).sum():,} of the {ours.sum():,} whose ERF is above 1 by the "
        f"burst model, and adds {(theirs & ~ours).sum():,}. "
    )
    use = (
        "The ERF here uses it."
        if is_used
        else 'To use it for the ERF: erf_from = "effective_area".'
    )
    return [Paragraph(text + use)]


def _assumptions(assessment: Assessment) -> list[Block]:
    sections = line_tables.section_table(assessment)
    criteria = line_tables.criteria_table(assessment)
    stride = assessment.levers["one_km_in"].max()
    levers = "Each assumption changed by itself, with the next inspection where it is."
    levers += f" Estimated from one kilometre in {stride}." * bool(stride > 1)
    return [
        *([Paragraph(assessment.line.description)] if assessment.line.description else []),
        Table(lever_table(assessment), levers),
        *([Table(criteria, "Response criteria, counted from the run.")] if len(criteria) else []),
        Table(line_tables.pipe_table(assessment), "The pipe under the features."),
        *(
            [Table(sections, "Sections. What is not set is as on the rest.")]
            if len(sections)
            else []
        ),
        Table(
            line_tables.assumption_table(assessment),
            "Every setting. A default is a general figure: nothing has confirmed it for this line.",
        ),
        Bullets(_BUILT_IN),
    ]
