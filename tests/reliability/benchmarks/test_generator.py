"""Generated problems are what their labels say, and their answers are those of simulation."""

import pickle
from dataclasses import replace
from functools import cache
from itertools import count, islice

import numpy as np
import pytest
from scipy import stats

import surrogate_rel as sr
from surrogate_rel.reliability.benchmarks.generator import KINDS

from chance import FALSE_ALARM, z_among

named = cache(sr.benchmark)


def cases(kind):
    return (named(f"{kind}-{seed}") for seed in count())


def likely_values(case):
    u = np.random.default_rng(1).standard_normal((4000, case.problem.dimension))
    return case.problem.evaluate(u)


@pytest.mark.parametrize("kind", KINDS)
def test_plain_simulation_finds_the_answer(kind):
    case = next(each for each in cases(kind) if each.failure_probability > 2e-3)
    samples = round(1000 / case.failure_probability)
    u = np.random.default_rng(1).standard_normal((samples, case.problem.dimension))
    failures = int((case.problem.evaluate(u) <= 0).sum())
    test = stats.binomtest(failures, samples, case.failure_probability)
    assert test.pvalue > FALSE_ALARM / len(KINDS)


@pytest.mark.parametrize("kind", KINDS)
def test_weighted_simulation_finds_the_rare_answers(kind):
    random = np.random.default_rng(1)
    for case in islice(cases(kind), 3):
        # Spreading the samples along any two directions leaves the estimate unbiased.
        z = random.standard_normal((150_000, case.problem.dimension))
        z[:, :2] *= 3
        weights = 9 * np.exp(-(1 - 1 / 9) * (z[:, :2] ** 2).sum(axis=1) / 2)
        terms = weights * (case.problem.evaluate(z @ case.problem.limit_state.frame.T) <= 0)
        assert stats.sem(terms) < 0.08 * case.failure_probability
        assert abs(terms.mean() - case.failure_probability) < z_among(36) * stats.sem(terms)


@pytest.mark.parametrize("kind", KINDS)
def test_the_quadrature_has_converged_and_the_mean_is_safe(kind):
    for case in islice(cases(kind), 3):
        finer = case.problem.limit_state.margin.probability(fineness=3)
        assert case.failure_probability == pytest.approx(finer, rel=2e-4)
        assert case.problem.evaluate(np.zeros((1, case.problem.dimension))) > 0
        assert case.kind == kind


def commonest_share(g):
    return np.unique(g, return_counts=True)[1].max() / len(g)


SIGNS = {
    "smooth": lambda g: len(set(g)) == len(g),
    "rounded": lambda g: len(set(g)) < 150,
    "capped": lambda g: 0.2 < commonest_share(g) < 0.99,
    "plateau": lambda g: commonest_share(g) > 0.75,
    "huge": lambda g: 0.05 < np.mean(g == 1e30) < 1,
}


@pytest.mark.parametrize("kind", SIGNS)
def test_the_output_is_of_its_kind(kind):
    for case in islice(cases(kind), 5):
        assert SIGNS[kind](likely_values(case)), case.name


def test_a_g_of_many_decades_spans_them():
    for case in islice(cases("decades"), 5):
        u = 3 * np.random.default_rng(1).standard_normal((4000, case.problem.dimension))
        sizes = np.abs(case.problem.evaluate(u))
        assert sizes.max() > 100 * np.median(sizes)


def test_a_hidden_mode_is_hidden_and_noise_is_rough():
    def roughness(case):
        line = np.outer(np.linspace(0, 0.1, 200), np.ones(case.problem.dimension)) / 5
        g = case.problem.evaluate(line)
        return np.abs(np.diff(g, 2)).max() / g.max()

    assert all(roughness(case) > 1e-2 for case in islice(cases("noise"), 3))
    for case in islice(cases("hidden_mode"), 3):
        assert roughness(case) < 1e-5
        margin = case.problem.limit_state.margin
        assert replace(margin, modes=()).probability() < 0.8 * case.failure_probability


def test_the_collection_spans_its_ranges():
    found = list(islice(cases("smooth"), 60))
    dimensions = [case.problem.dimension for case in found]
    powers = np.log10([case.failure_probability for case in found])
    assert min(dimensions) == 2 and 20 < max(dimensions) <= 30
    assert -7.001 < powers.min() < -6.5 and -2.5 < powers.max() < -1.999
    assert len({(case.traits["shape"], case.traits["frame"]) for case in found}) > 10


def test_a_name_always_gives_the_same_problem():
    assert len(sr.benchmark_names("generated")) == 10 * len(KINDS)
    first, again = sr.benchmark("mixed-7"), pickle.loads(pickle.dumps(sr.benchmark("mixed-7")))
    assert first.failure_probability == again.failure_probability
    assert likely_values(first).tolist() == likely_values(again).tolist()
    keys = {each.problem.limit_state.fingerprint() for each in (first, named("mixed-7"))}
    assert len(keys) == 1 and None not in keys
    with pytest.raises(sr.InputError, match="Did you mean 'rounded-3'"):
        sr.benchmark("roundd-3")
