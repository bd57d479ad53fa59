"""One run of another library's active learning, in a process of its own, for peers.py.

Pystra is under the GPL and needs Python 3.12, and some runs of OpenTURNS never end. So neither is
imported by the process that compares them. The task is the first argument. The peer works in
standard normal space, and asks its parent for each value of g, in lines of JSON.
"""

import json
import os
import resource
import sys
import warnings

import numpy as np

# Pystra's tutorial has so many candidates, and that of OpenTURNS 5,000 for a larger Pf. Both count
# failures on too few samples to show the surrogate's error, so each final surrogate gets a million.
CANDIDATES, SAMPLES = 12_000, 1_000_000
# Whatever a library prints must not be taken for a message.
CHANNEL = os.fdopen(os.dup(1), "w")
os.dup2(2, 1)


def send(**message):
    print(json.dumps(message), file=CHANNEL, flush=True)


def g(points):
    send(points=np.asarray(points).tolist())
    return np.array(json.loads(sys.stdin.readline()))


def run_pystra(dimension, budget, seed):
    """PC-Kriging, as in its tutorial, with its default first design and stopping rule."""
    import pystra
    from pystra.active_learning import ActiveLearning

    names = [f"u{index}" for index in range(dimension)]
    model = pystra.StochasticModel()
    for name in names:
        model.add_variable(pystra.Normal(name, 0, 1))
    state = pystra.LimitState(lambda **u: g(np.column_stack([u[name] for name in names])))
    first = min(max(30, 5 * dimension), 3 * budget // 4)
    result = ActiveLearning(
        model,
        state,
        surrogate="pc_kriging",
        surrogate_kwargs={"degree": (1, 2, 3)},
        n_initial=first,
        max_iterations=budget - first,
        n_candidates=CANDIDATES,
        n_estimation=SAMPLES,
        rng=seed,
    ).run()
    return result.failure_probability, result.sampling_interval, result.converged


def run_openturns(dimension, budget, seed):
    """The first example of its gallery: a wide first design, Matérn Kriging and the U function."""
    import openturns as ot
    import openturns.experimental as experimental

    ot.RandomGenerator.SetSeed(seed)
    ot.TBB.Disable()
    normal = ot.Normal(dimension)
    function = ot.PythonFunction(dimension, 1, func_sample=lambda points: g(points)[:, None])
    output = ot.CompositeRandomVector(function, ot.RandomVector(normal))
    event = ot.ThresholdEvent(output, ot.LessOrEqual(), 0.0)
    first = max(10, 2 * dimension)
    box = ot.JointDistribution([ot.Uniform(-4.0, 4.0)] * dimension)
    design = ot.LHSExperiment(box, first).generate()
    trend = ot.ConstantBasisFactory(dimension).build()
    fitter = ot.GaussianProcessFitter(design, function(design), ot.MaternModel(dimension), trend)
    simulation = ot.ProbabilitySimulationAlgorithm(event, ot.MonteCarloExperiment())
    simulation.setMaximumCoefficientOfVariation(0.01)
    simulation.setBlockSize(100)
    simulation.setMaximumOuterSampling(CANDIDATES // 100)
    criterion = experimental.ActiveLearningUFunction(0.0, 2.0)
    learning = experimental.ActiveLearningReliabilityAlgorithm(fitter, simulation, criterion)
    learning.setMaximumIterations(budget - first)
    learning.setSimulationAlgorithmSeed(seed)
    learning.setConvergenceCriterion(learning.ACTIVE_LEARNING)
    learning.run()
    result = learning.getResult()
    surrogate = result.getGprResult().getMetaModel()
    estimate = float(np.mean(np.array(surrogate(normal.getSample(SAMPLES))) <= 0))
    # Its own interval is for the surrogate's error on the candidates. Sampling error is added.
    own, band = result.getProbabilityEstimate(), result.getProbabilityConfidenceInterval()
    margin = 1.96 * (estimate / SAMPLES) ** 0.5
    low = estimate - max(own - band.getLowerBound()[0], 0.0) - margin
    high = estimate + max(band.getUpperBound()[0] - own, 0.0) + margin
    return estimate, (max(low, 0.0), high), learning.getHasConverged()


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # a spent budget is reported in the status
    task = json.loads(sys.argv[1])
    seconds = task.pop("seconds")
    resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
    run = {"pystra": run_pystra, "openturns": run_openturns}[task.pop("library")]
    try:
        estimate, interval, converged = run(**task)
    except Exception as error:
        send(error=f"{type(error).__name__}: {error}")
    else:
        send(estimate=estimate, interval=interval, converged=bool(converged))
