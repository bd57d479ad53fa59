"""The league: how each method and budget did over its runs, and which cannot be told apart."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri
from scipy.stats import binomtest, mannwhitneyu, ttest_1samp

from surrogate_rel.study.model.case import Entry, Run
from surrogate_rel.study.model.labels import describe_labels

#: Two methods differ if a rank test of their errors gives less than this chance to no difference.
TIE_LEVEL = 0.05


@dataclass(frozen=True)
class Score:
    """One run beside its reference. Without one, whatever depends on it is NaN."""

    entry: Entry
    reference: Entry | None

    @property
    def run(self) -> Run:
        assert self.entry.run is not None
        return self.entry.run

    @property
    def truth(self) -> float:
        """The reference's Pf."""
        return (self.reference and self.reference.result.failure_probability) or math.nan

    @property
    def truth_interval(self) -> tuple[float, float]:
        """The reference's own interval, which is a point if it has none."""
        return (self.reference and self.reference.result.interval) or (self.truth, self.truth)

    @property
    def doubt(self) -> float:
        """Half of that interval, as a share of the reference."""
        return (self.truth_interval[1] - self.truth_interval[0]) / 2 / self.truth

    @property
    def estimate(self) -> float:
        """The run's Pf. A run without one counts as 0, which is wholly wrong."""
        return self.entry.result.failure_probability or 0.0

    @property
    def error(self) -> float:
        """Pf / reference Pf − 1."""
        return self.estimate / self.truth - 1

    @property
    def covers(self) -> bool:
        """Whether the interval holds the reference, once the reference's own error is added."""
        if self.entry.result.interval is None:
            return False
        (low, high), (least, most) = self.entry.result.interval, self.truth_interval
        if low <= self.truth <= high:
            return True
        is_low = high < self.truth
        own = max(high - self.estimate if is_low else self.estimate - low, 0.0)
        allowed = math.hypot(own, self.truth - least if is_low else most - self.truth)
        return abs(self.estimate - self.truth) <= allowed

    @property
    def width(self) -> float:
        """The whole width of the interval, as a share of the reference."""
        low, high = self.entry.result.interval or (math.nan, math.nan)
        return (high - low) / self.truth


def league_rows(groups: Sequence[Sequence[Score]], by_budget: bool) -> list[dict[str, Any]]:
    """Return a row for each group of runs, which is one method at one budget.

    With `by_budget`, a method is held only against those at its budget and those without one.
    """
    ties: list[list[str]] = [[] for _ in groups]
    for (first, one), (second, other) in itertools.combinations(enumerate(groups), 2):
        budgets = {one[0].run.budget, other[0].run.budget}
        are_rivals = not by_budget or len(budgets) == 1 or None in budgets
        if are_rivals and _are_tied(one, other):
            ties[first].append(_label(other[0], by_budget and one[0].run.budget is None))
            ties[second].append(_label(one[0], by_budget and other[0].run.budget is None))
    return [
        dict(_figures(scores)) | {"tied_with": tied}
        for scores, tied in zip(groups, ties, strict=True)
    ]


def _label(score: Score, with_budget: bool) -> str:
    name, budget = score.entry.name, score.run.budget
    return f"{name} at {budget}" if with_budget and budget else name


def _figures(scores: Sequence[Score]) -> Iterator[tuple[str, Any]]:
    results = [each.entry.result for each in scores]
    judged = [each for each in scores if not math.isnan(each.truth)]
    errors = [abs(each.error) for each in judged]
    claimed = [each for each in judged if each.entry.result.status == "ok"]
    missed = [each for each in claimed if each.entry.result.interval and not each.covers]
    has_interval = any(each.interval for each in results)
    # A method that claims ok and never gives an interval has not earned a count of no misses.
    can_miss = judged and (has_interval or not claimed)
    yield "name", scores[0].entry.name
    yield "budget", scores[0].run.budget
    yield "runs", len(scores)
    yield "median_pf", _quantile([each.estimate for each in scores]) or math.nan
    yield "median_error", _quantile(errors)
    yield "error_q25", _quantile(errors, 0.25)
    yield "error_q75", _quantile(errors, 0.75)
    yield "median_signed_error", _quantile([each.error for each in judged])
    yield "coverage", _share([each.covers for each in judged]) if has_interval else math.nan
    yield "ok_share", _share([each.status == "ok" for each in results])
    yield "ok_missed", len(missed) if can_miss else math.nan
    yield "ok_too_low", sum(each.error < 0 for each in missed) if can_miss else math.nan
    yield "worst_ok_error", _quantile([abs(each.error) for each in claimed], 1.0)
    yield "median_width", _quantile([each.width for each in judged])
    yield "failed", sum(each.status == "failed" for each in results)
    yield "median_calls", _quantile([each.calls for each in results])
    yield "median_search_calls", _quantile([each.search_calls for each in results])
    yield "median_check_calls", _quantile([each.check_calls for each in results])
    yield "median_cpu_seconds", _quantile([each.run.cpu_seconds for each in scores])
    yield "within_reference_error", _quantile(errors) < _quantile([each.doubt for each in judged])


def _quantile(values: Sequence[float | None], share: float = 0.5) -> float:
    known = [each for each in values if each is not None and math.isfinite(each)]
    return float(np.quantile(known, share)) if known else math.nan


def _share(flags: Sequence[bool]) -> float:
    return sum(flags) / len(flags) if flags else math.nan


def _are_tied(one: Sequence[Score], other: Sequence[Score]) -> bool:
    """Say whether chance, or the reference's own error, could explain the gap between two errors.

    One is better only if it is so wherever the truth lies: at the reference, or at either end of
    the reference's interval.
    """
    first, second = _by_problem(one), _by_problem(other)
    scores = [_rank_scores(first[case], second[case]) for case in first if case in second]
    if not scores:
        return False
    # Runs are ranked within their problem, and Stouffer's sum joins the problems.
    joined = np.sum(scores, axis=0) / math.sqrt(len(scores))
    critical = ndtri(1 - TIE_LEVEL / 2)
    return not (np.all(joined > critical) or np.all(joined < -critical))


def _by_problem(scores: Sequence[Score]) -> dict[str, list[Score]]:
    groups: dict[str, list[Score]] = {}
    for score in scores:
        if not math.isnan(score.truth):
            groups.setdefault(describe_labels(score.entry.case), []).append(score)
    return groups


def _rank_scores(one: Sequence[Score], other: Sequence[Score]) -> list[float]:
    """Return Mann and Whitney's test as a signed normal score, for each place of the truth."""
    scores = []
    for first, second in zip(_possible_errors(one).T, _possible_errors(other).T, strict=True):
        if np.ptp([*first, *second]) == 0:
            scores.append(0.0)
            continue
        test = mannwhitneyu(first, second)
        size = -ndtri(max(test.pvalue, _chance_beside_constant(first, second), 1e-300) / 2)
        scores.append(math.copysign(size, test.statistic - len(one) * len(other) / 2))
    return scores


def _chance_beside_constant(first: Any, second: Any) -> float:
    """Return the chance of no difference if just one method's error never varies, or else 0.

    The repeats of such a method, as of FORM, are one figure. The rank test takes them for many, and
    would part equal methods about one time in eight. The sign test needs six runs, so Student's
    may show a wide gap in its place.
    """
    constant, varying = sorted((first, second), key=np.ptp)
    if np.ptp(constant) > 0 or np.ptp(varying) == 0:
        return 0.0
    gaps = varying - constant[0]
    signs = binomtest(int((gaps > 0).sum()), int((gaps != 0).sum()))
    return float(min(signs.pvalue, ttest_1samp(gaps, 0.0).pvalue))


def _possible_errors(scores: Sequence[Score]) -> Any:
    rows = [
        [each.estimate / (truth or each.truth) - 1 for truth in (each.truth, *each.truth_interval)]
        for each in scores
    ]
    # Differences in the last digits come from the tolerance of a search, and decide nothing.
    return np.abs(rows).round(4)
