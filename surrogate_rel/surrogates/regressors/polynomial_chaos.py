"""A sparse expansion in Hermite polynomials, whose terms are chosen one at a time."""

import math
from collections import defaultdict
from functools import lru_cache
from itertools import combinations, product
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.polynomial import hermite_e
from numpy.typing import NDArray

from surrogate_rel.compiled import Array
from surrogate_rel.reliability.settings import keep_count
from surrogate_rel.surrogates.regressors.base import ColumnRegressor, standardise
from surrogate_rel.surrogates.regressors.polynomial import (
    Plan,
    Term,
    evaluate_polynomial,
    plan_polynomial,
)

HIGHEST_DEGREE = 10
# A term is a product of polynomials of at most this many inputs.
_FACTORS = 3
# The candidate terms are limited by the samples that could tell them apart, and by memory.
_CANDIDATES_PER_SAMPLE, _MOST_CANDIDATES, _MOST_VALUES = 40, 6000, 5_000_000
_MOST_STEPS = 120
# The search goes on for this many steps without a gain, since some terms only help together.
_PATIENCE = 5
_EXACT = 1e-22


class Terms(NamedTuple):
    """Products of Hermite polynomials. Each row has the inputs of one, and their degrees."""

    factors: NDArray[np.uint32]
    degrees: NDArray[np.uint32]

    def at(self, inputs: Array) -> Array:
        """Return a column for each term, at rows of standardised inputs."""
        table = np.asarray(hermite_e.hermevander(inputs, int(self.degrees.max())), np.float64)
        columns = table[:, self.factors[:, 0], self.degrees[:, 0]]
        for place in range(1, _FACTORS):
            used = np.flatnonzero(self.degrees[:, place])
            columns[:, used] *= table[:, self.factors[used, place], self.degrees[used, place]]
        return columns

    def plan(self, coefficients: Array, inputs: int) -> tuple[float, Plan]:
        """Return the weighted sum of the terms as a constant and a plan of monomials."""
        monomials: dict[Term, float] = defaultdict(float, {(each,): 0.0 for each in range(inputs)})
        rows = zip(self.factors.tolist(), self.degrees.tolist(), coefficients.tolist(), strict=True)
        for factors, degrees, coefficient in rows:
            for choice in product(*map(_monomials, degrees)):
                pairs = zip(factors, choice, strict=True)
                term = sorted(factor for factor, (power, _) in pairs for _ in range(power))
                monomials[tuple(term)] += coefficient * math.prod(weight for _, weight in choice)
        constant = monomials.pop((), 0.0)
        return constant, plan_polynomial(list(monomials), np.array([*monomials.values()]), inputs)

    def fit_within(self, inputs: int) -> bool:
        """Say whether stored terms name inputs and degrees that exist."""
        sound = self.factors.max() < inputs and self.degrees.sum(axis=1).max() <= HIGHEST_DEGREE
        return bool(sound and self.factors.shape[1] == _FACTORS)


@lru_cache(HIGHEST_DEGREE + 1)
def _monomials(degree: int) -> list[tuple[int, float]]:
    weights = hermite_e.herme2poly([0] * degree + [1])
    return [(power, float(weight)) for power, weight in enumerate(weights) if weight]


@lru_cache(16)
def _candidates(inputs: int, max_degree: int, most: int) -> tuple[Terms, Array]:
    """Return the constant and ever more elaborate terms, and how many are as simple as each."""
    factors, degrees, rivals = [(0,) * _FACTORS], [(0,) * _FACTORS], [1]
    kinds = product(range(1, max_degree + 1), range(1, _FACTORS + 1))
    for degree, size in sorted(kinds, key=sum):
        splits = [
            each for each in product(range(1, degree + 1), repeat=size) if sum(each) == degree
        ]
        count = len(splits) * math.comb(inputs, size)
        if degree == 1 or len(factors) + count <= most:
            padding = (0,) * (_FACTORS - size)
            for chosen, split in product(combinations(range(inputs), size), splits):
                factors.append(chosen + padding)
                degrees.append(split + padding)
            rivals += [len(factors)] * count
    return Terms(np.array(factors, np.uint32), np.array(degrees, np.uint32)), np.array(rivals)


def select_terms(inputs: Array, target: Array, max_degree: int, most_terms: int) -> Terms:
    """Return the terms that explain standardised data best for their number.

    The best of many candidates fits even noise, so a term must raise twice the log likelihood by
    twice the logarithm of the number of its rivals (the risk inflation criterion).
    """
    count, dimension = inputs.shape
    # A power of two lets neighbouring sample sizes share their candidates.
    most = min(_CANDIDATES_PER_SAMPLE << count.bit_length(), _MOST_CANDIDATES)
    terms, rivals = _candidates(
        dimension, max_degree, min(most, _MOST_VALUES >> count.bit_length())
    )
    columns = terms.at(inputs)
    columns /= np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    prices = 2 + 2 * np.log(rivals)
    paths = [_forward(columns, target, prices, [0], most_terms)]
    if count >= dimension + 3:
        # Many small linear effects can be worth keeping together, though none would be alone.
        linear = [0, *(1 + np.flatnonzero(inputs.any(axis=0)))]
        paths.append(_forward(columns, target, prices, linear, most_terms))
    chosen = sorted(min(paths)[1])
    return Terms(terms.factors[chosen], terms.degrees[chosen])


def _forward(
    columns: Array, target: Array, prices: Array, first: list[int], most_terms: int
) -> tuple[float, list[int]]:
    """Add to the `first` columns, at each step, the one whose gain most exceeds its penalty.

    Return the least penalised score on the way, and the columns that gave it.
    """
    count = len(target)
    most = max(min(most_terms, len(first) + _MOST_STEPS, count - 2), len(first))
    basis = np.empty((most, count))
    basis[: len(first)] = np.linalg.qr(columns[:, first])[0].T
    known = basis[: len(first)]
    residuals = target - (known @ target) @ known
    # A column has length 1, or 0 if it is an odd power of a constant input.
    lengths = columns.any(axis=0) - np.square(known @ columns).sum(axis=0)
    products = residuals @ columns
    chosen, paid, least = list(first), 2.0 * len(first), (math.inf, list(first))
    while True:
        size, left = len(chosen), float(residuals @ residuals) + _EXACT * count
        freedom = max(count - size, 1)
        # With few samples left over, the variance is itself uncertain (the corrected AIC).
        score = count * math.log(left) + paid * count / max(freedom - 1, 1)
        least = min(least, (score, list(chosen)))
        if size >= min(most, len(least[1]) + _PATIENCE) or left <= 2 * _EXACT * count:
            return least
        explained = np.where(lengths > 1e-9, products**2 / np.maximum(lengths, 1e-9), 0.0) / left
        gains = -freedom * np.log(np.maximum(1 - explained, 1e-12)) - prices
        best = int(np.where(lengths > 1e-9, gains, -np.inf).argmax())
        if lengths[best] <= 1e-9:
            return least
        new = columns[:, best]
        for _ in range(2):  # once more, against rounding
            new = new - (basis[:size] @ new) @ basis[:size]
        basis[size] = new = new / np.linalg.norm(new)
        overlaps, step = new @ columns, new @ residuals
        residuals, products = residuals - step * new, products - step * overlaps
        lengths = lengths - overlaps**2
        chosen.append(best)
        paid += float(prices[best])


class PolynomialChaosRegressor(ColumnRegressor):
    """A sparse polynomial chaos expansion in the standardised inputs.

    Of some thousands of products of Hermite polynomials, forward selection keeps the few that
    lower the error by more than chance would. It suits smooth models of many variables, of which
    few interact.

    Parameters
    ----------
    max_degree : int, default 5
        The highest total degree of a term, up to 10. A term has at most three inputs.

    See Also
    --------
    ChaosKrigingRegressor : Kriging with such an expansion as its trend.
    ResponseSurfaceRegressor : A full polynomial of a few inputs.

    Notes
    -----
    The surrogate methods know it as ``model="polynomial_chaos"``.

    References
    ----------
    Blatman, G. and Sudret, B. (2011). Adaptive sparse polynomial chaos expansion based on least
    angle regression. Journal of Computational Physics, 230(6), 2345-2367.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> import numpy as np
    >>> x = np.random.default_rng(0).standard_normal((40, 8))
    >>> model = sr.PolynomialChaosRegressor().fit(x, 3 - x[:, 0] * x[:, 5])
    >>> float(model.predict(np.full((1, 8), 2.0)).round(6)[0])
    -1.0
    """

    _state: ClassVar = {
        "centre_": (np.float64, "d"),
        "spread_": (np.float64, "d"),
        "factors_": (np.uint32, "tf"),
        "degrees_": (np.uint32, "tf"),
        "coefficients_": (np.float64, "t"),
    }

    def __init__(self, *, max_degree: int = 5) -> None:
        self.max_degree = max_degree

    def _fit(self, inputs: Array, target: Array) -> None:
        keep_count(self, "max_degree", most=HIGHEST_DEGREE)
        scaled, self.centre_, self.spread_ = standardise(inputs)
        terms = select_terms(scaled, standardise(target)[0], self.max_degree, len(target))
        self.factors_, self.degrees_ = terms
        self.coefficients_ = np.asarray(np.linalg.lstsq(terms.at(scaled), target)[0], np.float64)

    def _prepare(self) -> None:
        terms = Terms(self.factors_, self.degrees_)
        self.intercept_, self.plan_ = terms.plan(self.coefficients_, self.n_features_in_)

    def _is_consistent(self) -> bool:
        terms = Terms(self.factors_, self.degrees_)
        return terms.fit_within(self.n_features_in_) and bool(self.spread_.min() > 0)

    def predict_columns(self, columns: Array) -> Array:
        """Predict from a C-contiguous float64 array of shape (inputs, samples), unchecked."""
        return evaluate_polynomial(
            columns, self.centre_, self.spread_, self.intercept_, *self.plan_
        )
