"""A method whose answers are known beforehand, so that a league can be worked out by hand."""

import os
from dataclasses import dataclass

from scipy.special import ndtr

import surrogate_rel as sr

PROBLEM = sr.Problem({"x": sr.Normal(0, 1)}, "2 - x")
TRUTH = float(ndtr(-2))


@dataclass(frozen=True, kw_only=True)
class Scripted(sr.Method):
    """Gives the truth times 1 + an error that the seed picks and a larger budget shrinks."""

    kind = "scripted"
    errors: tuple = (0.0,)
    half_width: float = 0.05
    status: str = "ok"
    budget: int = 100

    def solve(self, model, context):
        if (error := self.errors[context.seed % len(self.errors)]) is None:
            raise sr.MethodError("No luck.")
        estimate, reach = TRUTH * (1 + error * 100 / self.budget), TRUTH * self.half_width
        return sr.Result(
            status=self.status,
            failure_probability=estimate,
            interval=(estimate - reach, estimate + reach),
            calls=self.budget,
            details={"process": os.getpid()},
        )
