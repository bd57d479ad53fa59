"""The inverse question: the highest pressure, or other load, that meets a target."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from scipy.special import ndtr

from surrogate_rel.corrosion.ageing.estimation.curves import crossing, crossing_interval
from surrogate_rel.corrosion.refits import KEY as REFIT_KEY
from surrogate_rel.errors import InputError, MethodError, located, suggest
from surrogate_rel.reliability.core.method import Method
from surrogate_rel.reliability.core.result import Result, reliability_index
from surrogate_rel.reliability.execution.context import Context
from surrogate_rel.reliability.rare_event.auto import Auto
from surrogate_rel.study.build.case import build_case
from surrogate_rel.study.build.derived import with_rated_pressure
from surrogate_rel.study.build.sweep import assign, look_up
from surrogate_rel.study.model.case import Case
from surrogate_rel.study.model.findings import Findings
from surrogate_rel.study.schema.time_keys import AllowableTable
from surrogate_rel.study.schema.variables import read_variable

# The search first halves or doubles the study's own value, until rough estimates of Pf lie on both
# sides of the target. It narrows that bracket by bisection. It then makes precise estimates on a
# grid within the bracket, and adds a few more where they cross the target.
_DOUBLINGS, _BISECTIONS, _GRID, _REFINEMENTS = 5, 5, 4, 3
# A shift or a bound of the variable is found by this many halvings, so to 0.1 % of the range.
_STEPS_TO_A_BOUND = 10
Solver: TypeAlias = Callable[[float], Result]


@dataclass(frozen=True, kw_only=True)
class Allowable:
    """The search for the value of `key`, near `start`, at which the last year's Pf is `target`."""

    content: Mapping[str, Any]
    labels: Mapping[str, Any]
    folder: Path
    key: str
    start: float
    target: float
    rough: Method
    precise: Method

    def __call__(self, context: Context) -> Findings:
        rough = cache(lambda value: self._solve(self.rough, value, context))
        solved = self._grid(self._bracket(rough), context)
        values, results = list(solved), list(solved.values())
        found = crossing(values, [each.failure_probability or 0.0 for each in results], self.target)
        lower, upper = zip(*map(_bounds, results), strict=True)
        has_interval = all(each.interval for each in results)
        row = {
            "case": self.labels,
            "key": self.key,
            "target": self.target,
            "beta": reliability_index(self.target),
            "relation": found.relation,
            "value": found.place,
            "ci95": crossing_interval(values, lower, upper, self.target) if has_interval else None,
            "status": next((each.status for each in results if each.status != "ok"), "ok"),
            "calls": sum(each.calls for each in results),
        }
        if found.place and found.relation != "before" and any(map(_refits, results)):
            row[REFIT_KEY] = self._refit_interval(found.place, rough)
        return {"allowable": [row]}

    def _refit_interval(self, answer: float, rough: Solver) -> list[float | None]:
        """Return the values at which the high and the low end of the refits reach the target.

        These lie far outside the grid, so each end has a bracket of its own.
        """
        ends: dict[float, Sequence[float]] = {}

        def is_over(value: float, end: int) -> bool:
            ends[value] = _refits(rough(value)) or _bounds(rough(value))
            return ends[value][end] >= self.target

        for end in (0, 1):
            near, side = answer, is_over(answer, end)
            ahead = [value for value in self._ladder() if (value < answer) == side]
            for far in sorted(ahead, reverse=side):
                if is_over(far, end) != side:
                    for _ in range(_BISECTIONS):
                        middle = (near + far) / 2
                        near, far = (
                            (middle, far) if is_over(middle, end) == side else (near, middle)
                        )
                    break
                near = far
        values = sorted(ends)
        lower, upper = zip(*map(ends.__getitem__, values), strict=True)
        return crossing_interval(values, lower, upper, self.target)

    def _grid(self, bracket: tuple[float, float], context: Context) -> dict[float, Result]:
        """Return precise results by rising value, closer together around the crossing."""
        values = np.linspace(*bracket, _GRID).tolist()
        solved = {value: self._solve(self.precise, value, context) for value in values}
        for _ in range(_REFINEMENTS):
            above = [(solved[value].failure_probability or 0.0) >= self.target for value in values]
            if above[0] or not any(above):
                break
            middle = (values[above.index(True) - 1] + values[above.index(True)]) / 2
            solved[middle] = self._solve(self.precise, middle, context)
            values = sorted(solved)
        return {value: solved[value] for value in values}

    def _case(self, value: float) -> Case:
        content = copy.deepcopy(dict(self.content))
        assign(content, self.key, value, self.folder)
        return build_case(content, {}, self.folder)

    def _towards(self, value: float) -> float:
        """Return `value`, or the nearest that a variable's shift or bounds let the key have."""
        valid, trial = self.start, value
        for _ in range(_STEPS_TO_A_BOUND):
            try:
                self._case(trial)
            except InputError:
                value = trial
            else:
                valid = trial
            if valid == value:
                break
            trial = (valid + value) / 2
        return valid

    def _ladder(self) -> list[float]:
        """Return `start` halved and doubled several times, within the values that the key takes."""
        least, most = (self._towards(self.start * 2.0**end) for end in (-_DOUBLINGS, _DOUBLINGS))
        ladder = [self.start]
        for step in range(1, _DOUBLINGS + 1):
            # A bound is approached by halves: next to it the tail grows heavy, and Pf rises again.
            low, high = self.start / 2**step, self.start * 2**step
            if least > self.start / 2**_DOUBLINGS:
                low = max(low, (ladder[0] + least) / 2)
            if most < self.start * 2**_DOUBLINGS:
                high = min(high, (ladder[-1] + most) / 2)
            ladder = [low, *ladder, high]
        return ladder

    def _solve(self, method: Method, value: float, context: Context) -> Result:
        result = self._case(value).solve(method, context)[0]
        if result.status == "failed":
            raise MethodError(f"at {self.key} = {value:.4g}: {' '.join(result.messages)}")
        return result

    def _bracket(self, rough: Solver) -> tuple[float, float]:
        """Return a value that surely meets the target and one that surely does not, if any."""

        def side(value: float) -> int:
            low, high = _bounds(rough(value))
            return -1 if high < self.target else int(low >= self.target)

        ladder = self._ladder()
        top = next((value for value in ladder[_DOUBLINGS:] if side(value) > 0), ladder[-1])
        below = [value for value in reversed(ladder) if value <= top]
        bottom = next((value for value in below if side(value) < 0), ladder[0])
        top = min((value for value in below if value >= bottom and side(value) > 0), default=top)
        is_open = side(bottom) >= 0 or side(top) <= 0
        if is_open and side(ladder[0]) > 0 > side(ladder[-1]):
            raise MethodError(
                f"Pf falls as {self.key} rises, so it has no highest value that meets the target. "
                "Name a load in allowable.key, or sweep this one."
            )
        ends = []
        for sure, other, wanted in ((bottom, top, -1), (top, bottom, 1)):
            for _ in range(_BISECTIONS if side(sure) == wanted else 0):
                middle = (sure + other) / 2
                sure, other = (middle, other) if side(middle) == wanted else (sure, middle)
            ends.append(sure)
        # A rough estimate is sometimes on the wrong side, so the grid reaches a little further.
        margin = (ends[1] - ends[0]) / _GRID
        return max(ends[0] - margin, ladder[0]), self._towards(ends[1] + margin)


def _refits(result: Result) -> Sequence[float] | None:
    return result.details.get(REFIT_KEY)


def _bounds(result: Result) -> tuple[float, float]:
    estimate = result.failure_probability or 0.0
    return result.interval or (estimate, estimate)


def build_allowable(
    table: AllowableTable, content: Mapping[str, Any], case: Case, folder: Path
) -> Allowable:
    """Return the question for a case, whose swept values are in place in `content`."""
    content = {key: value for key, value in content.items() if key != "markov"}
    content["variables"], _ = with_rated_pressure(content["variables"], folder)
    if case.timeline and "growth" in content:
        content["growth"] = {**content["growth"], "years": [max(case.timeline.years)]}
    is_random = isinstance(content["variables"].get("pressure"), Mapping)
    key = table.key or "variables.pressure" + ".mean" * is_random
    with located("allowable.key"):
        if is_random and not table.key and "mean" not in content["variables"]["pressure"]:
            raise InputError(
                "the pressure is not given by its mean. Name the number that is sought, such as "
                'key = "variables.pressure.loc".'
            )
        start = read_variable(look_up(content, key), folder=folder)
        if not isinstance(start, float) or start <= 0:
            raise InputError(
                f"'{key}' must be a number above 0, with which Pf rises. Name another."
            )
    if table.method is not None and table.method not in case.methods:
        raise InputError(
            f"allowable.method: there is no '{table.method}'. {suggest(table.method, case.methods)}"
        )
    named = case.methods.get(table.method or "")
    return Allowable(
        content=content,
        labels={name: value for name, value in case.labels.items() if name != key},
        folder=folder,
        key=key,
        start=start,
        target=table.pf if table.pf is not None else float(ndtr(-(table.beta or 0.0))),
        rough=named or Auto(),
        precise=named or Auto(target_cov=table.target_cov),
    )
