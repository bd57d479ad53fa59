"""Monte Carlo through a surrogate that is trained once and never checked."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy.optimize import isotonic_regression

from surrogate_rel.errors import InputError, suggest
from surrogate_rel.reliability.core.method import TrueModel
from surrogate_rel.reliability.core.result import Result
from surrogate_rel.reliability.execution.context import Context
from surrogate_rel.reliability.monte_carlo.method import MonteCarlo, sampling_notes
from surrogate_rel.reliability.settings import keep_count
from surrogate_rel.surrogates.methods.base import FEWEST_CALLS, Start, SurrogateMethod, Trained
from surrogate_rel.surrogates.training.accuracy import (
    UNVERIFIED,
    Parity,
    accuracy,
    judge_unverified,
)
from surrogate_rel.surrogates.training.designs import DESIGNS
from surrogate_rel.surrogates.training.learner import Learner

_TRAINING_PROGRESS = 0.3


@dataclass(frozen=True, kw_only=True)
class OneShot(SurrogateMethod):
    """Train a surrogate once, and count its failures by Monte Carlo. Its Pf is never checked.

    This is the usual method of published studies, and serves to reproduce and compare them. The
    status is always "unverified", because a surrogate that fits well can still miss Pf by orders
    of magnitude. To rely on the answer, use `Adaptive`.

    Parameters
    ----------
    model : str or regressor, default "m5"
        The regressor: "m5", "gradient_boosting", "response_surface", "kriging", "polynomial_chaos",
        "pc_kriging", or "auto" to choose by held-out error. Any scikit-learn regressor serves too,
        as does "module:factory" for a function that returns one.
    low_fidelity : str, callable, mapping or LimitState, optional
        A cheap model of the same g, as for `Adaptive`.
    start_from : str, pathlib.Path or pandas.DataFrame, optional
        Earlier true calls, as for `Adaptive`. They come on top of the `training` calls.
    folder : pathlib.Path, default the working folder
        Where the files and modules that these settings name are looked for.
    training : int, default 1000
        The number of true calls, at least 8.
    samples : int, default 1_000_000
        The number of Monte Carlo samples of the surrogate. They cost no true call.
    design : {"radial", "latin_hypercube", "sobol"}, default "radial"
        Where the true calls go. "radial" reaches six standard deviations in every direction. The
        other two follow the variables' own distributions, and so put few calls in the tails.
    target_cov : float, optional
        Stop sampling once the count's coefficient of variation is this small.

    Raises
    ------
    InputError
        If a setting is out of range, or names a model or a file that does not exist.

    See Also
    --------
    Adaptive : Checks and corrects the surrogate's Pf with fresh true calls.
    MonteCarlo : The same count on the true limit state.

    Notes
    -----
    The result's `interval` covers the sampling error only, and not the surrogate's. Its
    ``details["verdict"]`` has the errors on a quarter of the calls that were held out of a first
    fit. `surrogate` and `evaluations` are as for `Adaptive`.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> problem = sr.Problem({"R": sr.Normal(4, 1), "S": sr.Normal(2, 1)}, "R - S")
    >>> method = sr.OneShot(model="response_surface", training=30, samples=400_000)
    >>> result = method.run(problem, seed=1)
    >>> result.status, result.calls, round(result.failure_probability, 2)
    ('unverified', 30, 0.08)
    """

    strategy: ClassVar[str] = "one_shot"
    training: int = 1000
    samples: int = 1_000_000
    design: str = "radial"
    target_cov: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        keep_count(self, "training", least=FEWEST_CALLS, most=self._most_training())
        if not isinstance(self.design, str) or self.design not in DESIGNS:
            raise InputError(
                f"there is no design {self.design!r}. {suggest(str(self.design), DESIGNS)}"
            )
        keep_count(self, "samples")
        self._sampling()

    def _sampling(self) -> MonteCarlo:
        return MonteCarlo(samples=self.samples, target_cov=self.target_cov)

    def _solve(self, start: Start, context: Context) -> Trained:
        layout, nested, calls = start.layout, start.layout.nested, start.earlier
        context.progress("training", 0.0)
        if not start.only_earlier:
            u = DESIGNS[self.design](self.training, nested.dimension, context.generator("design"))
            calls = start.joined(layout.call(u, nested.evenly(len(u))))
        # Nothing here could show that a NaN is too rare to matter, so none is accepted.
        nested.judge_undefined([0.0] * len(nested))
        regressors = self._regressors(context.seed, len(calls))
        learner = Learner(regressors, layout, calls, folds=1, once=True)
        parity = Parity.of(learner.surrogate, learner.tests)
        trust, advice = judge_unverified(parity, has_model=not start.only_earlier)
        verdict = {"trust": trust, "advice": advice} | accuracy(learner.surrogate, parity)
        problems = [learner.surrogate.problem(step) for step in range(len(nested))]
        counts = self._sampling().solve_family(
            [TrueModel(problem) for problem in problems],
            nested.parameters.tolist(),
            context.within("sampling", _TRAINING_PROGRESS, 1.0),
        )
        shares = np.array([count.failure_probability or 0.0 for count in counts])
        details = {"design": self.design, "training_calls": nested.calls, "verdict": verdict}
        notes = sampling_notes(problems[0])
        results = [
            replace(
                _unverified(count, float(share), notes),
                details={**count.details, **details},
                diagnostics=parity,
            )
            for count, share in zip(counts, isotonic_regression(shares).x, strict=True)
        ]
        return Trained(results, learner.surrogate)


def _unverified(count: Result, share: float, notes: tuple[str, ...]) -> Result:
    """Return a count of the surrogate's failures as an unverified result.

    `share` is its Pf after the curve over time has been made to rise.
    """
    assert count.interval is not None
    messages = [UNVERIFIED]
    if not share:
        messages.append(
            f"The surrogate predicted no failure in {count.calls:,} samples, which does not show "
            "that the true limit state has none."
        )
    elif share != count.failure_probability:
        messages.append(
            "The surrogate's curve fell here, which the true one cannot: it is levelled."
        )
    elif count.status == "imprecise":
        messages.append("The samples ran out before target_cov was reached.")
    return replace(
        count,
        status="unverified",
        failure_probability=share or None,
        uncorrected_probability=count.failure_probability,
        interval=(min(count.interval[0], share), max(count.interval[1], share)),
        messages=(*messages, *notes),
        calls=0,
    )
