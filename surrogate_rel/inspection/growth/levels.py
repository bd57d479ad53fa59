"""The local rate of growth along a line, from the changes in depth of neighbouring features."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from surrogate_rel.compiled import Array, kernel

# The rates that a stretch may have, in mm a year.
_RATES = np.geomspace(1e-4, 5, 64)
# The local rate changes about once in this distance. Strong evidence can still mark a few metres.
_LENGTH_M = 1000.0
# Most of a line lies this close to its usual rate, in the log. This share may have any rate above
# a third of it, as a hot spot does.
_USUAL_SCATTER, _ANY_SHARE = 0.2, 0.05
_RATE_COV = 0.5
# Readings this close together share errors, from the tool's speed or lift-off. With this
# correlation, ten pairs in one joint tell as much of the local rate as three that lie apart.
_SHARED_ERROR_M, _SHARED_ERROR = 6.0, 0.25
_FREEDOM = 5
_ROUNDS = 3


def local_rates(
    shown: Array, noise: Array, distance_m: Array, sections: NDArray[np.int64], mean: float
) -> Array:
    """Return the mean rate about each feature, as the other features show it.

    `shown` is each feature's own change in depth, in mm a year, or NaN if it has none. `noise` is
    the scatter that sizing errors give it. The result averages to `mean` over those that have one.
    """
    is_paired = ~np.isnan(shown)
    if not is_paired.any():
        return np.full(shown.size, mean)
    first, last = (
        np.searchsorted(distance_m[is_paired], distance_m + side * _SHARED_ERROR_M)
        for side in (-1, 1)
    )
    weights = 1 / (1 + _SHARED_ERROR * np.maximum(last - first - 1, 0))
    variance = noise[:, None] ** 2 + (_RATE_COV * _RATES) ** 2
    misfit = (shown[:, None] - _RATES) ** 2 / (_FREEDOM * variance)
    logs = -0.5 * (np.log(variance) + (_FREEDOM + 1) * np.log1p(misfit))
    evidence = special.softmax(np.nan_to_num(weights[:, None] * logs), axis=1)
    is_same = np.diff(sections, prepend=-1) == 0
    staying = np.exp(-(np.diff(distance_m, prepend=-np.inf) + 1) / _LENGTH_M) * is_same
    usual = mean = max(mean, _RATES[0])
    for _ in range(_ROUNDS):
        near = special.softmax(-0.5 * (np.log(_RATES / usual) / _USUAL_SCATTER) ** 2)
        is_open = usual / 3 <= _RATES
        shares = (1 - _ANY_SHARE) * near + _ANY_SHARE * is_open / is_open.sum()
        rates = _given_the_others(evidence, staying, shares) @ _RATES
        excess = rates[is_paired].mean() / mean
        usual = np.clip(usual / excess, _RATES[0], _RATES[-1])
    # Where a few hot spots outgrow a line that shows no growth as a whole, they keep their rates.
    return rates / min(excess, 1.0)


@kernel
def _given_the_others(evidence: Array, staying: Array, shares: Array) -> Array:
    """Return each feature's chance of each rate, by the two passes over a hidden Markov chain."""
    chances, state = np.empty_like(evidence), shares.copy()
    for at in range(evidence.shape[0]):
        chances[at] = staying[at] * state + (1 - staying[at]) * shares
        state = chances[at] * evidence[at]
        state /= state.sum()
    state = np.ones(shares.size)
    for at in range(evidence.shape[0] - 1, -1, -1):
        chances[at] *= state
        chances[at] /= chances[at].sum()
        state *= evidence[at]
        state = staying[at] * state / (shares * state).sum() + 1 - staying[at]
    return chances
