"""The results of several methods on many problems."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from surrogate_rel.study.model.findings import Row
from surrogate_rel.study.results.league import Score, league_rows
from surrogate_rel.study.results.study_result import StudyResult

_FACTORS = np.logspace(0, 3, 61).round(3).tolist()
# Smaller errors count as this one, or an exact method would leave all others infinitely far behind.
_LEAST_ERROR = 1e-3


@dataclass(frozen=True, kw_only=True)
class BenchmarkResult(StudyResult):
    """A study whose cases are problems. `run_benchmarks` returns one.

    `table` gives "league" by problem, "overall" for all problems together, and "profile": the share
    of problems on which a method's error is within a `factor` of the best. Generated problems add
    "by_kind".
    """

    table_names = ("results.csv", "league.csv", "overall.csv", "by_kind.csv", "profile.csv")

    @cached_property
    def summaries(self) -> Mapping[str, Sequence[Row]]:
        cases, budgets = list(self.scores.values()), self.content["budgets"] or [None]
        scores = [score for groups in cases for each in groups for score in each]
        kinds: dict[str, list[Score]] = {}
        for score in scores:
            if kind := self.content["kinds"].get(score.entry.case["problem"]):
                kinds.setdefault(kind, []).append(score)
        by_kind = [{"kind": kind} | row for kind, own in kinds.items() for row in self._pool(own)]
        return {
            "league": self._league(),
            "overall": self._pool(scores),
            **({"by_kind": by_kind} if by_kind else {}),
            "profile": [row for budget in budgets for row in _profile(cases, budget)],
        }

    def _pool(self, scores: Sequence[Score]) -> list[dict[str, object]]:
        rows = league_rows(_groups(scores), self.has_budgets)
        return [{key: each for key, each in row.items() if key != "median_pf"} for row in rows]

    def _shown(self) -> pd.DataFrame:
        return self.table("overall")


def _groups(scores: Sequence[Score]) -> list[list[Score]]:
    groups: dict[tuple[str, int | None], list[Score]] = {}
    for score in scores:
        groups.setdefault((score.entry.name, score.run.budget), []).append(score)
    return list(groups.values())


def _profile(cases: Sequence[Sequence[Sequence[Score]]], budget: int | None) -> Iterator[Row]:
    """Yield Dolan and Moré's profile of the errors, among the methods at one budget or at none."""
    errors = pd.DataFrame(
        {
            runs[0].entry.name: _error(runs)
            for runs in groups
            if budget is None or runs[0].run.budget in (None, budget)
        }
        for groups in cases
    ).dropna()
    ratios = errors.div(errors.min(axis="columns"), axis="index")
    for name in ratios if len(ratios) else ():
        for factor in _FACTORS:
            share = float(np.mean(ratios[name] <= factor))
            yield {"budget": budget, "name": name, "factor": factor, "share": share}


def _error(runs: Sequence[Score]) -> float:
    """Return the median error. Runs without an estimate are within no factor of anything."""
    if np.isnan(runs[0].truth):
        return np.nan
    median = np.median([abs(each.error) if each.estimate else np.inf for each in runs])
    return float(max(median, runs[0].doubt, _LEAST_ERROR))
