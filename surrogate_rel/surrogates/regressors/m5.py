"""The M5′ model tree of Quinlan (1992) and Wang and Witten (1997): a linear model in each leaf."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from sklearn.utils.validation import check_is_fitted

from surrogate_rel.compiled import Array
from surrogate_rel.errors import InputError, suggest
from surrogate_rel.reliability.settings import keep_count, require_count
from surrogate_rel.surrogates.regressors.base import ColumnRegressor, standardise
from surrogate_rel.surrogates.regressors.m5_kernels import predict_tree, split_deviations
from surrogate_rel.surrogates.regressors.term_dropping import sparse_slopes

_DEVIATIONS = ("linear", "mean")
DEEPEST = 30
_COARSE_CUTS = 16
# The search for a split refits this many terms at most, which keeps many inputs affordable.
_SEARCH_TERMS = 12
# A mean squared error of the standardised target that is only rounding.
_NEGLIGIBLE = 1e-14
# The choice of an input and a threshold fits noise about as well as this many coefficients do.
_SPLIT_PARAMETERS = 4


@dataclass
class Node:
    """A node in standardised units, with its own model and, unless it is a leaf, its split."""

    inputs: Array
    target: Array
    model: Array  # the intercept, then the slopes
    squares: float = 0.0  # of the residuals of the subtree
    parameters: int = 0  # of the subtree
    feature: int = 0
    threshold: float = 0.0
    children: tuple["Node", ...] = ()

    def residuals(self, model: Array) -> Array:
        return self.target - model[0] - self.inputs @ model[1:]


def _expected_squares(squares: float, count: int, parameters: int) -> float:
    """Scale training error up to what new data would give, by Quinlan's factor (n + v)/(n − v)."""
    if parameters >= count:
        return np.inf
    return max(squares, _NEGLIGIBLE * count) * (count + parameters) / (count - parameters)


def _size(model: Array) -> int:
    return 1 + int(np.count_nonzero(model[1:]))


def _leaf(inputs: Array, target: Array) -> Node:
    table = np.column_stack([inputs, target])
    centre = table.mean(axis=0)
    table -= centre
    slopes = sparse_slopes(table.T @ table, len(target), _NEGLIGIBLE)
    residuals = table[:, -1] - table[:, :-1] @ slopes
    model = np.concatenate([[centre[-1] - centre[:-1] @ slopes], slopes])
    return Node(inputs, target, model, float(residuals @ residuals), _size(model))


class M5Regressor(ColumnRegressor):
    """The M5′ model tree: a pruned and smoothed tree with a linear model in each leaf.

    It suits a limit state with kinks or jumps, from some hundreds of calls. It extrapolates
    linearly and never clips, and `rules` prints it for a reader. It is a scikit-learn regressor,
    and the surrogate methods know it as ``model="m5"``.

    Parameters
    ----------
    min_samples_leaf : int, optional
        The fewest samples in a leaf. The default is twice the number of coefficients of a full
        linear model, and at least 8.
    max_depth : int, default 10
        The most splits on the way to a leaf, from 0 to 30.
    smoothing : float, default 15.0
        The weight of a parent's model in its child's, as a number of samples. It is scaled down
        where the child fits its samples better than the parent does. 0 turns smoothing off.
    prune : bool, default True
        Whether to remove each split that is not expected to lower the error on new data.
    deviation : {"linear", "mean"}, default "linear"
        Each split gives the greatest reduction in standard deviation. "linear" measures that about
        a linear model on each side, which puts splits where the slope changes. "mean" measures it
        about each side's mean, as first published.

    See Also
    --------
    PublishedM5Regressor : M5 without our changes.
    BoostingRegressor : Many small trees on top of a polynomial.

    References
    ----------
    Quinlan, J. R. (1992). Learning with continuous classes. Proceedings of the 5th Australian
    Joint Conference on Artificial Intelligence, 343-348.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> x = [[step / 20] for step in range(-40, 41)]
    >>> model = sr.M5Regressor().fit(x, [abs(row[0]) for row in x])
    >>> print(model.predict([[-3.0], [1.5]]).round(1))
    [3.  1.5]
    """

    _state: ClassVar = {
        "features_": (np.uint32, "n"),
        "thresholds_": (np.float64, "n"),
        "children_": (np.uint32, "nc"),
        "intercepts_": (np.float64, "n"),
        "slopes_": (np.float64, "nd"),
        "samples_": (np.int64, "n"),
        "depth_": (np.int64, ""),
    }

    thresholds_: Array
    intercepts_: Array
    slopes_: Array

    def __init__(
        self,
        *,
        min_samples_leaf: int | None = None,
        max_depth: int = 10,
        smoothing: float = 15.0,
        prune: bool = True,
        deviation: Literal["linear", "mean"] = "linear",
    ) -> None:
        self.min_samples_leaf = min_samples_leaf
        self.max_depth = max_depth
        self.smoothing = smoothing
        self.prune = prune
        self.deviation = deviation

    def _fit(self, inputs: Array, target: Array) -> None:
        if not 0 <= self.smoothing < np.inf:
            raise InputError(f"smoothing must be 0 or more, not {self.smoothing!r}.")
        scaled, centre, spread = standardise(inputs)
        scaled_target, level, size = standardise(target)
        self._flatten(self._tree(scaled, scaled_target))
        self.thresholds_ = self.thresholds_ * spread[self.features_] + centre[self.features_]
        self.slopes_ = self.slopes_ * size / spread
        self.intercepts_ = self.intercepts_ * size + level - self.slopes_ @ centre

    def _tree(self, inputs: Array, target: Array) -> Node:
        """Return the pruned and smoothed tree of standardised samples."""
        smallest = self.min_samples_leaf
        if smallest is None:
            smallest = max(8, 2 * (inputs.shape[1] + 1))
        smallest = require_count("min_samples_leaf", smallest)
        keep_count(self, "max_depth", least=0, most=DEEPEST)
        if self.deviation not in _DEVIATIONS:
            raise InputError(f"deviation is unknown. {suggest(str(self.deviation), _DEVIATIONS)}")
        root = self._grow(inputs, target, smallest, self.max_depth)
        self._smooth(root, root.model)
        return root

    def _grow(self, inputs: Array, target: Array, smallest: int, levels: int) -> Node:
        node, count = _leaf(inputs, target), len(target)
        if not levels or count < 2 * smallest or node.squares <= _NEGLIGIBLE * count:
            return node
        split = self._best_split(node, smallest)
        if split is None:
            return node
        above = inputs[:, split[0]] > split[1]
        children = tuple(
            self._grow(inputs[side], target[side], smallest, levels - 1) for side in (~above, above)
        )
        squares = sum(child.squares for child in children)
        parameters = sum(child.parameters for child in children) + _SPLIT_PARAMETERS
        as_leaf = _expected_squares(node.squares, count, node.parameters)
        if not self.prune or _expected_squares(squares, count, parameters) < as_leaf:
            node.feature, node.threshold = split
            node.children, node.squares, node.parameters = children, squares, parameters
        return node

    def _best_split(self, node: Node, smallest: int) -> tuple[int, float] | None:
        """Try a few cuts of every input, then every cut near the best one."""
        count = len(node.target)
        if self.deviation == "mean":
            table = np.column_stack([np.ones(count), node.target])
        else:
            terms = node.inputs[:, np.argsort(-np.abs(node.model[1:]))[:_SEARCH_TERMS]]
            residuals = node.residuals(node.model)
            table = np.column_stack([np.ones(count), terms - terms.mean(axis=0), residuals])
        order = np.ascontiguousarray(np.argsort(node.inputs.T, axis=1, kind="stable"))
        values = np.take_along_axis(node.inputs.T, order, axis=1)
        # A cut between equal values moves up to the next distinct one.
        distinct = values[:, smallest : count - smallest + 1] > values[:, smallest - 1 : -smallest]
        usable = distinct.any(axis=1)
        if not usable.any():
            return None
        stride = max(1, distinct.shape[1] // _COARSE_CUTS)
        coarse = np.arange(smallest, count - smallest + 1, stride)
        scores = split_deviations(table, order, coarse)
        scores[~distinct[:, ::stride]] = np.inf
        best = (np.inf, 0, 0)
        # Inputs with ties, which the coarse cuts can miss, are searched in full.
        leader = int(scores.min(axis=1).argmin())
        for feature in np.flatnonzero(usable):
            cuts = smallest + np.flatnonzero(distinct[feature])
            if len(cuts) == distinct.shape[1]:
                if feature != leader:
                    continue
                cuts = cuts[np.abs(cuts - coarse[scores[feature].argmin()]) <= stride]
            fine = split_deviations(table, order[feature : feature + 1], cuts)[0]
            best = min(best, (fine.min(), int(feature), int(cuts[fine.argmin()])))
        _, chosen, cut = best
        low, high = values[chosen, cut - 1 : cut + 1]
        return chosen, (low + high) / 2 if (low + high) / 2 < high else low

    def _smooth(self, node: Node, inherited: Array) -> None:
        """Blend each model with its ancestors' once, so that a leaf stays one linear model."""
        count = len(node.target)
        own, parent = (float(np.sum(node.residuals(each) ** 2)) for each in (node.model, inherited))
        own = _expected_squares(own, count, _size(node.model))
        weight = self.smoothing * (own / parent if own < parent else 1.0)
        node.model = (count * node.model + weight * inherited) / (count + weight)
        for child in node.children:
            self._smooth(child, node.model)

    def _flatten(self, root: Node) -> None:
        nodes, depths, children = [root], [0], []
        for index, node in enumerate(nodes):  # the list grows as it is walked
            children.append((len(nodes), len(nodes) + 1) if node.children else (index, index))
            nodes.extend(node.children)
            depths.extend(depths[index] + 1 for _ in node.children)
        self.features_ = np.array([node.feature for node in nodes], np.uint32)
        self.thresholds_ = np.array([node.threshold for node in nodes])
        self.children_ = np.array(children, np.uint32)
        self.intercepts_ = np.array([node.model[0] for node in nodes])
        self.slopes_ = np.array([node.model[1:] for node in nodes])
        self.samples_ = np.array([len(node.target) for node in nodes])
        self.depth_ = max(depths)

    def _is_consistent(self) -> bool:
        count = len(self.features_)
        own = np.arange(count)[:, None]
        leads_down = (self.children_ > own).all(axis=1) | (self.children_ == own).all(axis=1)
        return bool(
            self.children_.shape[1] == 2
            and leads_down.all()
            and self.children_.max() < count
            and self.features_.max() < self.n_features_in_
            and 0 <= self.depth_ <= DEEPEST
        )

    def predict_columns(self, columns: Array) -> Array:
        """Predict from a C-contiguous float64 array of shape (inputs, samples), unchecked."""
        splits = self.features_, self.thresholds_, self.children_
        return predict_tree(columns, *splits, self.intercepts_, self.slopes_, self.depth_)

    def rules(self, names: Sequence[str] | None = None, target: str = "y") -> str:
        """Return the tree as text: for each leaf, its conditions and its smoothed linear model."""
        check_is_fitted(self)
        if names is None:
            unnamed = [f"x{index + 1}" for index in range(self.n_features_in_)]
            names = list(getattr(self, "feature_names_in_", unnamed))
        lines = []
        for leaf, conditions in self._paths(0, {}):
            tests = [f"{names[index]} {sign} {at:.5g}" for (index, sign), at in conditions.items()]
            terms = "".join(
                f" {'-' if slope < 0 else '+'} {abs(slope):.5g} * {name}"
                for name, slope in zip(names, self.slopes_[leaf], strict=True)
                if slope
            )
            heading = f"if {' and '.join(tests)}" if tests else "always"
            lines.append(f"{heading} ({self.samples_[leaf]} samples):")
            lines.append(f"    {target} = {self.intercepts_[leaf]:.5g}{terms}")
        return "\n".join(lines)

    def _paths(
        self, node: int, conditions: dict[tuple[int, str], float]
    ) -> Iterator[tuple[int, dict[tuple[int, str], float]]]:
        if self.children_[node, 0] == node:
            yield node, conditions
            return
        for child, sign in zip(self.children_[node], ("<=", ">"), strict=True):
            tightened = conditions | {(int(self.features_[node]), sign): self.thresholds_[node]}
            yield from self._paths(int(child), tightened)
