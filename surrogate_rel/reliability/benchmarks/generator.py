"""Synthetic problems with exact answers, which behave as the output of real solvers does.

A problem is a smooth shape in a random frame, with a *structure* that changes where it fails, and
an *output* that does not. The output is an increasing function of the margin that keeps its sign.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri
from scipy.stats import ortho_group

from surrogate_rel.compiled import Array
from surrogate_rel.probability.distributions import Lognormal, Normal
from surrogate_rel.probability.sampler import stream_key
from surrogate_rel.reliability.benchmarks.margins import SHAPES, Margin, Plane
from surrogate_rel.reliability.core.problem import Problem
from surrogate_rel.reliability.limit_states.base import LimitState, Values

_STRUCTURES = ("modes", "hidden_mode", "jump", "band", "noise")
_OUTPUTS = ("rounded", "capped", "plateau", "huge", "decades")
#: Each kind but the first and the last has the structure or the output of that name.
KINDS = ("smooth", *_OUTPUTS, *_STRUCTURES, "mixed")
_HUGE = 1e30

Random = np.random.Generator


@dataclass(frozen=True, kw_only=True)
class Output:
    """What a solver makes of a margin. The defaults leave it as it is, but for the `unit`."""

    unit: float
    step: float = 0.0
    shift: float = 0.0  # as a share of a step, since the limit need not be a printed value
    floor: float = -math.inf
    cap: float = math.inf
    huge_above: float = math.inf
    rate: float = 0.0

    def of(self, margin: Array) -> Array:
        """Return g, which is at or below 0 exactly where the margin is."""
        g = margin.clip(self.floor, self.cap)
        if self.step:
            g = self.step * (np.ceil(g / self.step) - self.shift)
        if self.rate:
            g = np.expm1(np.minimum(self.rate * g, math.log(_HUGE))) / self.rate
        return np.where(margin > min(self.huge_above, _HUGE / 10), _HUGE, self.unit * g)


@dataclass(frozen=True, kw_only=True, eq=False)
class GeneratedLimitState(LimitState):
    """A `margin` of the variables' normal scores, turned by `frame`, as an `output` gives it.

    `tilt` scales the margin by a positive factor, so that its contours are not all parallel.
    """

    variables: Mapping[str, Any]
    frame: Array
    tilt: Array
    margin: Margin
    output: Output

    def evaluate(self, values: Values) -> Array:
        u = np.transpose([each.to_normal(values[name]) for name, each in self.variables.items()])
        t, w, *others = (u @ self.frame).T
        q = np.square(others[: self.margin.squares]).sum(axis=0)
        # Like the noise of remeshing, this is the same at the same point and unrelated nearby.
        chance = 2 * (1e4 * np.sin(1e3 * (t + math.e * w)) % 1) - 1
        return self.output.of(self.margin.at(t, w, q, chance) * np.exp(u @ self.tilt))


def generate(kind: str, seed: int) -> tuple[Problem, float, dict[str, str]]:
    """Return a problem of one of the `KINDS`, its failure probability, and what it is made of."""
    random = np.random.default_rng(stream_key(seed, kind))
    dimension = round(_log_uniform(random, 1.7, 30.4))
    probability = _log_uniform(random, 1e-7, 1e-2)
    traits = _traits(kind, random)
    margin = _smooth(traits["shape"], dimension, -ndtri(probability), random)
    margin = _placed(_structured(margin, traits["structure"], probability, random), probability)
    frame = _frame(traits["frame"], dimension, random)
    variables = {f"x{number + 1}": _variable(random) for number in range(dimension)}
    at_origin = float(margin.at(*np.zeros((3, 1)))[0])
    # A band gives only a faint warning from afar, which a tilt would drown.
    tilt = frame[:, :2] @ random.uniform(-0.08, 0.08, 2) * (not margin.band)
    state = GeneratedLimitState(
        variables=variables,
        frame=frame,
        tilt=tilt,
        margin=margin,
        output=_output(traits["output"], at_origin, random),
    )
    return Problem(variables, state), margin.probability(fineness=2), traits


def _log_uniform(random: Random, low: float, high: float) -> float:
    return low * (high / low) ** random.random()


def _one_of(random: Random, choices: Sequence[Any]) -> Any:
    return choices[int(random.integers(len(choices)))]


def _traits(kind: str, random: Random) -> dict[str, str]:
    structure = kind if kind in _STRUCTURES else "one_mode"
    output = kind if kind in _OUTPUTS else "plain"
    if kind == "mixed":
        structure, output = _one_of(random, _STRUCTURES), _one_of(random, _OUTPUTS)
    elif kind == "huge" and random.random() < 0.5:
        structure, output = "cut_off", "plain"
    shape, frame = _one_of(random, list(SHAPES)), _one_of(random, ["dense", "sparse", "axes"])
    return {"shape": shape, "frame": frame, "structure": structure, "output": output}


def _smooth(shape: str, dimension: int, beta: float, random: Random) -> Margin:
    """Return a main mode that bends towards the origin less than a sphere around it does."""
    height, length = beta * random.uniform(-0.6, 1.2), beta
    if shape == "cubic":
        height = beta * random.uniform(-1, 1)
    elif shape == "wave":
        height, length = random.uniform(0.15, 0.5), random.uniform(0.4, 1.2)
    squares = 0 if shape == "plane" else int(random.integers(dimension - 1))
    return Margin(
        shape=shape,
        height=height,
        length=length,
        curvature=random.uniform(-1, 1) * min(0.2 / beta, 0.7 / max(squares, 1)),
        squares=squares,
        bend=random.uniform(-0.5, 0.5),
    )


def _structured(margin: Margin, structure: str, probability: float, random: Random) -> Margin:
    def mode(share: float, steepness: float) -> tuple[Plane, float]:
        degrees = _one_of(random, [90, random.uniform(45, 80), random.uniform(100, 180)])
        angle = _one_of(random, [-1, 1]) * math.radians(degrees)
        return Plane(angle, -ndtri(share * probability)), steepness

    oblique, beta = math.radians(random.uniform(-60, 60)), -ndtri(probability)
    match structure:
        case "modes":
            shares = random.dirichlet(np.full(random.integers(2, 5), 4.0))[1:]
            modes = tuple(mode(share, _log_uniform(random, 0.5, 2)) for share in shares)
            return replace(margin, modes=modes)
        case "hidden_mode":
            hidden = mode(random.uniform(0.3, 0.95), _log_uniform(random, 10, 1000))
            return replace(margin, modes=(hidden,))
        case "jump":
            plane = Plane(oblique, beta * random.uniform(0.4, 0.95))
            return replace(margin, jump=(plane, random.uniform(0.5, 2.5)))
        case "cut_off":
            return replace(margin, jump=(Plane(oblique, beta * random.uniform(-0.2, 0.4)), _HUGE))
        case "band":
            return replace(margin, band=_log_uniform(random, 0.2, 1.2))
        case "noise":
            return replace(margin, noise=_log_uniform(random, 0.05, 0.5))
    return margin


def _placed(margin: Margin, probability: float) -> Margin:
    """Return the margin with the offset that gives the whole this failure probability."""

    def excess(offset: float) -> float:
        return ndtri(replace(margin, offset=offset).probability()) - ndtri(probability)

    return replace(margin, offset=brentq(excess, -0.5, 7.5, xtol=1e-4))


def _frame(frame: str, dimension: int, random: Random) -> Array:
    """Return a rotation that mixes all variables, a few of them, or none."""
    mixed = {"dense": dimension, "sparse": min(dimension, 4), "axes": 0}[frame]
    matrix = np.diag(random.choice([-1.0, 1.0], dimension))
    if mixed:
        matrix[:mixed, :mixed] = ortho_group.rvs(mixed, random_state=random)
    return random.permutation(matrix)


def _variable(random: Random) -> Normal | Lognormal:
    family = _one_of(random, [Normal, Lognormal])
    return family(mean=_log_uniform(random, 0.1, 1000), cov=random.uniform(0.03, 0.3))


def _output(output: str, typical: float, random: Random) -> Output:
    """Return an output whose steps and levels are in proportion to the `typical` margin."""
    plain = Output(unit=_log_uniform(random, 1e-3, 1e3))
    match output:
        case "rounded":
            step, shift = typical / _log_uniform(random, 3, 30), _one_of(random, [0, 0.5])
            return replace(plain, step=step, shift=shift)
        case "capped":
            floor = _one_of(random, [-math.inf, -typical * random.uniform(0.02, 0.3)])
            return replace(plain, floor=floor, cap=typical * random.uniform(0.7, 1.1))
        case "plateau":
            return replace(plain, cap=typical * random.uniform(0.2, 0.5))
        case "huge":
            return replace(plain, huge_above=typical * random.uniform(0.4, 1.1))
        case "decades":
            # Over the margin, a life rises or a damage falls by 2 to 8 powers of ten.
            rate = _one_of(random, [-1, 1]) * random.uniform(2, 8) * math.log(10) / typical
            return replace(plain, rate=rate)
    return plain
