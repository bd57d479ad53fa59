"""The model-validation report."""

from functools import partial

import pandas as pd

from surrogate_rel.corrosion.learning.models.checks import NOTABLE_RISE, OUTLIER_DEVIATIONS
from surrogate_rel.corrosion.learning.models.fitted import FittedModel
from surrogate_rel.corrosion.learning.validation.cross_validation import (
    FEWEST_OF_A_SHAPE,
    Predictions,
    Scheme,
)
from surrogate_rel.corrosion.learning.validation.recommendation import SYNTHETIC, recommend
from surrogate_rel.corrosion.learning.validation.result import Validation
from surrogate_rel.errors import InputError
from surrogate_rel.files import versions
from surrogate_rel.report.common.page import (
    Block,
    Bullets,
    Details,
    Heading,
    Listing,
    Notice,
    Page,
    Paragraph,
    Picture,
    Section,
    Table,
    report_names,
)
from surrogate_rel.report.validation import figures, tables
from surrogate_rel.tables.table import name_rows

_MOST_LABELS = 40
_MOST_LINES_SHOWN = 60
_PANELS_ON_A_PAGE = 9
#: What the report may write. A file of the user's by such a name is refused before any work.
FILE_NAMES = report_names("parity parity-all-* residuals ranking")


def validation_page(validation: Validation) -> Page:
    """Return the report: the recommendation first, then the scores, and then what they hide."""
    tests = validation.tests
    if not tests.defects:
        raise InputError(
            "this validation was read from the folder of an earlier release, which does not hold "
            "the tests' sizes. Open the report.html there, or validate the table again."
        )
    subtitle = f"{tests.source} · seed {validation.seed}"
    if validation.is_of_a_model:
        return Page(f"{validation.best.name} against its source", _stand_in(validation), subtitle)
    return Page(
        f"Burst models against {len(tests)} {'synthetic ' * tests.synthetic}tests",
        [
            Section("Recommendation", _opening(validation)),
            Section("Scores", _scores(validation)),
            Section("By shape", _shapes(validation)),
            Section("Trends that the models miss", _plots(validation)),
            Section("By defect type and by group", _breakdowns(validation)),
            Section("Model error", _model_errors(validation)),
            Section("Where a model is unphysical", _rises(validation)),
            Section("Outliers and duplicates", _suspects(validation)),
            Section("What the learners found", _rules(validation)),
            Section("The tests", _tests(validation)),
        ],
        subtitle,
    )


def _stand_in(validation: Validation) -> list[Section]:
    """Return the sections for a surrogate of another model, which has no rivals."""
    return [
        Section("Verdict", _opening(validation)),
        Section("Where it errs", [_residuals(validation)]),
        Section("Where it is unphysical", _rises(validation)),
        Section("What the learner found", _rules(validation)),
    ]


def _opening(validation: Validation) -> list[Block]:
    """Return the verdict and the parity plot, and below them the reservations."""
    blocks: list[Block] = [Notice(text, "danger", "No result") for text in validation.failures]
    paragraphs = [each for each in recommend(validation) if each != SYNTHETIC]
    if validation.tests.synthetic and not validation.is_of_a_model:
        blocks.append(Notice(SYNTHETIC, "warning", "Synthetic"))
    finished = [] if validation.is_of_a_model else validation.under("finished")
    panels = _strictest(validation)
    caption = "Points above the line are unsafe; a cross is off the chart."
    if validation.is_of_a_model:
        caption = f"Here and below, measured means given by {validation.tests.source}. {caption}"
    else:
        caption = f"The best of each kind{', and each finished model' * bool(finished)}. {caption}"
    return [
        *blocks,
        *map(Paragraph, paragraphs[: 1 + len(finished)]),
        Picture(partial(figures.parity_figure, [*finished, *panels]), caption, "parity"),
        *map(Paragraph, paragraphs[1 + len(finished) :]),
    ]


def _tests(validation: Validation) -> list[Block]:
    tests = validation.tests
    groups = (
        ""
        if tests.groups is None
        else f" in {len(set(tests.groups))} groups by '{tests.group_column}'"
    )
    beyond = [f"{name} ({count})" for name, count in validation.outside_validity.items() if count]
    notes = [f"Tests scored beyond a model's range: {', '.join(beyond)}."] if beyond else []
    notes += dict.fromkeys(
        caution
        for model in validation.models.values()
        if not model.has_scatter
        for caution in model.cautions
    )
    read = (f"{name.replace('_', ' ')} from '{header}'" for name, header in tests.headers.items())
    notes.insert(0, f"Read: {', '.join(read)}.")
    installed = pd.DataFrame([versions()])
    return [
        Paragraph(f"Every model is scored on the same {len(tests)} tests{groups}."),
        Bullets([*validation.messages, *notes]),
        Details("Versions", [Table(installed)]),
    ]


def _scores(validation: Validation) -> list[Block]:
    blocks: list[Block] = [
        Paragraph(
            "Bias and CoV are the mean and the coefficient of variation of measured over predicted "
            "pressure: a bias above 1 is conservative. Unsafe is the share predicted too high, "
            "which is about half for a model without bias. Typical error is the root mean square "
            "of log(measured / predicted) on held-out tests, and sets the order. The 90 % "
            "interval should have one test in twenty on either side of it."
        )
    ]
    if validation.under("kfold"):
        caption = "Lower is better. A wide gap between the marks means that a model memorises."
        caption = caption if validation.under("group") else "Lower is better."
        blocks.append(Picture(partial(figures.ranking_figure, validation), caption, "ranking"))
    held_out = "each group" if validation.under("group") else "each fold"
    rounds = len(validation.best.predicted)
    captions: dict[Scheme, tuple[str, str]] = {
        "finished": (
            "Finished models",
            "Each as it stands, with its own interval. One without a scatter is given an interval "
            "as an equation is. A test that a model was fitted to flatters it.",
        ),
        "equation": (
            "Equations",
            "Each equation as it stands. For the last three columns its bias and scatter are "
            f"fitted without {held_out} in turn.",
        ),
        "shape_kfold": (
            "Equations with a bias for each shape, 10-fold",
            "Each shape's bias and scatter are fitted inside each fold. A shape with fewer than "
            f"{FEWEST_OF_A_SHAPE} tests there takes those of all the tests.",
        ),
        "shape_group": (
            "Equations with a bias for each shape, one group left out",
            "A shape that only one group has gets no bias of its own while that group is out.",
        ),
        "kfold": (
            "Learned models, 10-fold",
            f"Rounds: {rounds}. A name ends with the equation that is corrected, or with 'raw'. "
            "Scaling, tuning and the scatter are all fitted inside each fold.",
        ),
        "group": (
            "Learned models, one group left out",
            "The fairer guide to a pipe that was not among the tests.",
        ),
    }
    for scheme, (title, caption) in captions.items():
        if found := validation.under(scheme):
            blocks += [Heading(title), Table(tables.score_table(found), caption)]
    return blocks


def _shapes(validation: Validation) -> list[Block]:
    if validation.tests.shapes is None:
        return [
            Paragraph(
                "The table has no column of shapes, so every model averages over them. If it mixes "
                "natural corrosion with flat-bottomed defects, a learned model overrates the flat "
                "ones: add a column 'shape' that says natural or flat."
            )
        ]
    caption = "Bias · CoV · share in the 90 % interval. Learned models: {}."
    strictest = validation.strictest
    blocks: list[Block] = [
        Paragraph(
            "The learned models are told each test's shape. So is an equation whose name ends in "
            "by_shape, which has a bias for each."
        ),
        Table(tables.shape_table(validation), caption.format(figures.SCHEMES[strictest])),
    ]
    if strictest == "group":
        table = Table(tables.shape_table(validation, "kfold"), caption.format("10-fold"))
        blocks.append(Details("The same by 10-fold", [table]))
    return blocks


def _strictest(validation: Validation) -> list[Predictions]:
    return [validation.find(each.name, "group") or each for each in validation.leaders]


def _residuals(validation: Validation) -> Picture:
    shown = validation.leaders[:2]
    if not validation.is_of_a_model:
        shown = [*validation.under("finished"), *shown]
    caption = "A slope here is a trend that the model misses. Points below the line are unsafe."
    return Picture(partial(figures.residual_figure, validation.tests, shown), caption, "residuals")


def _plots(validation: Validation) -> list[Block]:
    everything = [*validation.under("equation"), *validation.under("kfold")]
    pictures: list[Block] = [
        Picture(
            partial(figures.parity_figure, everything[start : start + _PANELS_ON_A_PAGE]),
            f"Every model, part {part}.",
            f"parity-all-{part}",
        )
        for part, start in enumerate(range(0, len(everything), _PANELS_ON_A_PAGE), 1)
    ]
    return [_residuals(validation), Details("Parity plots of every model", pictures)]


def _breakdowns(validation: Validation) -> list[Block]:
    tests, blocks = validation.tests, list[Block]()
    for title, labels, predictions in (
        ("Defect type", tests.defect_types, validation.leaders),
        ("Group", tests.groups, _strictest(validation)),
    ):
        if labels is None:
            if title == "Group" or tests.shapes is None:
                blocks.append(Paragraph(f"The table has no column for the {title.lower()}."))
            continue
        scheme = figures.SCHEMES[predictions[-1].scheme]
        learned = f" Learned models: {scheme}." if len(predictions) > 1 else ""
        caption = f"Bias · CoV · share in the 90 % interval.{learned}"
        shown = [*validation.under("finished"), *predictions]
        table = Table(tables.label_table(title, labels, shown), caption)
        blocks.append(table if len(table.frame) <= _MOST_LABELS else Details(title, [table]))
    return blocks


def _model_errors(validation: Validation) -> list[Block]:
    blocks: list[Block] = [
        Paragraph(
            "A lognormal fitted to measured over predicted: give its mean and std as a study's "
            "model_error. Failure comes from the low tail, so distrust a fit whose observed 5 % "
            "point or lowest value lies far below the fitted one."
        ),
        Table(tables.model_error_table(validation.under("equation"))),
    ]
    if validation.strictest != "equation":
        table = Table(
            tables.model_error_table(validation.under(validation.strictest)),
            "A saved model carries its own scatter, by defect: give it no model_error.",
        )
        blocks.append(Details(f"Learned models, {figures.SCHEMES[validation.strictest]}", [table]))
    return blocks


def _rises(validation: Validation) -> list[Block]:
    frame = tables.rise_table(validation)
    method = (
        "Each defect was made deeper, and then longer, from zero to the largest in the "
        f"table. A pipe must not get stronger; gains above {100 * NOTABLE_RISE:g} % count."
    )
    if frame.empty:
        return [Paragraph(f"{method} No model has any.")]
    caption = "Deeper and Longer give the share of tests with a gain. Other models have none."
    return [Paragraph(method), Table(frame, caption)]


def _suspects(validation: Validation) -> list[Block]:
    frame = tables.outlier_table(validation)
    rule = (
        f"more than {OUTLIER_DEVIATIONS:g} robust standard deviations from {validation.best.name}"
    )
    blocks: list[Block] = [
        Paragraph(f"No test lies {rule}.")
        if frame.empty
        else Table(frame, f"Tests {rule}. They stay in every score: check them at their source.")
    ]
    twins = [
        f"{name_rows(each.rows).capitalize()}: same pipe and defect, "
        + (
            "and same pressure: perhaps one test listed twice."
            if each.same_pressure
            else "tested again."
        )
        for each in validation.twins
    ]
    if not twins:
        return [*blocks, Paragraph("No two rows have the same pipe and defect.")]
    return [
        *blocks,
        Paragraph("These rows repeat each other. In 10-fold they are held out together."),
        Bullets(twins),
    ]


def _rules(validation: Validation) -> list[Block]:
    learned = [each for each in validation.models.values() if isinstance(each, FittedModel)]
    verdicts = [each.verdict for each in learned if each.verdict]
    blocks: list[Block] = [Bullets(verdicts)] if verdicts else []
    trees = {each.name: rules for each in learned if (rules := each.rules())}
    if trees:
        key = "P is the burst pressure and z = L²/(Dt). Logarithms are natural; units: mm and MPa."
        blocks.append(Paragraph(key))
    for name, rules in trees.items():
        if rules.count("\n") > _MOST_LINES_SHOWN:
            blocks.append(Details(f"The rules of {name}", [Listing(rules)]))
        else:
            blocks += [Heading(name), Listing(rules)]
    return blocks
