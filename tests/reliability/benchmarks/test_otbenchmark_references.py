"""The references in otbenchmark.json, worked out again with NumPy and SciPy alone."""

import numpy as np
import pytest
from scipy import integrate, special, stats
from scipy.special import ndtr

import surrogate_rel as sr

from chance import Z


def over_normal(function, breaks=()):
    """The mean of a function of one standard normal variable."""
    return integrate.quad(
        lambda z: function(z) * stats.norm.pdf(z), -9, 9, points=breaks, limit=500, epsabs=1e-12
    )[0]


def normal_rule(mean, std, count=9):
    nodes, weights = special.roots_hermitenorm(count)
    return mean + std * nodes, weights / weights.sum()


def over_grid(function, *rules):
    """The mean of a function of several variables, each with its nodes and weights."""
    values = function(*np.ix_(*(nodes for nodes, _ in rules)))
    for _, weights in reversed(rules):
        values = values @ weights
    return float(values)


def rp14():
    def beyond(x1, x2, x3, x4):
        square = (x1 * np.pi * x2**3 / 32) ** 2 - (x3 * x4 / 4) ** 2
        return ndtr((250_000 - np.sqrt(np.maximum(square, 0))) / 35_000)

    nodes, weights = special.roots_legendre(12)
    scores, chances = normal_rule(0, 1, 150)
    scale = 350 * np.sqrt(6) / np.pi
    gumbel = stats.gumbel_r(1500 - np.euler_gamma * scale, scale).isf(ndtr(-scores))
    uniform = (75 + 5 * nodes, weights / 2)
    return over_grid(
        beyond, uniform, normal_rule(39, 0.1), (gumbel, chances), normal_rule(400, 0.1)
    )


def rp24():
    spread = 3 * np.sqrt(2)  # of x1 - x2 and of x1 + x2, which are independent
    return over_normal(lambda z: ndtr(-(2.5 + 0.00463 * (spread * z) ** 4) / (0.2357 * spread)))


def rp33():
    return over_normal(lambda z: 1 if z > 3 else ndtr((z - 3 * np.sqrt(3)) / np.sqrt(2)), [3])


def rp38():
    def beyond(x2, x3, x4, x5, x6, x7):
        above = x4**2 - 4 * x5 * x6 * x7**2 + x4 * (x6 + 4 * x5 + 2 * x6 * x7)
        per_x1 = x2**3 / (2 * x3**3) * above / (x4 * x5 * (x4 + x6 + 2 * x6 * x7))
        return ndtr((350 - 155_900 / per_x1) / 35)

    scores = np.linspace(-7, 7, 71)  # the integrand is steep in x2 and x3
    even = stats.norm.pdf(scores) / stats.norm.pdf(scores).sum()
    steep = [(mean * (1 + scores / 10), even) for mean in (50.8, 3.81)]
    mild = zip((173, 9.38, 33.1, 0.036), (5, 7, 4, 2), strict=True)
    return over_grid(beyond, *steep, *(normal_rule(m, m / 10, count) for m, count in mild))


def rp57():
    def chance(x1):
        # The disc lies below x2 = -1 and left of x1 = -1, where the wedge has x2 above 3/8.
        wedge = max(ndtr(np.cbrt(x1**2 - 3)) - ndtr((2 - x1) / 8), 0)
        half = np.sqrt(max(4 - (x1 + 3) ** 2, 0))
        return wedge + ndtr(half - 3) - ndtr(-half - 3)

    return over_normal(chance, [-5, -1.76, -1, 1.7321])


def rp89():
    return over_normal(lambda x1: ndtr(-min(8 - x1**2, 6 - x1 / 5)))


def rp91():
    # The first branch fails only beyond x3 = 900, which is 15 standard deviations out.
    def below(x3, x4, x5):
        stress = np.maximum(np.sqrt(x3**2 + x4**2 - x3 * x4 + 3 * x5**2), np.abs(x4))
        return ndtr((stress / 84_000 - 0.07433) / 0.005)

    return over_grid(below, normal_rule(13, 60), normal_rule(4751, 48), normal_rule(-684, 11))


def rp111():
    return 2 / np.pi * integrate.quad(special.k0, 12.5, 60, epsabs=1e-16)[0]


def four_branch_k7():
    return over_normal(lambda z: 1 if abs(z) > 3.5 else 2 * ndtr(-3 - 0.2 * z**2), [-3.5, 3.5])


INTEGRALS = {
    each.__name__.replace("rp", "RP"): each
    for each in (rp14, rp24, rp33, rp38, rp57, rp89, rp91, rp111, four_branch_k7)
}


@pytest.mark.parametrize("name", INTEGRALS)
def test_a_reference_is_its_integral(name):
    assert name in sr.benchmark_names()
    assert sr.benchmark(name).failure_probability == pytest.approx(INTEGRALS[name](), rel=1e-4)


@pytest.mark.parametrize("name", INTEGRALS)
def test_the_stored_problem_is_the_one_that_was_integrated(name):
    case = sr.benchmark(name)
    # Points that are spread wider than the variables reach even the rarest of these failures.
    spread = 2.5 if case.problem.dimension == 2 else 1.4
    u = spread * np.random.default_rng(1).standard_normal((400_000, case.problem.dimension))
    weights = np.prod(spread * np.exp((spread**-2 - 1) * u**2 / 2), axis=1)
    terms = weights * (case.problem.evaluate(u) <= 0)
    assert stats.sem(terms) < 0.03 * case.failure_probability
    assert abs(terms.mean() - case.failure_probability) < Z * stats.sem(terms)
