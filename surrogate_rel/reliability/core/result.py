"""The one frozen result that every method returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd
from scipy.special import ndtri

from surrogate_rel.compiled import Array
from surrogate_rel.reliability.core.domain import Domain
from surrogate_rel.reliability.core.sensitivities import Sensitivity

Status = Literal["ok", "approximate", "unverified", "imprecise", "failed"]
# The typed fields of a result that `details` repeats, and their keys in results.json.
_KEYS = {
    "estimator": "estimator",
    "samples": "samples",
    "failures": "failures",
    "cov": "cov",
    "evidence_probability": "evidence_probability",
    "annual_probability": "annual_pf",
    "importance_factors": "importance_factors",
    "curvatures": "curvatures",
    "search_calls": "search_calls",
    "check_calls": "check_calls",
}


def typed_fields(details: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords of `Result` that stored details stand for."""
    fields = {name: details.get(key) for name, key in _KEYS.items()}
    if fields["curvatures"] is not None:
        fields["curvatures"] = tuple(fields["curvatures"])
    return fields | {"sensitivity": Sensitivity.from_record(details)}


def reliability_index(probability: float | None) -> float | None:
    """Return β = −Φ⁻¹(Pf), or None where it is not finite."""
    return None if probability is None or not 0 < probability < 1 else float(-ndtri(probability))


@dataclass(frozen=True, kw_only=True)
class DesignPoint:
    """A locally most likely failure point: `u` in standard normal space, `x` by variable.

    `alpha` is the unit normal that points into the failure region, and its squares are the
    importance factors. Without correlation u = beta × alpha; with it, `alpha` is taken over the
    variables' own normal scores. `curvatures` are the principal ones that SORM measured there.
    Results that are read from a file have no `u`.
    """

    beta: float
    x: Mapping[str, float]
    alpha: Mapping[str, float]
    curvatures: tuple[float, ...] | None = None
    u: Array | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True)
class Estimate:
    """The state of an estimate after some number of samples or calls."""

    samples: int
    failure_probability: float
    interval: tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Result:
    """A failure probability, and how far it can be trusted.

    Attributes
    ----------
    status : {"ok", "approximate", "unverified", "imprecise", "failed"}
        What the `interval` means. With "ok" it is built to hold the true Pf in 95 % of runs,
        surrogate error included. With "imprecise" that is still so, but the budget ended first or
        no failure was seen. With "unverified" it is sampling error alone, and says nothing of the
        surrogate's error. "approximate" (FORM, SORM) has no interval. "failed" has no Pf, and
        `messages` says why.
    failure_probability : float or None
        The estimate of Pf. It is None, never 0, when no failure was seen.
    interval : (float, float) or None
        The 95 % interval of Pf.
    messages : tuple of str
        What a reader must know before relying on the result.
    uncorrected_probability : float or None
        A surrogate's own Pf, before true calls corrected it.
    design_points : tuple of DesignPoint
        From FORM and SORM, nearest first. Each has `beta`, the variables' values `x`, the unit
        normal `alpha` and, from SORM, `curvatures`.
    importance_factors : mapping of str to float, or None
        From FORM and SORM: each variable's α², averaged over the design points by their
        probabilities. They sum to 1.
    curvatures : tuple of float, or None
        From SORM: the principal curvatures at the nearest design point, in standard normal space
        and in rising order. They are positive where the surface bends away from the origin.
    sensitivity : Sensitivity or None
        Derivatives of Pf and Sobol indices by variable, if they were asked for.
    convergence : tuple of Estimate
        The estimate as the samples accumulated.
    estimator : {"mcs", "importance", "subset", "line", "directional"} or None
        Which estimator gave a rare-event method's answer.
    samples, failures : int or None
        The independent draws behind the estimate and, for a plain count, how many failed.
    cov : float or None
        The estimate's coefficient of variation.
    evidence_probability : float or None
        For a posterior, the prior probability of the evidence.
    annual_probability : float or None
        With growth, the chance of failing in the year that ends here, given no failure before.
    details : mapping
        The further keys of results.json, some of the typed fields among them. They are there to
        be read: nothing is computed from them.
    diagnostics : object
        Whatever the method keeps for plots. It is not saved.
    surrogate : FittedSurrogate or None
        What a surrogate method learned: it predicts g, saves, and serves as a limit state.
    evaluations : pandas.DataFrame or None
        A surrogate method's true calls, in the form that `start_from` takes.
    domain : object
        What a method hands on for the sensitivities. It is None in a finished result.
    kind : str
        The method's key in a study file.
    calls : int
        The points that were given to the true limit state.
    search_calls, check_calls : int or None
        From FORM and SORM, the two parts of `calls`. The first found the design points and their
        curvatures, and is the cost that papers quote. The second changed no figure: it looked in
        vain for further design points, and checked the answer by sampling.
    seconds : float
        The time taken, without start-up, compilation and sensitivities.

    See Also
    --------
    Method.run : Returns one.
    StudyResult : The results of several methods or cases.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> problem = sr.Problem({"R": sr.Normal(10, 3), "S": sr.Normal(-5, 4)}, "R - S")
    >>> result = sr.Form().run(problem)
    >>> print(result.status, f"{result.failure_probability:.2e}", round(result.beta, 2))
    approximate 1.35e-03 3.0
    """

    status: Status
    failure_probability: float | None = None
    interval: tuple[float, float] | None = None
    messages: tuple[str, ...] = ()
    uncorrected_probability: float | None = None
    design_points: tuple[DesignPoint, ...] = ()
    importance_factors: Mapping[str, float] | None = field(default=None, repr=False)
    curvatures: tuple[float, ...] | None = field(default=None, repr=False)
    sensitivity: Sensitivity | None = field(default=None, repr=False)
    convergence: tuple[Estimate, ...] = field(default=(), repr=False)
    estimator: str | None = field(default=None, repr=False)
    samples: int | None = field(default=None, repr=False)
    failures: int | None = field(default=None, repr=False)
    cov: float | None = field(default=None, repr=False)
    evidence_probability: float | None = field(default=None, repr=False)
    annual_probability: float | None = field(default=None, repr=False)
    details: Mapping[str, Any] = field(default_factory=dict, repr=False)
    diagnostics: Any = field(default=None, repr=False, compare=False)
    surrogate: Any = field(default=None, repr=False, compare=False)
    evaluations: pd.DataFrame | None = field(default=None, repr=False, compare=False)
    domain: Domain | None = field(default=None, repr=False, compare=False)
    kind: str = ""
    calls: int = 0
    search_calls: int | None = field(default=None, repr=False)
    check_calls: int | None = field(default=None, repr=False)
    seconds: float = field(default=0.0, compare=False)

    def __post_init__(self) -> None:
        typed = {key: getattr(self, name) for name, key in _KEYS.items()}
        given = {key: value for key, value in typed.items() if value is not None}
        if self.sensitivity is not None:
            given |= self.sensitivity.to_record()
        object.__setattr__(self, "details", {**self.details, **given})

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle of an earlier release has some typed fields only among its details.
        vars(self).update(typed_fields(state["details"]) | state)

    @property
    def beta(self) -> float | None:
        """The generalised reliability index, −Φ⁻¹(Pf)."""
        return reliability_index(self.failure_probability)

    def to_record(self) -> dict[str, Any]:
        """Return the result under the keys of results.json."""
        record: dict[str, Any] = {
            "kind": self.kind,
            "model": None,
            "strategy": None,
            "status": self.status,
            "pf": self.failure_probability,
            "beta": self.beta,
            "ci95": self.interval,
            "uncorrected_pf": self.uncorrected_probability,
            "calls": self.calls,
            "seconds": self.seconds,
            "messages": self.messages,
        }
        if self.design_points:
            record["design_points"] = [
                {"beta": point.beta, "x": point.x, "alpha": point.alpha}
                | ({} if point.curvatures is None else {"curvatures": point.curvatures})
                for point in self.design_points
            ]
        return record | dict(self.details)

    def to_row(self) -> dict[str, Any]:
        """Return the main figures as one row of a table."""
        record = self.to_record()
        low, high = self.interval or (math.nan, math.nan)
        row = {key: record[key] for key in ("kind", "model", "strategy", "status", "pf", "beta")}
        row |= {"ci95_low": low, "ci95_high": high}
        row |= {key: record[key] for key in ("uncorrected_pf", "calls", "seconds")}
        return row | {"messages": " ".join(self.messages)}

    def _repr_html_(self) -> str:
        return table_html(pd.DataFrame([self.to_row()]))


def table_html(frame: pd.DataFrame) -> str:
    """Return a table of results for a notebook, without the columns that are empty."""
    shown = frame.replace("", None).dropna(axis="columns", how="all").infer_objects()
    return shown.to_html(index=False, na_rep="", float_format="{:.4g}".format)
