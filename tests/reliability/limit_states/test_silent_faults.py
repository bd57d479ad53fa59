"""What a model can do wrong without a word: mix its points, give infinity, or fail far out."""

import sys

import numpy as np
import pytest
from scipy.special import ndtr

import surrogate_rel as sr
from surrogate_rel.reliability.monte_carlo import checkpoint

from chance import agrees

VARIABLES = {"a": sr.Normal(0, 1), "b": sr.Normal(0, 1)}


def middle(*parts):
    return np.mean(parts)


class Model:
    def __call__(self, a, b):
        return 3 - np.mean([a, b])


@pytest.mark.parametrize(
    "g",
    [
        lambda a, b: 3 - a - np.mean([a, b]),
        lambda a, b: 3 - a - middle(a, b),
        lambda a, b: 3 - np.mean([a, b], axis=0) - np.max([a, b]),
        lambda a, b: 3 - a - np.percentile([a, b], 50),
        lambda a, b: 3 - a - np.dot(b, b),
        lambda a, b: 3 - a - sum(b),
        lambda a, b: 3 - a - b[0],
        lambda a, b: 3 - np.cumsum(a + b),
        lambda a, b: Model()(a, b) - a,
    ],
)
def test_a_function_that_mixes_its_points_is_refused_however_it_does_so(g):
    for state in (g, sr.Series(g), sr.Series([g, "a"]), sr.Series(lambda a, b: (a, g(a, b)))):
        with pytest.raises(sr.InputError, match="axis=0"):
            sr.Problem(VARIABLES, state)


@pytest.mark.parametrize(
    "g",
    [
        lambda a, b: 3 - np.mean([a, b], 0),
        lambda a, b: 3 - a - b + np.random.default_rng().normal(0, 0.1, len(a)),
        lambda a, b: (3 - a - b) * (1 + 1e-6 * len(a)),
        lambda a, b: np.where(a > 0, np.nan, np.inf) + b,
    ],
)
def test_noise_and_rounding_are_not_taken_for_mixing(g):
    assert sr.Problem(VARIABLES, g).names == sr.Problem(VARIABLES, sr.Series(g)).names


def test_the_trial_takes_four_points_once():
    points = []
    state = sr.PythonFunction(lambda a, b: points.extend(a) or 3 - a - b)
    sr.Problem(VARIABLES, state), sr.Problem(VARIABLES, state)
    assert len(points) == 4


def overflowing(a, b):
    return np.where(b > 1, np.inf, 1.5 - a)


def said_of_infinity(result):
    return [text for text in result.messages if "infinity" in text]


@pytest.mark.parametrize(
    "method",
    [
        sr.MonteCarlo(samples=50_000),
        sr.Auto(),
        sr.SubsetSimulation(budget=5000),
        sr.Form(),
        sr.OneShot(model="response_surface", training=40, samples=1000),
        sr.Adaptive(model="response_surface", budget=40),
    ],
    ids=lambda method: type(method).__name__,
)
@pytest.mark.parametrize("in_system", [False, True])
def test_every_method_counts_the_infinities_that_it_met(method, in_system):
    seen = []

    def g(a, b):
        seen.append(int((b > 1).sum()))
        return overflowing(a, b)

    problem = sr.Problem(VARIABLES, sr.Series([g, "3 + a"]) if in_system else g)
    seen.clear()
    (message,) = said_of_infinity(method.run(problem))
    assert f"at {sum(seen):,} point" in message
    assert not said_of_infinity(method.run(sr.Problem(VARIABLES, lambda a, b: 1.5 - a + 0 * b)))


def test_a_resumed_simulation_keeps_its_count_of_infinities(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "SECONDS_BETWEEN_SAVES", 0)
    method, problem = sr.MonteCarlo(samples=50_000), sr.Problem(VARIABLES, overflowing)
    first, again = (method.run(problem, folder=tmp_path) for _ in range(2))
    assert list(tmp_path.glob("checkpoints/*")) and said_of_infinity(first)
    assert again == first == method.run(problem, jobs=1)


@pytest.mark.parametrize("word", ["Infinity", "+Inf", "1.0D+999"])
def test_a_solver_that_prints_infinity_is_reported_when_stored_too(word, tmp_path):
    script = f"print('{word}' if {{b}} > 0 else 1 - {{a}})"
    problem = sr.Problem(VARIABLES, sr.Command([sys.executable, "-S", "-c", script]))
    method = sr.MonteCarlo(samples=16)
    expected = method.run(sr.Problem(VARIABLES, "0*a - b")).failures
    for _ in range(2):
        (message,) = said_of_infinity(method.run(problem, folder=tmp_path))
        assert f"at {expected} points" in message


def undefined_beyond(edge, raises):
    def g(a, b):
        if raises and np.any(b < -edge):
            raise ValueError("negative flow")
        return np.where(b < -edge, np.nan, 2.5 - a)

    return g


SEARCHES = [
    sr.Auto(),
    sr.ImportanceSampling(),
    sr.Form(),
    sr.Sorm(),
    sr.Adaptive(model="polynomial_chaos", budget=60),
]


@pytest.mark.parametrize("method", SEARCHES, ids=lambda method: type(method).__name__)
@pytest.mark.parametrize("in_system", [False, True])
def test_a_function_that_raises_far_out_is_treated_as_one_that_gives_nan(method, in_system):
    states = [undefined_beyond(5, raises) for raises in (False, True)]
    states = [sr.Series([each, "9 + a"]) if in_system else each for each in states]
    nan, raising = (method.run(sr.Problem(VARIABLES, each), seed=1) for each in states)
    for field in ("status", "failure_probability", "interval", "calls"):
        assert getattr(raising, field) == getattr(nan, field)
    assert raising.failure_probability == pytest.approx(ndtr(-2.5), rel=0.2)
    assert ("NaN far out" in str(nan.messages)) == ("negative flow" in str(raising.messages))


@pytest.mark.parametrize("method", SEARCHES, ids=lambda method: type(method).__name__)
@pytest.mark.parametrize("edge", [-9, 1.5, 3.3])
def test_a_function_that_raises_where_it_matters_fails_the_method(method, edge):
    result = method.run(sr.Problem(VARIABLES, undefined_beyond(edge, True)), seed=1)
    nan = method.run(sr.Problem(VARIABLES, undefined_beyond(edge, False)), seed=1)
    assert result.status == nan.status
    assert result.status == "failed" or method.kind in ("form", "sorm")
    assert result.status != "failed" or "negative flow" in result.messages[0]


def test_sensitivities_survive_a_function_that_raises_far_out():
    nan, raising = (
        sr.Auto().run(sr.Problem(VARIABLES, undefined_beyond(4.7, raises)), sensitivity=True)
        for raises in (False, True)
    )
    assert raising.sensitivity.to_record() == nan.sensitivity.to_record()
    assert not raising.sensitivity.messages


def test_a_function_that_cannot_take_arrays_is_still_told_so():
    result = sr.Auto().run(sr.Problem(VARIABLES, lambda a, b: 3 - a if b > 0 else 4 - a))
    assert result.status == "failed" and "ScalarFunction" in result.messages[0]


def solver(log, fault, condition):
    script = (
        f"print({{a}}, {{b}}, file=open({str(log)!r}, 'a'), flush=True)\n"
        f"print({fault} if {condition} else 2.5 - {{a}})"
    )
    return sr.Problem(VARIABLES, sr.Command([sys.executable, "-S", "-c", script]))


@pytest.mark.parametrize("fault", ["__import__('os')._exit(3)", "'diverged'", "'NaN'"])
def test_a_solver_that_fails_far_out_is_run_once_at_each_point(fault, tmp_path):
    problem = solver(tmp_path / "log", fault, "{a}**2 + {b}**2 > 5.5**2")
    result = sr.Adaptive(model="polynomial_chaos", budget=60).run(problem, seed=1, jobs=2)
    assert agrees(result, ndtr(-2.5)) and "far out in the tail" in str(result.messages)
    runs = (tmp_path / "log").read_text().splitlines()
    assert len(runs) == len(set(runs)) <= result.calls


def test_a_solver_that_never_answers_is_soon_given_up(tmp_path):
    many = {f"x{number}": sr.Normal(0, 1) for number in range(40)}
    script = f"print(1, file=open({str(tmp_path / 'log')!r}, 'a')); exit(3)"
    problem = sr.Problem(many, sr.Command([sys.executable, "-c", script]))
    result = sr.OneShot(training=50, design="sobol").run(problem, jobs=1)
    assert result.status == "failed" and "exit code 3" in result.messages[0]
    assert len((tmp_path / "log").read_text().split()) <= 5
