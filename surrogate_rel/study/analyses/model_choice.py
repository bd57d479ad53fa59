"""How much of Pf is the choice of burst model, and how much is that model's scatter.

The question is asked by a study that sweeps over models, and runs each with and without scatter.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from surrogate_rel.study.model.case import Entry
from surrogate_rel.study.model.findings import Row
from surrogate_rel.study.model.labels import describe_labels, describe_value

SCATTER_KEY = "limit_state.options.scatter"
_FIGURE = r"(?<= )\d+(?:\.\d+)?(?: %)?"


@dataclass(frozen=True)
class ModelAnswer:
    """One model's Pf: in all, at its median alone, and by FORM. Each may be missing."""

    name: str
    total: float | None
    interval: tuple[float, float] | None
    median_only: float | None
    by_form: float | None
    refit_interval: Sequence[float] | None = None

    @property
    def scatter_factor(self) -> float | None:
        """By how much the scatter multiplies Pf."""
        return self.total / self.median_only if self.total and self.median_only else None

    @property
    def scatter_share(self) -> float | None:
        """The share of Pf that would be gone without the scatter."""
        return None if self.scatter_factor is None else 1 - 1 / self.scatter_factor


@dataclass(frozen=True)
class ModelChoice:
    """Each model's answer, and the Pf of a depth through the wall, if they all share one."""

    answers: Sequence[ModelAnswer]
    through_wall: float | None

    def extremes(self, figure: str) -> tuple[ModelAnswer, ModelAnswer] | None:
        """Return the models with the least and the greatest value of a figure, if all have it."""
        if any(not getattr(each, figure) for each in self.answers):
            return None
        ranked = sorted(self.answers, key=lambda each: getattr(each, figure))
        return ranked[0], ranked[-1]


def compare_models(
    leading: Sequence[Entry], entries: Sequence[Entry], through_wall: Sequence[Row]
) -> ModelChoice | None:
    """Pair the cases with and without scatter; None if the study did not sweep the scatter.

    `leading` has each case's most trusted entry, and `entries` those of FORM too.
    """

    def others(entry: Entry) -> str:
        return describe_labels(entry.case, SCATTER_KEY)

    def named(entry: Entry) -> str:
        labels = (value for key, value in entry.case.items() if key not in (SCATTER_KEY, "year"))
        return ", ".join(map(describe_value, labels)) or "the model"

    medians = {others(each): each for each in leading if each.case.get(SCATTER_KEY) is False}
    forms = {
        others(each): each.result.failure_probability
        for each in entries
        if each.result.kind == "form" and each.case.get(SCATTER_KEY) is True
    }
    answers = [
        ModelAnswer(
            name=named(each),
            total=each.result.failure_probability,
            interval=each.result.interval,
            median_only=medians[others(each)].result.failure_probability,
            by_form=forms.get(others(each)),
            refit_interval=each.result.details.get("refit_ci95"),
        )
        for each in leading
        if each.case.get(SCATTER_KEY) is True and others(each) in medians
    ]
    floors = {row["pf"] for row in through_wall}
    return ModelChoice(answers, floors.pop() if len(floors) == 1 else None) if answers else None


def once_each(warnings: Iterable[str]) -> tuple[str, ...]:
    """Drop repeated warnings, and join those that say one thing of several burst models."""
    alike: dict[str, list[tuple[str, str]]] = {}
    for warning in dict.fromkeys(warnings):
        name = "".join(re.findall(r"^'[^']+'", warning))
        key = re.sub(_FIGURE, "", warning.removeprefix(name)) if name else warning
        is_new = all(name != known for known, _ in alike.get(key, ()))
        alike.setdefault(key if is_new else warning, []).append((name, warning))
    joined = []
    for (_, first), *others in alike.values():
        names = []
        for name, text in others:
            pairs = zip(re.findall(_FIGURE, text), re.findall(_FIGURE, first), strict=False)
            figures = ", ".join(own for own, said in pairs if own != said)
            names.append(f"{name} ({figures})" if figures else name)
        joined.append(f"{first} Likewise {', '.join(names)}." if names else first)
    return tuple(joined)
