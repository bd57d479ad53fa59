"""Synthetic problems with several failure regions, bands and failing origins, and their exact Pf.

Most are built from intervals on a few axes, which are square to each other and so independent, and
which are turned at random. Each part of g has its own steepness, so that one can mask another.
"""

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

import surrogate_rel as sr

FAR = 40.0


def band(start, probability):
    """The interval from `start` on that has this probability, or half of the tail if less."""
    return start, -ndtri(ndtr(-start) - min(probability, ndtr(-start) / 2))


def axes_of(kind, random):
    """The failing intervals of each axis. Each further region adds 5 % to 100 % to the first."""
    beta = random.uniform(2.0, 4.8)
    more = ndtr(-beta) * 10 ** random.uniform(-1.3, 0, 3)
    plane, others = (beta, FAR), [(-ndtri(each), FAR) for each in more]
    nearer = band(beta - random.uniform(0.3, 1.2), more[0])
    width = random.uniform(0.05, 0.5)
    return {
        "planes": [[plane], *([each] for each in others[: random.integers(1, 4)])],
        "opposite planes": [[plane, (-FAR, -others[0][0])]],
        "plane and jump": [[plane], [others[0]]],
        "lone band": [[(beta, beta + width)]],
        "band beside a plane": [[plane], [nearer]],
        "band before a plane": [[nearer, plane]],
        "safe gap": [[(beta, beta + width / 2), (beta + width, FAR)]],
        "origin fails": [[(-random.uniform(0.1, 2), FAR)], [plane]],
        "origin in a band": [[(-width / 20, width / 20)], [(2.0, FAR)]],
    }[kind]


def on_axes(kind, dimension, random):
    axes = axes_of(kind, random)
    slopes = 10 ** random.uniform(-1, 1, len(axes))

    def g(u):
        margins = [
            slope * np.min([np.maximum(low - t, t - high) for low, high in intervals], axis=0)
            for t, slope, intervals in zip(u, slopes, axes, strict=False)
        ]
        if kind == "plane and jump":
            margins[1] = np.where(margins[1] <= 0, -1.0, 1e3)
        return np.min(margins, axis=0)

    chances = [sum(ndtr(-low) - ndtr(-high) for low, high in each) for each in axes]
    return g, float(-np.expm1(np.log1p(-np.array(chances)).sum()))


def with_ball(kind, dimension, random):
    """A ball that fails, round the origin or opposite a plane of about the same probability."""
    centre = np.zeros((dimension, 1))
    radius = np.sqrt(stats.chi2.ppf(10 ** random.uniform(-3, -1), dimension))
    if kind == "ball and plane":
        centre[0] = -radius - random.uniform(1.5, 3)
    ball = stats.ncx2.cdf(radius**2, dimension, centre[0, 0] ** 2 + 1e-12)
    beta = max(-ndtri(ball * 10 ** random.uniform(-0.5, 1)), radius + centre[0, 0] + 0.1)

    def g(u):
        return np.minimum(np.linalg.norm(u - centre, axis=0) - radius, beta - u[0])

    return g, float(ball + ndtr(-beta))


KINDS = dict.fromkeys(("planes", "opposite planes", "plane and jump", "lone band"), on_axes)
KINDS |= dict.fromkeys(("band beside a plane", "band before a plane", "safe gap"), on_axes)
KINDS |= dict.fromkeys(("origin fails", "origin in a band"), on_axes)
KINDS |= dict.fromkeys(("ball and plane", "origin in a ball"), with_ball)


def generated(kind, seed):
    """Return a problem in 4 to 6 variables whose g shows no structure, and its Pf."""
    random = np.random.default_rng([seed, list(KINDS).index(kind)])
    dimension = int(random.integers(4, 7))
    g, probability = KINDS[kind](kind, dimension, random)
    turn = stats.ortho_group.rvs(dimension, random_state=random)
    variables = {f"x{index}": sr.Normal(0, 1) for index in range(dimension)}
    return sr.Problem(variables, lambda **x: g(turn @ np.array(list(x.values())))), probability
