"""A surrogate that learns near the limit state, and whose Pf fresh true calls then correct."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from surrogate_rel.errors import MethodError
from surrogate_rel.reliability.core.result import Result
from surrogate_rel.reliability.execution.context import Context
from surrogate_rel.reliability.search.gaussian_mixture import resample
from surrogate_rel.reliability.settings import keep_count, require_target_cov
from surrogate_rel.surrogates.active_learning.candidates import CandidateSampler, Pool
from surrogate_rel.surrogates.active_learning.enrichment import enrich, is_settled
from surrogate_rel.surrogates.correction.estimator import UNMET, Z95, Correction
from surrogate_rel.surrogates.correction.residual_band import forecast_band
from surrogate_rel.surrogates.correction.verification_sample import (
    VerificationSample,
    forecast_cov,
    surrogate_probability,
    verify,
)
from surrogate_rel.surrogates.methods.base import Start, SurrogateMethod, Trained
from surrogate_rel.surrogates.regressors.kriging import GaussianProcess
from surrogate_rel.surrogates.training.accuracy import (
    UNVERIFIED,
    Parity,
    accuracy,
    judge_unverified,
    judge_verified,
)
from surrogate_rel.surrogates.training.designs import radial
from surrogate_rel.surrogates.training.learner import Learner

# The constants here are judgements, made on the benchmarks: see docs/theory/adaptive-learning.md.
# The least budget, without and with earlier runs. Less would leave too few calls to verify with.
_SMALLEST_BUDGET, _SMALLEST_FURTHER_BUDGET = 20, 10
# The first design takes the first share of the budget: more would see more regions, but leave fewer
# calls near the limit state. A settled surrogate needs only a small verification sample, so its
# training and exploration go on to the second share.
_FIRST_SHARE, _SETTLED_SHARE = 0.165, 0.8
# The share of the budget for training, and the most training calls, beyond which fitting is likely
# to take longer than the calls. Kriging gains more from each call, and is slower to fit.
_TRAINING, _KRIGING_TRAINING = (0.58, 5000), (0.78, 800)
# More batches learn more from each call, but take more refits and leave workers less to share.
_ROUNDS = 7
# A first design of this many calls is tested on one fold, and a smaller one on two.
_LARGE_DESIGN = 60
# This many predicted failures are kept, to set the reach of the surrogate's checked region.
_TYPICAL_FAILURES = 400
# The pool has 20 points for each verifying call, so this bounds the memory.
_LARGEST_VERIFICATION = 50_000
# A batch is chosen from at least so many candidates, and so many for each call made so far.
_CANDIDATES, _CANDIDATES_PER_CALL = 5000, 10
# With a target the first design is small, each batch adds at most this share of the calls so far,
# and the first verification sample waits for this many batches.
_GROWTH, _FEWEST_BATCHES = 0.25, 3
# An early verification has at least so many calls if judged by signs, or by residuals. Fewer would
# end a run sooner, on less evidence.
_SMALLEST_EARLY_VERIFICATION, _SMALLEST_FOR_RESIDUALS = 40, 10
# Forecasts err on the high side, and a verification sample that falls short is still learned from,
# so one is tried once the forecast is within this factor of the target.
_HOPE = 3.0
# The status is "ok" when both ends of the interval are within this factor of the estimate. At a Pf
# of 1e-3 that is about 0.15 in β. It changes only the status, never the interval.
_RESOLVED = 1.6
_SHARED = (
    "The verification sample is shared with neighbouring cases, which takes the surrogate's "
    "relative error to change slowly from one to the next."
)


@dataclass(frozen=True, kw_only=True)
class Adaptive(SurrogateMethod):
    """Estimate Pf from few calls, through a surrogate that fresh true calls check and correct.

    Most of the budget trains a regressor, in batches that go where its sign is in doubt. The rest
    verifies it at fresh points, which gives an interval that includes the surrogate's error. For a
    slow solver, start with ``Adaptive(model="auto", budget=50).run(problem)``.

    Parameters
    ----------
    model : str or regressor, default "m5"
        The regressor. "auto" chooses one as the calls come in, and needs the fewest. The others are
        "m5" (for kinks and jumps, from some hundreds of calls), "response_surface",
        "polynomial_chaos", "gradient_boosting", and "kriging" or "pc_kriging", which are the same
        here. Any scikit-learn regressor serves too, as does "module:factory" for a function that
        returns one.
    low_fidelity : str, callable, mapping or LimitState, optional
        A cheap model of the same g: an expression, a function of arrays, or a limit-state table
        such as ``{"burst": "dnv"}``. The regressor learns how the true model differs from it. It is
        set aside if it does not help.
    start_from : str, pathlib.Path or pandas.DataFrame, optional
        Earlier true calls, such as another result's `evaluations`: a column for each random
        variable in its own units, and one named "g". They count in neither `budget` nor `calls`.
    folder : pathlib.Path, default the working folder
        Where the files and modules that these settings name are looked for. Nothing is written
        there: to resume a run, give `run` a folder.
    budget : int, default 1000
        A hard cap on true calls. It must be at least 20, or 10 with `start_from`.
    target_cov : float, optional
        End the run as soon as the interval is as narrow as that of an estimate with this
        coefficient of variation: 0.05 means about ±10 %. By default the budget is spent, which
        explores more for hidden failure regions.

    Raises
    ------
    InputError
        If a setting is out of range, or names a model or a file that does not exist.

    See Also
    --------
    OneShot : Trains once, and does not check the surrogate's Pf.
    Auto : Quicker and surer when the limit state is cheap.
    FittedSurrogate : The surrogate that a run gives back.

    Notes
    -----
    `run` returns a `Result`. Its `status` is "ok" when both ends of the 95 % `interval` are within
    a factor of 1.6 of `failure_probability`, and any `target_cov` is met. Otherwise it is
    "imprecise": rely on the interval alone, or raise the budget. The result also has:

    - `uncorrected_probability`, the surrogate's own Pf before the verification;
    - `surrogate`, which predicts g, can be saved, and can serve as a limit state;
    - `evaluations`, a table of the true calls;
    - ``details["verdict"]``, the surrogate's errors at the verifying calls;
    - ``details["chosen_model"]``, the regressor that "auto" chose.

    No method can rule out a failure region that none of its calls came near. The interval includes
    tuned allowances, so its coverage is measured on benchmarks and not proved. The manual's page
    "The corrected estimator and its interval" derives it.

    References
    ----------
    - Echard, B., Gayton, N. and Lemaire, M. (2011). AK-MCS: an active learning reliability method
      combining Kriging and Monte Carlo simulation. Structural Safety, 33(2), 145-154.
    - Horvitz, D. G. and Thompson, D. J. (1952). A generalization of sampling without replacement
      from a finite universe. Journal of the American Statistical Association, 47(260), 663-685.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> def margin(strength, load):  # stands for an expensive model, and takes arrays
    ...     return strength - load
    >>> problem = sr.Problem({"strength": sr.Normal(10, 1), "load": sr.Normal(6, 1)}, margin)
    >>> result = sr.Adaptive(model="auto", budget=30).run(problem, seed=1)
    >>> result.status, result.calls
    ('ok', 30)
    >>> round(result.failure_probability, 3)  # exactly 0.00234
    0.002
    >>> low, high = result.interval
    >>> high / low < 1.2
    True
    >>> print(result.surrogate.predict({"strength": [9.0], "load": [7.0]}).round(2))
    [2.]
    """

    strategy: ClassVar[str] = "adaptive"
    budget: int = 1000
    target_cov: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        least = _SMALLEST_BUDGET if self.start_from is None else _SMALLEST_FURTHER_BUDGET
        keep_count(self, "budget", least=least)
        require_target_cov(self.target_cov)

    def _solve(self, start: Start, context: Context) -> Trained:
        layout, nested, generator = start.layout, start.layout.nested, context.generator("adaptive")
        new_calls = 0 if start.only_earlier else min(self.budget, _KRIGING_TRAINING[1])
        regressors = self._regressors(context.seed, len(start.earlier) + new_calls)
        if start.only_earlier:
            return _unchecked(Learner(regressors, layout, start.earlier, once=True), generator)
        frugal = any(isinstance(each, GaussianProcess) for each in regressors)
        training, most = _KRIGING_TRAINING if frugal else _TRAINING
        planned = min(self.budget, most / training)
        whole = self._first_size(planned, nested.dimension, frugal=frugal)
        # Earlier runs need not have reached the tails, so they replace only part of the design.
        first = max(whole - len(start.earlier), whole // 3, 2)
        batch = math.ceil((training * planned - first) / _ROUNDS)
        context.progress("first design", 0.0)
        design = layout.call(radial(first, nested.dimension, generator), nested.evenly(first))
        nested.judge_undefined([1.0] * len(nested))  # a likely NaN ends the run at once
        design = start.joined(design)
        if start.contradictions:
            if self.budget < _SMALLEST_BUDGET:
                raise MethodError(start.contradictions[0])
            rest = radial(whole - first, nested.dimension, generator)
            design += layout.call(rest, nested.evenly(len(rest)))
        folds = 1 if len(design) >= _LARGE_DESIGN else 2
        learner = Learner(regressors, layout, design, folds=folds, most=len(design) + 1.3 * most)
        sampler: CandidateSampler | None = None
        while True:
            context.progress("learning", nested.calls / self.budget)
            if int(max(_SETTLED_SHARE, training) * planned) - nested.calls < batch / 2:
                break
            # After the first batches the regions move little, so every other search is spared.
            if sampler and learner.batches >= _FEWEST_BATCHES and learner.batches % 2:
                sampler = sampler.renewed(learner, generator)
            else:
                sampler = CandidateSampler.take(learner, generator, quick=True)
            pool = sampler.draw(max(_CANDIDATES, _CANDIDATES_PER_CALL * nested.calls), generator)
            spare = min(_SETTLED_SHARE, 1 - self._smallest_verification() / self.budget)
            share = max(spare, training) if is_settled(pool) else training
            count = min(batch, int(share * planned) - nested.calls)
            if count < batch / 2:
                break
            if early := self._early_verification(pool, learner):
                sample = verify(learner, early, generator, self.target_cov, last=False)
                trained = self._trained(sample, learner, generator)
                if all(result.status == "ok" for result in trained.results):
                    return trained
                continue
            if self.target_cov is not None:
                count = min(count, math.ceil(_GROWTH * len(learner.calls)))
            learner.learn(enrich(sampler.surrogate, pool, count, generator))
        context.progress("verifying", nested.calls / self.budget)
        count = min(self.budget - nested.calls, _LARGEST_VERIFICATION)
        sample = verify(learner, count, generator, self.target_cov, last=True)
        return self._trained(sample, learner, generator)

    def _first_size(self, planned: float, dimension: int, *, frugal: bool) -> int:
        """Return the size of the first design. `frugal` says that Kriging is among the models."""
        size, least = _FIRST_SHARE * planned, 4 * dimension + 4
        if self.target_cov is not None and frugal:
            # A cheap model gives the shape of g, which the design would otherwise have to find.
            size = least = dimension + 8 if self.low_fidelity is not None else least + 4
        elif self.target_cov is not None:
            size = min(size, 8 * dimension + 20)
        return int(min(max(size, least), 0.4 * planned))

    def _smallest_verification(self) -> int:
        """Return the calls at which the floor of an interval by signs is safely within target."""
        return 0 if self.target_cov is None else math.ceil(1.3 * UNMET / (Z95 * self.target_cov))

    def _early_verification(self, pool: Pool, learner: Learner) -> int:
        """Return a number of verifying calls that is affordable and may meet the target, or 0."""
        if self.target_cov is None or learner.batches < _FEWEST_BATCHES:
            return 0
        surrogate, spent = learner.surrogate, learner.layout.nested.calls
        left = _SETTLED_SHARE * self.budget - spent
        count = max(_SMALLEST_FOR_RESIDUALS, spent // 4)
        if surrogate.is_smooth and count <= left:
            cov = forecast_band(
                pool, count, len(learner.calls), interpolates=surrogate.interpolates
            )
            if cov <= self.target_cov:
                return count
        count = max(_SMALLEST_EARLY_VERIFICATION, self._smallest_verification(), spent // 2)
        # Kriging gains more by training on calls than by their signs, so it verifies only when the
        # forecast meets the target.
        hope = 1.0 if surrogate.interpolates else _HOPE
        return count if count <= left and forecast_cov(pool, count) <= hope * self.target_cov else 0

    def _trained(
        self, sample: VerificationSample, learner: Learner, generator: np.random.Generator
    ) -> Trained:
        nested, pool = learner.layout.nested, sample.pool
        parity = Parity.of(sample.surrogate, [[test] for test in sample.tests])
        verified = len(parity.true)
        calls = {"training_calls": nested.calls - verified, "audit_calls": verified}
        figures = accuracy(sample.surrogate, parity)
        notes = nested.judge_undefined([each.probability for each in sample.corrections])
        results = []
        for correction, note in zip(sample.corrections, notes, strict=True):
            result = self._result(correction, calls, figures)
            results.append(replace(result, messages=result.messages + note, diagnostics=parity))
        if not pool.fails.any():
            return Trained(results, learner.surrogate)
        rows = resample(pool.shares(pool.weights * pool.fails), _TYPICAL_FAILURES, generator)
        return Trained(
            results, learner.surrogate, learner.layout.points(pool.u[rows], pool.steps[rows])
        )

    def _result(
        self, correction: Correction, calls: dict[str, int], figures: dict[str, Any]
    ) -> Result:
        estimate, lower, upper = correction.probability or None, correction.lower, correction.upper
        resolved = estimate is not None and upper / _RESOLVED <= estimate <= lower * _RESOLVED
        cov = (upper - lower) / (2 * Z95 * estimate) if estimate else None
        shortfall = self._shortfall(cov, upper, resolved=resolved)
        trust, advice = judge_verified(estimate, correction.uncorrected, resolved=resolved)
        errors = {"missed_pf": correction.missed, "false_pf": correction.false}
        evidence = {"evidence": "residuals" if correction.from_residuals else "signs"}
        verdict = {"trust": trust, "advice": advice} | figures | errors | evidence
        return Result(
            status="imprecise" if shortfall else "ok",
            failure_probability=estimate,
            interval=(lower, upper),
            uncorrected_probability=correction.uncorrected,
            messages=tuple(filter(None, (shortfall, _SHARED if correction.shared else ""))),
            cov=cov,
            details={"cov": None, **calls, "verdict": verdict},
        )

    def _shortfall(self, cov: float | None, upper: float, *, resolved: bool) -> str:
        """Return why a result is imprecise, or nothing if it is not."""
        remedy = "Raise budget, or try another model."
        if cov is None:
            return (
                f"The true calls gave no estimate above 0, only a bound: Pf is below {upper:.2g} "
                f"with 95 % confidence. {remedy}"
            )
        if not resolved:
            return (
                f"The budget ended with a wide interval: rely on it, not on the estimate. {remedy}"
            )
        if self.target_cov is not None and cov > self.target_cov:
            return f"The budget ended at a CoV of {cov:.3g}, short of {self.target_cov:g}. {remedy}"
        return ""


def _unchecked(learner: Learner, generator: np.random.Generator) -> Trained:
    """Return the Pf of a surrogate of a table, where no fresh call can be made."""
    sampler = CandidateSampler.take(learner, generator)
    probabilities, variances, _ = surrogate_probability(sampler, generator)
    probability, spread = float(probabilities[0]), Z95 * math.sqrt(variances[0])
    parity = Parity.of(learner.surrogate, learner.tests)
    trust, advice = judge_unverified(parity, has_model=False)
    none_seen = (
        "The surrogate fails nowhere, which does not show that the true limit state does not."
    )
    result = Result(
        status="unverified",
        failure_probability=probability or None,
        interval=(max(probability - spread, 0.0), min(probability + spread, 1.0))
        if probability
        else None,
        uncorrected_probability=probability,
        messages=(UNVERIFIED,) if probability else (UNVERIFIED, none_seen),
        details={
            "training_calls": 0,
            "verdict": {"trust": trust, "advice": advice} | accuracy(learner.surrogate, parity),
        },
        diagnostics=parity,
    )
    return Trained([result], learner.surrogate)
