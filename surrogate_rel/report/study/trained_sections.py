"""Report blocks for a surrogate that was trained on burst tests, or on a burst model."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from surrogate_rel.corrosion.learning.data.features import relative_depth, relative_length
from surrogate_rel.corrosion.learning.trained_on_tests import TrainedDiagnostics
from surrogate_rel.reliability.core.result import Result
from surrogate_rel.report.common.burst_figures import (
    DEPTH_LABEL,
    LENGTH_LABEL,
    draw_parity,
    use_length_scale,
)
from surrogate_rel.report.common.numbers import interval, number, percent, probability
from surrogate_rel.report.common.page import (
    Block,
    Details,
    Heading,
    Listing,
    Notice,
    Picture,
    Table,
)
from surrogate_rel.report.common.style import COLOURS, new_figure

_FAILURES_SHOWN = 1500
_MOSTLY_OUTSIDE = 0.25
_HELD_OUT = {"group": "whole groups held out", "kfold": "out of fold", "sample": "held out"}


def trained_blocks(name: str, result: Result) -> list[Block]:
    """Return the blocks for a result of `TrainedOnTests`; none for any other result."""
    if "outside_share" not in result.details:
        return []
    warning = extrapolation_warning(result)
    notices = [Notice(warning, "warning", "Extrapolation")] if warning else []
    if verdict := result.details.get("learner_verdict"):
        notices.append(Notice(verdict, "warning", "A simpler model would do"))
    label = "synthetic tests" if result.details["synthetic"] else "tests"
    if source := result.details.get("emulates"):
        label = f"values of {source}"
    heading = f"{name}: learned from {result.details['tests']:,} {label}"
    diagnostics = result.diagnostics
    # A result that was read from a file has neither the model nor the plot data.
    if not isinstance(diagnostics, TrainedDiagnostics):
        return [Heading(heading), Table(_figures(result, {})), *notices]
    model, tests = diagnostics.training.model, diagnostics.training.tests
    further = {"Range": model.validity}
    if model.has_scatter and len(tests):
        spreads = model.log_scatter(**tests.defects)
        further["Scatter carried into Pf (std of the logarithm)"] = (
            f"{spreads.min():.3f} to {spreads.max():.3f} on the tests' defects"
        )
    blocks: list[Block] = [
        Heading(heading if source else f"{heading} in {model.source}"),
        Table(_figures(result, further)),
        *notices,
    ]
    if len(tests):  # a shipped fit comes without them
        caption = (
            f"Left: the {label}, each predicted by a model that had not seen it; above the line is "
            "unsafe. Right: where the simulation fails, beside where the model learned. Defects "
            "through the wall are drawn at d/t = 1. The range is judged one quantity at a time, so "
            "look here for gaps inside it."
        )
        blocks.append(Picture(partial(_figure, label, diagnostics), caption, f"tests-{name}"))
    if rules := model.rules():
        blocks.append(Details("Rules of the model tree", [Listing(rules)]))
    return blocks


def extrapolation_warning(result: Result) -> str | None:
    """Return a warning if much of a result's Pf lies outside the range of its burst tests."""
    outside, holes = (
        result.details.get(key) or 0 for key in ("outside_share", "through_wall_share")
    )
    if outside - holes <= _MOSTLY_OUTSIDE * (1 - holes):  # a hole fails whatever the model
        return None
    causes = [f"{key} {percent(share, '.0f')}" for key, share in _causes(result)]
    whose, unsupported = "tests'", "The tests do not support that part of Pf."
    if result.details.get("emulates"):
        whose, unsupported = "training", "Train on wider ranges."
    if holes >= 0.005:
        unsupported += f" But the {percent(holes, '.0f')} that pass the wall fail under any model."
    return (
        f"{percent(outside, '.0f')} of the failing samples lie outside "
        f"the {whose} range ({', '.join(causes)}). {unsupported}"
    )


def _causes(result: Result) -> list[tuple[str, float]]:
    shares = result.details["outside_shares"].items()
    return sorted(((key, share) for key, share in shares if share >= 0.005), key=lambda p: -p[1])


def _figures(result: Result, further: dict[str, str]) -> pd.DataFrame:
    score = result.details["out_of_fold"]
    base = {"Corrects the equation": result.details["base"] or "none (raw inputs)"}
    refits = {"95 % interval, refitted to resampled tests": interval(result.details["refit_ci95"])}
    is_of_tests = not result.details.get("emulates")
    rows = {
        **(base if is_of_tests else {}),
        f"{'Measured' if is_of_tests else 'True'} / predicted ({_HELD_OUT[score['scheme']]})": (
            f"bias {score['bias']:.3f}, CoV {score['cov']:.{3 if is_of_tests else 4}f}, "
            f"R² {number(score['r2'], '.3f')}"
        ),
        **{
            f"The same, for {shape} ({own['n']} tests)": (
                f"bias {own['bias']:.3f}, CoV {number(own['cov'], '.3f')}"
            )
            for shape, own in score.get("by_shape", {}).items()
        },
        **further,
        "Pf (unverified)": probability(result.failure_probability),
        **_shapes(result),
        "95 % interval, sampling error alone": interval(result.interval),
        **(refits if is_of_tests else {}),
        "Failing samples outside the range": percent(result.details["outside_share"]),
        "Failing samples through the wall": percent(result.details.get("through_wall_share")),
    }
    return pd.DataFrame({"Quantity": list(rows), "Value": list(rows.values())})


def _shapes(result: Result) -> dict[str, str]:
    if not result.details.get("shape"):
        return {}
    return {
        "Shape assumed": result.details["shape"],
        "Pf with the other shape": probability(result.details["other_shape_pf"]),
    }


def _figure(label: str, diagnostics: TrainedDiagnostics) -> Figure:
    tests = diagnostics.training.tests
    figure, (parity, reach) = new_figure(1, 2, height=3.8)
    draw_parity(parity, tests.pressure, diagnostics.training.out_of_fold)
    known = "Measured" if label.endswith("tests") else "True"
    parity.set(xlabel=f"{known} burst pressure (MPa)", ylabel="Predicted out of fold (MPa)")
    failing = {key: values[:_FAILURES_SHOWN] for key, values in diagnostics.failing.items()}
    is_pipe = (failing["wall"] > 0) & (failing["diameter"] > 0)
    failing = {key: values[is_pipe] for key, values in failing.items()}
    for defects, style in (
        (failing, {"s": 6, "color": COLOURS[1], "alpha": 0.4, "label": "failing samples"}),
        (tests.defects, {"s": 16, "color": COLOURS[0], "marker": "^", "label": label}),
    ):
        depth = relative_depth(defects).clip(max=1)
        reach.scatter(relative_length(defects), depth, linewidths=0, **style)
    use_length_scale(reach)
    reach.set(xlabel=LENGTH_LABEL, ylabel=DEPTH_LABEL, ylim=(-0.03, 1.03))
    reach.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize=9)
    return figure
