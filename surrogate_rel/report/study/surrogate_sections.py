"""The verdict on a one-shot or adaptive surrogate, in plain words, with its evidence."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, Literal

from surrogate_rel.reliability.core.result import Result
from surrogate_rel.report.common.numbers import interval, number, probability
from surrogate_rel.report.common.page import Block, Bullets, Heading, Notice, Picture
from surrogate_rel.report.study.surrogate_figures import parity_figure
from surrogate_rel.study.results.reference import GIVEN
from surrogate_rel.surrogates.training.accuracy import Parity

_HEADLINES: Mapping[str, tuple[Literal["good", "warning", "danger"], str]] = {
    "confirmed": ("good", "Checked."),
    "corrected": ("good", "Checked and corrected."),
    "bound_only": ("warning", "Imprecise."),
    "unverified": ("warning", "Unverified."),
    "doubtful": ("danger", "Unverified and doubtful."),
}


def surrogate_blocks(name: str, result: Result, reference: Result | None = None) -> list[Block]:
    """Return the verdict on a result, if it has one. `reference` is that of the study."""
    if not (verdict := _verdict(result)):
        return []
    verified = "audit_calls" in result.details
    caption = (
        "Fresh calls to the frozen surrogate, most of them placed where its sign was in doubt."
        if verified
        else "Calls held out from a fit to the other three quarters of them."
    )
    findings = [*(_correction(result) if verified else _count(result)), *_accuracy(verdict)]
    findings += _choices(result.details)
    blocks: list[Block] = [
        Heading(name),
        Notice(verdict["advice"], *_HEADLINES[verdict["trust"]]),
        *_against(reference, result),
        Bullets(findings),
    ]
    # The files of earlier releases have no plot data.
    if isinstance(result.diagnostics, Parity):
        blocks.append(
            Picture(partial(parity_figure, result.diagnostics), caption, f"parity-{name}")
        )
    return blocks


def _verdict(result: Result) -> Mapping[str, Any]:
    """Return a surrogate's verdict. Other methods may mean something else by that key."""
    verdict = result.details.get("verdict")
    return verdict if isinstance(verdict, Mapping) and "trust" in verdict else {}


def verdict_warning(result: Result) -> str | None:
    """Return the verdict's advice if it is not to rely on the estimate."""
    verdict = _verdict(result)
    return verdict["advice"] if verdict.get("trust") == "doubtful" else None


def _trained_on(result: Result) -> int:
    return int(result.details["training_calls"] + result.details.get("earlier_calls", 0))


def _choices(details: Mapping[str, Any]) -> Iterator[str]:
    if "chosen_model" in details:
        yield f"It chose {details['chosen_model']}, by the errors on calls that were not yet known."
    if "members_learned" in details:
        yield f"The system's {details['members_learned']} members were learned apart."
    if "earlier_calls" in details:
        yield f"Of the calls that it learned from, {details['earlier_calls']:,} were earlier runs."
    if details.get("low_fidelity_used"):
        yield "It learned the true model as a scale of the cheap model and a difference from it."
    elif "low_fidelity_used" in details:
        yield "The cheap model did not improve the predictions, and was set aside."


def _correction(result: Result) -> Iterator[str]:
    details, verdict = result.details, result.details["verdict"]
    corrected = probability(result.failure_probability) if result.failure_probability else "unknown"
    yield (
        f"Trained with {_trained_on(result):,} true calls, the surrogate alone gives Pf = "
        f"{probability(result.uncorrected_probability)}. After {details['audit_calls']:,} fresh "
        f"calls the corrected Pf is {corrected}; its 95 % interval, surrogate error included, is "
        f"{interval(result.interval)}."
    )
    if verdict.get("evidence") == "residuals":
        yield (
            "The errors in g at the fresh calls were small enough to take g for smooth. So the "
            "surrogate also learned from those calls, and the interval is the probability in a "
            "band about its limit state, as wide as those errors."
        )
    yield (
        f"The correction adds {probability(verdict['missed_pf'])} for failures that the surrogate "
        f"misses, and takes off {probability(verdict['false_pf'])} for false ones. The fresh calls "
        "seek out its weak spots, so the counts below are worse than random points would give."
    )


def _count(result: Result) -> Iterator[str]:
    found = result.failure_probability
    yield (
        f"Trained with {_trained_on(result):,} true calls, the surrogate gives "
        f"{f'Pf = {probability(found)}' if found else 'no failure'}, uncorrected. The interval, "
        f"{interval(result.interval)}, is sampling error alone."
    )


def _accuracy(verdict: Mapping[str, Any]) -> Iterator[str]:
    yield (
        f"Of {verdict['checked_calls']:,} calls that it had not seen, {verdict['true_failures']:,} "
        f"were failures. It missed {verdict['missed_failures']:,} of those, and took "
        f"{verdict['false_failures']:,} safe points for failures."
    )
    yield (
        f"Near the limit state (|g| up to {number(verdict['near_width'], '.3g')}) its "
        f"root-mean-square error is {number(verdict['near_rmse'], '.3g')}; around the mean, |g| is "
        f"about {number(verdict['typical_margin'], '.3g')}. R² on the checked calls is "
        f"{number(verdict['r2'], '.4g')}, which says little about Pf."
    )


def _against(reference: Result | None, result: Result) -> Iterator[Block]:
    """Compare with the study's reference, which the verdict itself does not know."""
    if not (reference and reference.failure_probability and reference.interval and result.interval):
        return
    noun = "reference" if reference.kind in (GIVEN, "surrogate") else "direct estimate"
    direct = f"The {noun} is {probability(reference.failure_probability)}"
    if max(reference.interval[0], result.interval[0]) <= min(
        reference.interval[1], result.interval[1]
    ):
        yield Notice(f"{direct}, and the two intervals overlap.")
        return
    ratio = (result.failure_probability or 0) / reference.failure_probability
    yield Notice(
        f"{direct}, and the two intervals do not overlap: this Pf is {ratio:.3g} times that.",
        "warning",
    )
