"""The sections that say how far the forecast can be trusted: hindcast, digs and sizing."""

import numpy as np
import pandas as pd

from surrogate_rel.inspection.assessment.hindcast import FORECASTS, Hindcast
from surrogate_rel.inspection.assessment.result import Assessment
from surrogate_rel.inspection.growth.tool_validation import ToolValidation
from surrogate_rel.report.common.numbers import counted, number
from surrogate_rel.report.common.page import Block, Paragraph, Picture, Table
from surrogate_rel.report.line import sketches


def hindcast_blocks(found: Hindcast | None) -> list[Block]:
    """Return the hindcast in figures and as a picture."""
    if found is None:
        return []
    record = found.to_record()
    errors = pd.DataFrame(
        {
            "Forecast": [name.capitalize() for name in FORECASTS.values()],
            "RMSE (% of wall)": [f"{each:.1f}" for each in record["rmse_percent"].values()],
            "Mean error (% of wall)": [f"{e:+.1f}" for e in record["mean_error_percent"].values()],
            f"Mean error on the {record['deep_features']:,} that read "
            f"{record['deep_from_percent']:.0f} % or more before": [
                f"{each:+.1f}" for each in record["deep_bias_percent"].values()
            ],
        }
    )
    titles = {
        "expected_true": "Expected to be so deep",
        "expected": "To read so, at the stated tolerance",
        "expected_noisy": "To read so, at the measured scatter",
    }
    counts = pd.DataFrame(
        {
            "Deeper than": found.counts["over_percent"].map("{} %".format),
            **{title: found.counts[name].map("{:,.1f}".format) for name, title in titles.items()},
            "Did read so": found.counts["observed"],
        }
    )
    return [
        Paragraph(
            f"The line was assessed again without its latest run, and forecast {found.years:.1f} "
            "years ahead. Only features that were found again unrepaired can be scored, and the "
            f"readings that score them have errors of their own. Of new features, "
            f"{found.expected_new:,.0f} were expected and {found.observed_new:,} were listed above "
            "the threshold of the run before."
        ),
        Table(errors, "The errors of the forecast depths."),
        Table(counts, "The deep features. The tolerance and scatter are those of the run before."),
        Picture(
            sketches.hindcast(found),
            "Left: each feature's forecast and its reading. Right: the mean of both, for features "
            "grouped by what they read in the run before.",
            "hindcast",
        ),
    ]


def validation_blocks(validation: ToolValidation | None) -> list[Block]:
    """Return the unity plot, with the line that allows for errors in both depths."""
    if validation is None:
        return []
    record = validation.to_record()
    line = record["tool_on_true"]
    caption = (
        f"The digs of {validation.name}. The band is the combined tolerance of tool and field, "
        f"±{record['combined_tolerance_percent']:.1f} %. The errors have a standard deviation of "
        f"{number(record['error_std_percent'], '.1f')} %."
    )
    if np.isfinite(line["slope"]):
        caption += (
            f" With errors in both, the tool reads {line['intercept_percent']:.1f} + "
            f"{line['slope']:.3f} × the true depth, and scatters by "
            f"{line['scatter_percent']:.1f} %. If digs were chosen for deep readings, that line "
            "overstates the tool's bias."
        )
    return [
        Picture(
            sketches.unity_plot(validation, record["combined_tolerance_percent"]),
            caption,
            "unity-plot",
        )
    ]


def sizing_blocks(assessment: Assessment) -> list[Block]:
    """Return what the runs measure of each tool, and what new corrosion adds."""
    blocks: list[Block] = []
    if (estimates := assessment.growth.estimates) is not None:
        record = estimates.to_record()
        runs, depths = pd.DataFrame(record["runs"]), record["true_depths_percent"]
        table = pd.DataFrame(
            {
                "Run": [str(run.date) for run in assessment.line.runs],
                **{
                    f"Scatter at {depth:g} %": [
                        f"{each[at]:.1f}" for each in runs["scatter_percent"]
                    ]
                    for at, depth in enumerate(depths)
                },
                "Bias against the latest": runs["bias_percent"].map("{:+.1f}".format),
                "Features missed (%)": (100 * runs["unmatched_share"]).map("{:.0f}".format),
            }
        )
        caption = (
            "What the runs show of their tools, in per cent of the wall. Probabilities use each "
            "feature's estimated depth; the ERF and the criteria use its reading."
        )
        blocks.append(Table(table, caption))
    new = assessment.new_corrosion.to_record(assessment.kilometres)
    if new is None:
        text = (
            "Corrosion that is yet to appear is not counted: that takes ten new features in a run."
        )
        return [*blocks, Paragraph(text)]
    years = assessment.reinspection.years
    text = (
        f"New corrosion. {counted(new['features'], 'feature')} appeared in {new['years']:.1f} "
        f"years, or {new['per_km_year']:.2g} per km and year. Taken as new, they grow by "
        f"{new['rate_mm_per_year']:.2g} mm a year on average. Others like them are part of each "
        f"kilometre's forecast, and add {new['expected_failures_by_year'][years - 1]:.2g} expected "
        "failures before the next inspection."
    )
    return [*blocks, Paragraph(text)]
