"""True calls as a table: those that a run starts from, and those that it gives back."""

from dataclasses import dataclass
from functools import reduce
from operator import add
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import KFold, cross_val_predict

from surrogate_rel.compiled import Array
from surrogate_rel.reliability.limit_states.no_result import COLLAPSE, infinity_notes
from surrogate_rel.reliability.limit_states.runs import G, Runs, read_runs
from surrogate_rel.reliability.search.nested_problems import Steps
from surrogate_rel.surrogates.regressors.registry import make_regressor
from surrogate_rel.surrogates.training.calls import Calls, typical_size
from surrogate_rel.surrogates.training.parts import Layout
from surrogate_rel.tables.table import name_rows

# Values that were written with fewer digits still count as the same.
_SAME = 1e-5
_FARTHEST_SCORE = 8.0
# As a share of a typical g. A smaller difference, as from a coarser mesh, is left to verification.
_DISAGREEMENT = 0.1
# Far out g may be huge, and a table may give it with few digits.
_ROUNDING = 0.02
_FOLDS = 5


def member_columns(layout: Layout) -> list[str]:
    """Return the headers of the members' g: none unless they are learned apart."""
    count = len(layout.parts)
    return [f"{G}[{number}]" for number in range(1, count + 1)] if count > 1 else []


def evaluations(layout: Layout) -> pd.DataFrame:
    """Return the true calls that were made through a layout, in the form of `start_from`."""
    calls = reduce(add, layout.made, layout.no_calls())
    members = dict(zip(member_columns(layout), calls.members.T, strict=False))
    values = layout.given_values(calls)
    # A variable such as gravity keeps its column, under a name that cannot be taken for g.
    named = {f"{name} (variable)" if name == G else name: each for name, each in values.items()}
    return pd.DataFrame({**named, G: calls.g, **members})


@dataclass(frozen=True)
class EarlierCalls:
    """The usable rows of a table of runs, the layout that they allow, and what to tell of them.

    `rows` has the number that each of the `calls` has in the table at `place`.
    """

    layout: Layout
    calls: Calls
    notes: tuple[str, ...]
    place: str
    rows: Any

    @classmethod
    def read(cls, source: Any, folder: Path, layout: Layout, *, collapses: bool) -> "EarlierCalls":
        """Read a file or a data frame. A row without a g is a failure if the model `collapses`."""
        problem, members = layout.problems[0], member_columns(layout)
        is_timed = len(layout.nested) > 1 and layout.is_nested
        needed = [*problem.names, *([layout.step_column] if is_timed else [])]
        runs = read_runs(source, folder, needed, [*problem.constants, *members])
        notes = list(runs.notes)
        if not all(name in runs.columns for name in members):
            notes.append(
                f"The earlier runs have no columns {members[0]} to {members[-1]}, so the system is "
                "learned as one function, and not member by member."
            )
            layout, members = Layout(layout.nested, layout.low, whole=True), []
        g = np.transpose([runs.columns[name] for name in members or [G]])
        if not collapses:
            runs.refuse(
                np.isnan(g).any(axis=1),
                "there is no g. Remove the row or, if that means collapse, set no_result = "
                '"failure" on the limit state.',
            )
        g = np.where(np.isnan(g), COLLAPSE, g)
        _check_constants(runs, layout)
        u, steps, usable = _placed(runs, layout, is_timed=is_timed)
        runs.refuse(
            ~usable & ~usable.any(),
            "no run lies within the variables' ranges. Check the columns and their units.",
        )
        if not usable.all():
            notes.append(
                "Earlier runs that lie outside the variables' ranges, or in other years, were left "
                f"out: {name_rows(runs.rows[~usable])}."
            )
        u, steps, g = u[usable], steps[usable], g[usable]
        if layout.shared:
            g = _at_present_loads(runs, usable, layout, u, steps, g)
        notes += infinity_notes(int((g == np.inf).any(axis=1).sum()))
        calls = layout.calls_from(u, steps, g)
        return cls(layout, calls, tuple(notes), runs.place, runs.rows[usable])

    def contradiction(self, fresh: Calls) -> str | None:
        """Return a message if the model gives another g for one of the runs.

        A fit only raises the suspicion, since a rough g defeats it too. One or two true calls
        decide, and none is spent on runs that agree with each other and with the `fresh` calls.
        """
        earlier = self.calls
        size = min(typical_size(each.u, each.g) for each in (earlier, fresh))
        for row in _suspects(earlier, fresh, _DISAGREEMENT * size):
            again = self.layout.call(earlier.u[[row]], earlier.steps[[row]])
            then, now = earlier.g[row], again.g[0]
            if not np.isclose(then, now, rtol=_ROUNDING, atol=_DISAGREEMENT * size):
                return (
                    "The model contradicts the earlier runs of start_from, so none was used: in "
                    f"{self.place}, {name_rows(self.rows[[row]])} has g = {then:.6g}, where a "
                    f"fresh call gives {now:.6g}. Check their units, the sign of g, and that they "
                    "are of this model."
                )
        return None


def _suspects(earlier: Calls, fresh: Calls, tolerance: float) -> list[int]:
    """Return the runs farthest above and below a fit to the others, unless all calls fit."""
    calls = earlier + fresh
    known = np.flatnonzero(np.isfinite(calls.g))
    rows = known[known < len(earlier)]
    if len(known) < _FOLDS or not len(rows):
        return rows[:1].tolist()
    inputs, g = np.column_stack([calls.u, calls.steps])[known], calls.g[known]
    inputs = inputs if calls.steps.any() else inputs[:, :-1]
    folds = KFold(_FOLDS, shuffle=True, random_state=0)
    misfit = g - cross_val_predict(make_regressor("polynomial_chaos", 0), inputs, g, cv=folds)
    if np.abs(misfit).max() <= tolerance:
        return []
    own = misfit[: len(rows)]
    return list(dict.fromkeys(rows[[own.argmax(), own.argmin()]].tolist()))


def _check_constants(runs: Runs, layout: Layout) -> None:
    for name, value in layout.problems[0].constants.items():
        if name in runs.columns and name not in layout.loads:
            runs.refuse(
                ~np.isclose(runs.columns[name], value, rtol=_SAME, atol=0),
                f"{name} is not {value:g}, as it is in the problem, so g is that of another model. "
                "Leave these runs out.",
            )


def _placed(runs: Runs, layout: Layout, *, is_timed: bool) -> tuple[Array, Steps, Any]:
    """Return the runs' points in standard normal space, their time steps, and which have both."""
    count = len(runs.rows)
    values = {name: runs.columns[name] for name in layout.joint.names}
    for name in set(layout.loads) & set(values):
        # Only the resistance is learned from a run, so its load may be any.
        ends = layout.joint.marginals[name].from_normal(np.array([-1.0, 1.0]) * _FARTHEST_SCORE)
        values[name] = np.clip(values[name], *ends)
    with np.errstate(all="ignore"):
        u = layout.joint.to_normal(values)
        # A run at the very end of a bounded variable's range has an infinite score.
        u = np.nan_to_num(u, nan=0.0, posinf=_FARTHEST_SCORE, neginf=-_FARTHEST_SCORE)
        back = layout.joint.from_normal(u)
    usable = np.ones(count, bool)
    for name, column in values.items():
        usable &= np.isclose(back[name], column, rtol=_SAME, atol=_SAME * np.ptp(column))
    if not is_timed:
        return u, np.zeros(count, np.intp), usable
    matches = np.isclose(runs.columns[layout.step_column][:, None], layout.nested.parameters)
    return u, matches.argmax(axis=1), usable & matches.any(axis=1)


def _at_present_loads(
    runs: Runs, usable: Any, layout: Layout, u: Array, steps: Steps, g: Array
) -> Array:
    """Return the g that the runs' resistances give under the loads of the present problem."""
    load, factor = layout.loads
    now = layout.points(u, steps).values
    if layout.is_nested:  # growth may have changed the load, and the table has it from before
        then = now
    else:
        then = {name: runs.columns[name][usable] for name in (load, factor) if name in runs.columns}
    resistance = (g[:, 0] + then.get(load, now[load])) / then.get(factor, now.get(factor, 1.0))
    return (now.get(factor, 1.0) * resistance - now[load])[:, None]
