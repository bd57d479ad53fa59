"""Bayes' rule for results: P(failure | survival) = P(failure and survival) / P(survival)."""

from dataclasses import dataclass, replace

from surrogate_rel.errors import MethodError
from surrogate_rel.reliability.core.result import Estimate, Result

_SURPRISING = 0.05
_WIDEST_RATIO = 1.5


@dataclass(frozen=True)
class Likelihood:
    """The prior probability of what was survived, with its interval."""

    probability: float
    low: float
    high: float

    @classmethod
    def of(cls, result: Result, *, contrary: bool) -> "Likelihood":
        """Return the likelihood from a result for survival, or with `contrary` for its opposite."""
        if result.status == "failed":
            raise MethodError(
                f"The evidence's probability is not known. {' '.join(result.messages)}"
            )
        estimate = result.failure_probability or 0.0
        low, high = result.interval or (estimate, estimate)
        if contrary:
            return cls(1 - estimate, 1 - high, 1 - low)
        if not estimate:
            raise MethodError(
                "No sample survived what [evidence] says was survived: the model contradicts the "
                "evidence. Check the test's value, unit and year, and the variables."
            )
        return cls(estimate, low, high)

    def condition(self, joint: Result) -> Result:
        """Return the posterior from the result for failure and survival together."""
        if joint.status == "failed":
            return joint
        messages, status = joint.messages, joint.status
        if self.probability < _SURPRISING:
            messages += (
                f"The model gave the evidence a chance of only {self.probability:.2g}: doubt the "
                "model before trusting this posterior.",
            )
        if status == "ok" and self.high > _WIDEST_RATIO * self.low:
            status = "imprecise"
            messages += ("The probability of the evidence is poorly known: rely on the interval.",)
        details = dict(joint.details)
        if refitted := details.get("refit_ci95"):  # of a method that learns its own model
            details["refit_ci95"] = [self._divide(end) for end in refitted]
        return replace(
            joint,
            details=details,
            status=status,
            messages=messages,
            failure_probability=self._divide(joint.failure_probability),
            uncorrected_probability=self._divide(joint.uncorrected_probability),
            interval=joint.interval and self._widen(joint.interval),
            convergence=tuple(
                Estimate(
                    each.samples,
                    self._divide(each.failure_probability) or 0.0,
                    self._widen(each.interval),
                )
                for each in joint.convergence
            ),
            evidence_probability=self.probability,
        )

    def _divide(self, probability: float | None) -> float | None:
        return probability and min(probability / self.probability, 1.0)

    def _widen(self, interval: tuple[float, float]) -> tuple[float, float]:
        low, high = interval
        return min(low / self.high, 1.0), min(high / self.low, 1.0) if self.low else 1.0
