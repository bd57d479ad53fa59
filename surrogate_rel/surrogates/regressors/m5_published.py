"""M5 as Quinlan (1992) and Wang and Witten (1997) describe it, for comparison with papers."""

from typing import NamedTuple

import numpy as np

from surrogate_rel.compiled import Array
from surrogate_rel.errors import InputError
from surrogate_rel.reliability.settings import require_count
from surrogate_rel.surrogates.regressors.m5 import DEEPEST, M5Regressor, Node

# Errors of the standardised target that differ by less than this are equal but for rounding.
_ROUNDING = 1e-12


class _Grown(NamedTuple):
    """A pruned subtree, its expected error, and the inputs that it tested before it was pruned."""

    node: Node
    error: float
    tested: frozenset[int]


def _linear(inputs: Array, target: Array, terms: frozenset[int]) -> tuple[float, Array]:
    """Return a model's mean absolute error times (n + v)/(n − v), and its coefficients."""
    used, count = [0, *(1 + term for term in sorted(terms))], len(target)
    design, model = np.column_stack([np.ones(count), inputs]), np.zeros(1 + inputs.shape[1])
    model[used] = np.linalg.lstsq(design[:, used], target, rcond=None)[0]
    if len(used) >= count:
        return np.inf, model
    error = np.abs(target - design @ model).mean()
    return float(error * (count + len(used)) / (count - len(used))), model


def _simplified(inputs: Array, target: Array, terms: frozenset[int]) -> tuple[float, Array]:
    """Drop terms one at a time, for as long as the expected error does not rise."""
    best = _linear(inputs, target, terms)
    while terms:
        fits = {term: _linear(inputs, target, terms - {term}) for term in sorted(terms)}
        weakest = min(fits, key=lambda term: fits[term][0])
        if fits[weakest][0] > best[0] + _ROUNDING:
            break
        best, terms = fits[weakest], terms - {weakest}
    return best


def _best_split(inputs: Array, target: Array, smallest: int) -> tuple[int, float] | None:
    """Return the input and threshold that reduce the standard deviation most, of all cuts."""
    count, order = len(target), np.argsort(inputs, axis=0, kind="stable")
    values, ordered = np.take_along_axis(inputs, order, axis=0), (target - target.mean())[order]
    sizes = np.arange(1, count)[:, None]

    def weighted_deviations(rows: Array) -> Array:
        sums, squares = rows.cumsum(axis=0)[:-1], (rows**2).cumsum(axis=0)[:-1]
        return np.sqrt(np.maximum(sizes * squares - sums**2, 0.0))

    left = weighted_deviations(ordered) + weighted_deviations(ordered[::-1])[::-1]
    allowed = (values[1:] > values[:-1]) & (sizes >= smallest) & (count - sizes >= smallest)
    if not allowed.any():
        return None
    cut, feature = np.unravel_index(np.where(allowed, left, np.inf).argmin(), left.shape)
    low, high = values[cut : cut + 2, feature]
    return int(feature), (low + high) / 2 if (low + high) / 2 < high else low


class PublishedM5Regressor(M5Regressor):
    """The M5 model tree as it was published. It is known as ``model="m5_published"``.

    A split gives the greatest reduction in the target's standard deviation, and growth stops where
    that deviation is small. A node's linear model may use only the inputs that are tested below it.
    Use it to repeat a paper's work; `M5Regressor` is usually more accurate.

    Parameters
    ----------
    min_samples_leaf : int, default 2
        The fewest samples in a leaf, so that a node of fewer than four is not split.
    least_deviation : float, default 0.05
        A node is not split if its standard deviation is below this share of the root's.
    smoothing : float, default 15.0
        The weight of a parent's prediction beside its child's, as a number of samples.
    prune : bool, default True
        Whether a node's own model replaces a subtree that is expected to err no less.

    See Also
    --------
    M5Regressor : Our variant, which splits where the slope changes.

    References
    ----------
    Wang, Y. and Witten, I. H. (1997). Induction of model trees for predicting continuous classes.
    Poster papers of the 9th European Conference on Machine Learning, 128-137.

    Examples
    --------
    >>> from surrogate_rel.surrogates.regressors.m5_published import PublishedM5Regressor
    >>> x = [[step, step % 7] for step in range(40)]
    >>> print(PublishedM5Regressor().fit(x, [1 + 2 * row[0] for row in x]).rules())
    always (40 samples):
        y = 1 + 2 * x1
    """

    def __init__(
        self,
        *,
        min_samples_leaf: int = 2,
        least_deviation: float = 0.05,
        smoothing: float = 15.0,
        prune: bool = True,
    ) -> None:
        self.min_samples_leaf = min_samples_leaf
        self.least_deviation = least_deviation
        self.smoothing = smoothing
        self.prune = prune

    def _tree(self, inputs: Array, target: Array) -> Node:
        if not 0 <= self.least_deviation <= 1:
            raise InputError(f"least_deviation must be from 0 to 1, not {self.least_deviation!r}.")
        smallest = require_count("min_samples_leaf", self.min_samples_leaf)
        root = self._subtree(inputs, target, smallest, DEEPEST).node
        self._blend(root, np.zeros_like(root.model), 1.0)
        return root

    def _subtree(self, inputs: Array, target: Array, smallest: int, levels: int) -> _Grown:
        may_split = levels and target.std() > max(self.least_deviation, _ROUNDING)
        split = _best_split(inputs, target, smallest) if may_split and len(target) > 1 else None
        if split is None:
            error, model = _linear(inputs, target, frozenset())
            return _Grown(Node(inputs, target, model), error, frozenset())
        above = inputs[:, split[0]] > split[1]
        parts = [
            self._subtree(inputs[at], target[at], smallest, levels - 1) for at in (~above, above)
        ]
        tested = frozenset([split[0]]).union(*(part.tested for part in parts))
        own, model = _simplified(inputs, target, tested)
        below = sum(part.error * len(part.node.target) for part in parts) / len(target)
        node = Node(inputs, target, model)
        if self.prune and own <= below + _ROUNDING:
            return _Grown(node, own, tested)
        node.feature, node.threshold = split
        node.children = tuple(part.node for part in parts)
        return _Grown(node, below, tested)

    def _blend(self, node: Node, from_above: Array, share: float) -> None:
        """Fold into each model the smoothing p ← (n p + k q)/(n + k) on its way up to the root."""
        for child in node.children:
            kept = len(child.target) / (len(child.target) + self.smoothing)
            self._blend(child, from_above + share * (1 - kept) * node.model, share * kept)
        node.model = from_above + share * node.model
