"""Kriging with a Matérn 5/2 correlation, one length scale for each input, and a linear trend."""

from abc import abstractmethod
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import blas, lapack, qr
from scipy.optimize import minimize

from surrogate_rel.compiled import Array, formula, kernel
from surrogate_rel.errors import InputError
from surrogate_rel.reliability.settings import keep_count, require_count
from surrogate_rel.surrogates.regressors.base import TILE, ColumnRegressor, standardise

MOST_SAMPLES = 10_000
_BLOCK = 1024
LOG_LENGTHS = (np.log(0.03), np.log(300.0))
_LOG_NUGGETS = (np.log(1e-10), np.log(100.0))
_ROOT_FIVE = 5.0**0.5
_UNWANTED = np.empty((0, 0))


@formula
def _distance(squared: float) -> float:
    """Return √5 times the distance, but at most 45, where the correlation is below 1e-16."""
    return min(_ROOT_FIVE * np.sqrt(squared), 45.0)


@formula
def _decay(distance: float) -> float:
    """Return exp(−distance) by a series and eight squarings, which vectorise, unlike libm."""
    x = distance * (-1 / 256)
    high = 1 / 120 + x * (1 / 720 + x * (1 / 5040 + x * (1 / 40320 + x / 362880)))
    less_one = x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * high))))
    for _ in range(8):
        less_one *= 2 + less_one
    return 1 + less_one


@kernel
def _correlations(points: Array, columns: Array, out: Array, slopes: Array, decays: Array) -> None:
    """Fill `out[i, j]` with the correlation of point i and column j, both in length scales.

    Unless they are empty, `slopes` gets minus twice the derivative by the squared distance, and
    `decays` gets exp(−distance), to which the second derivative is proportional.
    """
    inputs, count = columns.shape
    for point in range(len(points)):
        row = out[point]
        for sample in range(count):
            row[sample] = 0.0
        for feature in range(inputs):
            at = points[point, feature]
            for sample in range(count):
                row[sample] += (columns[feature, sample] - at) ** 2
        if len(decays):
            for sample in range(count):
                decays[point, sample] = _decay(_distance(row[sample]))
        if len(slopes):
            for sample in range(count):
                distance = _distance(row[sample])
                slopes[point, sample] = 5 / 3 * (1 + distance) * _decay(distance)
        for sample in range(count):
            distance = _distance(row[sample])
            row[sample] = (1 + distance * (1 + distance * (1 / 3))) * _decay(distance)


def between(points: Array, columns: Array) -> Array:
    """Return the correlation of each row of `points` with each column, both in length scales."""
    out = np.empty((len(points), columns.shape[1]))
    _correlations(points, np.ascontiguousarray(columns), out, _UNWANTED, _UNWANTED)
    return out


def correlations_and_decays(points: Array, columns: Array) -> tuple[Array, Array, Array]:
    """Return what `between` does, the slopes of `_correlations`, and exp(−distance)."""
    values, slopes, decays = np.empty((3, len(points), columns.shape[1]))
    _correlations(points, np.ascontiguousarray(columns), values, slopes, decays)
    return values, slopes, decays


def factorise(correlations: Array, nugget: float) -> tuple[Array, float]:
    """Return the lower Cholesky factor, and the nugget, raised if rounding made that necessary."""
    while True:
        factor, failed = lapack.dpotrf(correlations + nugget * np.eye(len(correlations)), lower=1)
        if not failed:
            return factor, nugget
        nugget = max(10 * nugget, 1e-12)


def solve_trend(factor: Array, trend: Array, target: Array) -> tuple[Array, Array, float]:
    """Return the trend by generalised least squares, the points' weights and the variance."""
    solved = lapack.dpotrs(factor, np.column_stack([trend, target]), lower=1)[0]
    coefficients = np.linalg.lstsq(trend.T @ solved[:, :-1], trend.T @ solved[:, -1])[0]
    weights = solved[:, -1] - solved[:, :-1] @ coefficients
    variance = (target - trend @ coefficients) @ weights / len(target)
    return coefficients, weights, max(variance, 1e-20)


def likelihood(
    points: Array, trend: Array, target: Array, nugget: float, *, restricted: bool = False
) -> tuple[float, Array, float]:
    """Return −2 log likelihood per sample, a matrix `pulls`, and the slope by the log nugget.

    `pulls @ points` is the gradient by the points' coordinates. The `restricted` likelihood is
    that of the residuals from the trend. Unlike the plain one, it does not favour short length
    scales when the trend has many terms.
    """
    count = len(points)
    correlations, slopes = np.empty((count, count)), np.empty((count, count))
    _correlations(points, np.ascontiguousarray(points.T), correlations, slopes, _UNWANTED)
    factor, used = factorise(correlations, nugget)
    lower = lapack.dpotri(factor, lower=1)[0]
    excess = lower + lower.T
    excess.flat[:: count + 1] -= lower.diagonal()
    deviance = 2 * np.log(factor.diagonal()).sum()
    if restricted:
        basis, sizes = whitened_trend(factor, trend)
        basis = blas.dtrsm(1.0, factor, basis, lower=1, trans_a=1)
        excess -= basis @ basis.T
        weights, freedom = excess @ target, max(count - trend.shape[1], 1)
        variance = max(target @ weights / freedom, 1e-20)
        deviance += freedom * np.log(variance) + 2 * np.log(np.abs(sizes.diagonal()) + 1e-300).sum()
    else:
        _, weights, variance = solve_trend(factor, trend, target)
        deviance += count * np.log(variance)
    excess -= np.outer(weights, weights / variance)
    slopes *= excess
    slopes.flat[:: count + 1] -= slopes.sum(axis=1)
    return deviance / count, 2 * slopes / count, used * np.trace(excess) / count


def whitened_trend(factor: Array, trend: Array) -> tuple[Array, Array]:
    """Return the QR factors of the trend's columns, after the correlations are taken out."""
    return qr(blas.dtrsm(1.0, factor, trend, lower=1), mode="economic", check_finite=False)


def _deviance(
    logs: Array, inputs: Array, trend: Array, target: Array, nugget: float | None
) -> tuple[float, Array]:
    """Return −2 log likelihood per sample and its gradient, by log lengths and a free nugget."""
    points = inputs * np.exp(-logs[: inputs.shape[1]])
    used = np.exp(logs[-1]) if nugget is None else nugget
    deviance, pulls, by_nugget = likelihood(points, trend, target, used)
    gradient = -np.sum(points * (pulls @ points), axis=0)
    return deviance, np.append(gradient, by_nugget) if nugget is None else gradient


class GaussianProcess(ColumnRegressor):
    """A Matérn 5/2 process about a trend, which also says how unsure it is."""

    points_: Array
    weights_: Array
    variance_: float
    nugget_: float
    warm_start: bool

    @abstractmethod
    def _in_lengths(self, columns: Array) -> Array:
        """Return the columns in the space of `points_`, where every length scale is 1."""

    def _prepare(self) -> None:
        self.factor_ = factorise(between(self.points_, self.points_.T), self.nugget_)[0]

    def _is_consistent(self) -> bool:
        sound = self.variance_ > 0 and self.nugget_ >= 0 and np.abs(self.points_).max() < 1e6
        return bool(sound and len(self.points_) <= MOST_SAMPLES)

    def norm_bound(self) -> float:
        """Return an upper bound on √(wᵀ K w), for the weights w and the points' correlations K.

        That is the norm of the process's part of the prediction, and limits how fast it can bend.
        """
        # The nugget in the factor only adds to it. The second term covers the rounding of the
        # correlations and of their factor.
        rounding = (len(self.weights_) + 1000) * np.finfo(float).eps
        squared = np.square(self.weights_ @ self.factor_).sum()
        return float(np.sqrt(squared + 4 * rounding * np.abs(self.weights_).sum() ** 2))

    def _add_process(self, scaled: Array, trend: Array) -> Array:
        for start in range(0, len(trend), TILE):
            tile = slice(start, start + TILE)
            trend[tile] += self.weights_ @ between(self.points_, scaled[:, tile])
        return trend

    def _whitened(self, scaled: Array) -> Array:
        block = between(self.points_, scaled).T
        return blas.dtrsm(1.0, self.factor_, block, side=1, lower=1, trans_a=1, overwrite_b=1)

    def _trend_errors(self, columns: Array, whitened: Array) -> Array:
        """Return, in a row for each column, any errors from not knowing the trend."""
        return whitened[:, :0]

    def std_columns(self, columns: Array) -> Array:
        """Return the standard deviation of a new observation at each column, unchecked.

        It includes the nugget, and takes the length scales as known.
        """
        scaled = self._in_lengths(columns)
        explained = np.empty(columns.shape[1])
        for start in range(0, len(explained), _BLOCK):
            tile = slice(start, start + _BLOCK)
            block = self._whitened(scaled[:, tile])
            more = np.square(self._trend_errors(columns[:, tile], block)).sum(axis=1)
            explained[tile] = np.einsum("ij,ij->i", block, block) - more
        return np.sqrt(self.variance_ * (np.maximum(1 - explained, 0) + self.nugget_))

    def error_correlations(self, columns: Array) -> Array:
        """Return the matrix of correlations between the errors at the columns, unchecked."""
        scaled = self._in_lengths(columns)
        block = self._whitened(scaled)
        covariances = between(np.ascontiguousarray(scaled.T), scaled) - block @ block.T
        more = self._trend_errors(columns, block)
        covariances += more @ more.T
        spreads = np.sqrt(np.maximum(covariances.diagonal(), 0) + self.nugget_ + 1e-14)
        correlations = np.clip(covariances / np.outer(spreads, spreads), -1, 1)
        np.fill_diagonal(correlations, 1.0)
        return correlations

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """Return the prediction for each row and, with `return_std`, its standard deviation."""
        mean = super().predict(X)
        if not return_std:
            return mean
        return mean, np.concatenate([self.std_columns(block) for block in self._blocks(X)])


class KrigingRegressor(GaussianProcess):
    """Kriging: a Gaussian process about a linear trend, with a Matérn 5/2 correlation.

    It passes through its samples and says how unsure it is between them, so it suits a smooth
    limit state and few calls. Each input has a length scale, found by maximum likelihood. It takes
    at most 10,000 samples. `OneShot` knows it as ``model="kriging"``.

    Parameters
    ----------
    nugget : float or "fit", default 1e-10
        The variance of the noise, as a share of the process's. Leave it tiny for a deterministic
        model, and pass "fit" for measured data.
    tuning_samples : int, default 300
        The likelihood is maximised on at most so many evenly spaced rows. Predictions use all.
    warm_start : bool, default False
        Whether a refit starts from the previous length scales.

    Attributes
    ----------
    lengths_ : numpy.ndarray
        The length scale of each input, in standard deviations of its samples.

    See Also
    --------
    ChaosKrigingRegressor : Kriging about a sparse polynomial, which needs fewer samples.

    Notes
    -----
    The standard deviation from `predict` takes the trend and the length scales as known.

    References
    ----------
    Sacks, J., Welch, W. J., Mitchell, T. J. and Wynn, H. P. (1989). Design and analysis of computer
    experiments. Statistical Science, 4(4), 409-423.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> import numpy as np
    >>> x = np.linspace(0, 6, 15)[:, None]
    >>> model = sr.KrigingRegressor().fit(x, np.sin(x[:, 0]))
    >>> mean, std = model.predict([[1.0], [9.0]], return_std=True)
    >>> print(mean[0].round(2), std[1] > 10 * std[0])
    0.84 True
    """

    _linear_trend: ClassVar[bool] = True
    _state: ClassVar = {
        "centre_": (np.float64, "d"),
        "spread_": (np.float64, "d"),
        "lengths_": (np.float64, "d"),
        "points_": (np.float64, "nd"),
        "weights_": (np.float64, "n"),
        "slopes_": (np.float64, "d"),
        "intercept_": (np.float64, ""),
        "variance_": (np.float64, ""),
        "nugget_": (np.float64, ""),
    }

    def __init__(
        self,
        *,
        nugget: float | Literal["fit"] = 1e-10,
        tuning_samples: int = 300,
        warm_start: bool = False,
    ) -> None:
        self.nugget = nugget
        self.tuning_samples = tuning_samples
        self.warm_start = warm_start

    def _fit(self, inputs: Array, target: Array) -> None:
        count, dimension = inputs.shape
        keep_count(self, "tuning_samples", least=2)
        require_count("the number of samples for Kriging", count, most=MOST_SAMPLES)
        if self.nugget != "fit" and (isinstance(self.nugget, str) or not 0 <= self.nugget < np.inf):
            raise InputError(f"nugget must be 'fit' or a number of 0 or more, not {self.nugget!r}.")
        scaled, self.centre_, self.spread_ = standardise(inputs)
        scaled_target, level, size = standardise(target)
        tuned = min(count, self.tuning_samples)
        # With few samples a linear trend would leave no residuals to learn the variance from.
        has_slopes = self._linear_trend and tuned >= 2 * (dimension + 1)
        trend = np.column_stack([np.ones(count), scaled * has_slopes])
        rows = np.linspace(0, count - 1, tuned).astype(int)
        self.lengths_, nugget = self._tune(scaled[rows], trend[rows], scaled_target[rows])
        self.points_ = scaled / self.lengths_
        factor, self.nugget_ = factorise(between(self.points_, self.points_.T), nugget)
        coefficients, weights, variance = solve_trend(factor, trend, scaled_target)
        self.intercept_ = float(level + size * coefficients[0])
        self.slopes_ = size * coefficients[1:] * self.lengths_
        self.weights_, self.variance_ = size * weights, float(size**2 * variance)

    def _tune(self, inputs: Array, trend: Array, target: Array) -> tuple[Array, float]:
        dimension = inputs.shape[1]
        nugget = None if isinstance(self.nugget, str) else self.nugget
        extra = [np.log(0.01)] if nugget is None else []
        starts = [[np.log(length * dimension**0.5)] * dimension + extra for length in (0.3, 1, 3)]
        if self.warm_start and len(getattr(self, "lengths_", ())) == dimension:
            starts[1:] = [[*np.log(self.lengths_), *(np.log(self.nugget_) for _ in extra)]]
        data = inputs, trend, target, nugget
        start = min(map(np.array, starts), key=lambda logs: _deviance(logs, *data)[0])
        bounds = [LOG_LENGTHS] * dimension + [_LOG_NUGGETS] * len(extra)
        options = {"maxfun": 50, "maxls": 6, "ftol": 1e-4, "gtol": 2e-3}
        logs = minimize(_deviance, start, data, jac=True, bounds=bounds, options=options).x
        return np.exp(logs[:dimension]), float(np.exp(logs[-1]) if nugget is None else nugget)

    def _is_consistent(self) -> bool:
        return super()._is_consistent() and bool(min(self.spread_.min(), self.lengths_.min()) > 0)

    def _in_lengths(self, columns: Array) -> Array:
        return (columns - self.centre_[:, None]) / (self.spread_ * self.lengths_)[:, None]

    def predict_columns(self, columns: Array) -> Array:
        """Predict from a C-contiguous float64 array of shape (inputs, samples), unchecked."""
        scaled = self._in_lengths(columns)
        return self._add_process(scaled, self.intercept_ + self.slopes_ @ scaled)


class OrdinaryKrigingRegressor(KrigingRegressor):
    """Kriging about an unknown constant, whose error is part of the standard deviation."""

    _linear_trend: ClassVar[bool] = False

    def _trend_errors(self, columns: Array, whitened: Array) -> Array:
        basis, size = whitened_trend(self.factor_, np.ones((len(self.points_), 1)))
        return 1 / size - whitened @ basis
