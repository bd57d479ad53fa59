"""What Pf would be if the defect had the shape that the burst model does not assume."""

from dataclasses import replace
from functools import partial

from surrogate_rel.corrosion.learning.models.fitted import FittedModel
from surrogate_rel.corrosion.limit_state import BurstLimitState
from surrogate_rel.reliability.execution.context import Context
from surrogate_rel.reliability.rare_event.auto import Auto
from surrogate_rel.study.model.case import Case
from surrogate_rel.study.model.findings import Findings, warnings_table
from surrogate_rel.study.model.labels import describe_labels

# The shapes' answers are given to two digits, and more precision would only cost time.
_TARGET_COV = 0.05


def with_other_shape(case: Case) -> Case:
    """Return the case with that further question, if its burst model assumes a shape."""
    state = case.problem.limit_state
    model = state.model if isinstance(state, BurstLimitState) else None
    if not isinstance(model, FittedModel) or model.shape is None or case.problem.dimension == 0:
        return case
    return replace(case, questions=(*case.questions, partial(_ask, case, model)))


def _ask(case: Case, model: FittedModel, context: Context) -> Findings:
    other = model.other_shape()
    state = replace(case.problem.limit_state, model=replace(other, refits=()))  # type: ignore[type-var]
    result = Auto(target_cov=_TARGET_COV).run_in(case.problem.with_limit_state(state), context)
    if result.status == "ok":
        answer = f"about {result.failure_probability:.1e}".replace("e-0", "e-")
    else:
        answer = f"at most {result.interval[1]:.2g}" if result.interval else "unknown"
    when = ""
    if case.timeline:
        when = " in the last year" * (len(case.timeline.years) > 1)
        when += " before the evidence" * bool(case.timeline.life.has_evidence)
    where = f" ({describe_labels(case.labels)})" if case.labels else ""
    return warnings_table([f'With shape = "{other.shape}", Pf{when}{where} would be {answer}.'])
