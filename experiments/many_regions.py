"""Whether the rare-event methods' intervals hold where any one of many variables can fail.

    python experiments/many_regions.py [--seeds 10] [--held-out-seeds 2] [--out results]

`tuning` is the benchmark collection "many_variables", which the methods were developed on. The
`held_out` problems were written after their constants were settled. Seconds are CPU time.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import integrate, signal, stats
from scipy.special import ndtr

import surrogate_rel as sr
from surrogate_rel.files import versions, write_csv, write_json

METHODS = ("auto", "importance", "subset")
BUDGETS = (3000, 10_000, 30_000, 100_000)
STANDARD = sr.Normal(0, 1)


def black_box(distributions, g):
    """A problem whose g takes a row for each variable, and shows the methods no structure."""
    variables = {f"x{index}": each for index, each in enumerate(distributions)}
    return sr.Problem(variables, lambda **x: g(np.array(list(x.values()))))


def any_of(chances):
    return -np.expm1(np.log1p(-np.minimum(chances, 1 - 1e-16)).sum())


def given(distribution, chance):
    """The mean of `chance` over a variable that all members share."""

    def integrand(u):
        return stats.norm.pdf(u) * chance(float(distribution.from_normal(u)))

    return integrate.quad(integrand, -9, 9, epsabs=0, limit=200)[0]


def sum_exceeds(terms, limit, cells=40_000):
    """P(the sum of positive terms > limit), by convolution."""
    edges = np.append(0, (np.arange(cells) + 0.5) * limit / (cells - 0.5))
    total, beyond = np.eye(1, cells)[0], 0.0
    for term in terms:
        full = signal.fftconvolve(total, -np.diff(term.sf(edges)))
        beyond += total.sum() * term.sf(limit) + full[cells:].sum()
        total = full[:cells]
    return float(beyond)


def walk_exceeds(steps, limit):
    """P(a standard normal random walk passes `limit`), by carrying its density along."""
    width = 0.02
    x = limit - width * (np.arange(6000)[::-1] + 0.5)
    density, kernel = stats.norm.pdf(x), stats.norm.pdf(width * np.arange(-500, 501)) * width
    beyond = ndtr(-limit)
    for _ in range(steps - 1):
        beyond += width * density @ ndtr(x - limit)
        density = np.convolve(density, kernel, "same")
    return float(beyond)


def held_out():
    link, load = sr.Weibull(400, 16), sr.Gumbel(170, 12)
    yield (
        "chain of 150 Weibull links",
        black_box([load, *[link] * 150], lambda x: x[1:].min(axis=0) - x[0]),
        given(load, lambda s: any_of([link.cdf(s)] * 150)),
    )
    storm, strength = sr.Frechet(10, 1.5), sr.Lognormal(55, 4)
    yield (
        "120 Fréchet storms",
        black_box([strength, *[storm] * 120], lambda x: x[0] - x[1:].max(axis=0)),
        given(strength, lambda r: any_of([storm.sf(r)] * 120)),
    )
    claims = [sr.Weibull(shape=0.5, scale=1)] * 40
    yield (
        "sum of 40 Weibull terms",
        black_box(claims, lambda x: 380 - x.sum(axis=0)),
        sum_exceeds(claims, 380),
    )
    terms = [sr.Lognormal(mean, cov=1.1) for mean in np.linspace(0.4, 1.6, 70)]
    yield (
        "sum of 70 unequal lognormal terms",
        black_box(terms, lambda x: 195 - x.sum(axis=0)),
        sum_exceeds(terms, 195),
    )
    indices = 4.5 + 1.5 * np.linspace(0, 1, 66) ** 2
    shares = np.array([0.7, 0.5, 0.3]) / np.sqrt(0.83) * np.sqrt(1 - 0.35**2)

    def defects(x):
        loads = 0.35 * x[0] + np.einsum("k,dkn->dn", shares, x[1:].reshape(66, 3, -1))
        return (np.exp(indices / 4)[:, None] - np.exp(loads / 4)).min(axis=0)

    yield (
        "66 unequal defects, 199 variables",
        black_box([STANDARD] * 199, defects),
        given(STANDARD, lambda z: any_of(ndtr((0.35 * z - indices) / np.sqrt(1 - 0.35**2)))),
    )
    yield (
        "random walk of 64 steps",
        black_box([STANDARD] * 64, lambda x: 35 - x.cumsum(axis=0).max(axis=0)),
        walk_exceeds(64, 35),
    )
    centres = np.linspace(3.9, 4.5, 25) * (-1) ** np.arange(25)
    yield (
        "25 thin bands",
        black_box([STANDARD] * 25, lambda x: np.abs(x - centres[:, None]).min(axis=0) - 0.04),
        any_of(ndtr(0.04 - np.abs(centres)) - ndtr(-0.04 - np.abs(centres))),
    )

    def unannounced(x):
        sudden = (x[10:].reshape(12, 3, -1).sum(axis=1) > 5 * np.sqrt(3)).any(axis=0)
        return np.where(sudden, -1.0, 4.6 - x[:10].sum(axis=0) / np.sqrt(10))

    yield (
        "12 regions without warning",
        black_box([STANDARD] * 46, unannounced),
        any_of([ndtr(-4.6), *[ndtr(-5)] * 12]),
    )
    yield (
        "70 members, g rounded to 0.2",
        black_box([STANDARD] * 70, lambda x: 0.2 * np.round((5 - x.max(axis=0)) / 0.2)),
        any_of([ndtr(-4.9)] * 70),
    )
    yield (
        "30 members, noisy g",
        black_box([STANDARD] * 31, lambda x: 4.8 - x[1:].max(axis=0) + (1e6 * x[0] % 1 - 0.5) / 2),
        np.mean([any_of([ndtr(-4.8 - each)] * 30) for each in np.arange(-0.2495, 0.25, 0.001)]),
    )
    yield (
        "3 of 12",
        black_box([STANDARD] * 12, lambda x: 2.7 - np.sort(x, axis=0)[-3]),
        stats.binom.sf(2, 12, ndtr(-2.7)),
    )


def runs(group, problems, seeds):
    """Yield a table of runs for the small budgets, and one for the methods' own."""
    for budgets in (BUDGETS, None):
        frame = sr.run_benchmarks(problems, METHODS, repeats=seeds, budgets=budgets).to_frame()
        low, high = (frame[end] / frame.reference_pf for end in ("ci95_low", "ci95_high"))
        yield frame.assign(
            set=group,
            method=frame.name,
            budget=frame.budget if budgets else "default",
            ok=frame.status == "ok",
            ok_error=frame.relative_error.abs().where(frame.status == "ok"),
            covered=(low <= 1) & (high >= 1),
            miss_factor=np.maximum(low, 1 / high).clip(1),
            wide=high > 10,
        )


def summarise(frame, by):
    return frame.groupby(by, sort=False, as_index=False).agg(
        runs=("ok", "size"),
        share_ok=("ok", "mean"),
        share_wide=("wide", "mean"),
        coverage=("covered", "mean"),
        worst_miss_factor=("miss_factor", "max"),
        worst_ok_error=("ok_error", "max"),
        median_calls=("calls", "median"),
        longest_seconds=("cpu_seconds", "max"),
    )


def report(frame, out):
    by_problem = summarise(frame, ["set", "problem", "method", "budget"]).round(4)
    by_method = summarise(frame, ["set", "method", "budget"]).round(4)
    print(by_method.to_string(index=False))
    if out:
        write_csv(out / "many_regions.csv", by_problem)
        summary = {"format": 1, "methods": by_method.to_dict("records"), "versions": versions()}
        write_json(out / "many_regions.json", summary)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--held-out-seeds", type=int, default=2)
    parser.add_argument("--out", type=Path, help="also write many_regions.csv and .json here")
    arguments = parser.parse_args()
    own = {name: (problem, truth) for name, problem, truth in held_out()}
    frames = [
        *runs("tuning", "many_variables", arguments.seeds),
        *runs("held_out", own, arguments.held_out_seeds),
    ]
    report(pd.concat(frames), arguments.out)


if __name__ == "__main__":
    main()
