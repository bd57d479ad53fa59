"""How well predictions agree with measured burst pressures."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from surrogate_rel.compiled import Array

COVERAGE = 0.9
HALF_WIDTH = float(ndtri((1 + COVERAGE) / 2))


@dataclass(frozen=True)
class Score:
    """Figures of measured over predicted pressure, for `n` tests.

    `bias` and `cov` are that ratio's mean and coefficient of variation, `r2` is of the pressures,
    and so are `rmse` and `mae`, the root mean square and the mean absolute error, in MPa.
    `unsafe_share` is the share predicted too high. `log_mean` and `log_std` describe the
    lognormal fitted to the ratio; `observed_low` is the ratio's 5 % point, and `lowest` its least.
    What too few tests cannot give is NaN.
    """

    n: int
    bias: float
    cov: float
    r2: float
    unsafe_share: float
    log_mean: float
    log_std: float
    observed_low: float
    lowest: float
    rmse: float = np.nan
    mae: float = np.nan

    @property
    def fitted_low(self) -> float:
        """The fitted lognormal's 5 % point."""
        return float(np.exp(self.log_mean - HALF_WIDTH * self.log_std))

    @property
    def model_error(self) -> dict[str, Any]:
        """The fitted lognormal, as a study file writes a distribution."""
        mean = float(np.exp(self.log_mean + self.log_std**2 / 2))
        std = mean * float(np.sqrt(np.expm1(self.log_std**2)))
        return {"dist": "lognormal", "mean": mean, "std": std}


def score(measured: Array, predicted: Array) -> Score:
    """Score predictions, which may have one row for each repeat of a cross-validation."""
    ratios, count = measured / predicted, len(measured)
    # Repeats add no tests, so Bessel's correction counts each test once.
    bessel = np.sqrt(count / (count - 1)) if count > 1 else np.nan
    spread, errors = measured.var(), measured - predicted
    return Score(
        n=count,
        bias=float(ratios.mean()),
        cov=float(bessel * ratios.std() / ratios.mean()),
        r2=float(1 - np.mean(errors**2) / spread) if spread > 1e-20 else np.nan,
        unsafe_share=float(np.mean(ratios < 1)),
        log_mean=float(np.log(ratios).mean()),
        log_std=float(bessel * np.log(ratios).std()),
        observed_low=float(np.quantile(ratios, (1 - COVERAGE) / 2)),
        lowest=float(ratios.min()),
        rmse=float(np.sqrt(np.mean(errors**2))),
        mae=float(np.abs(errors).mean()),
    )
