"""How much a failure probability owes to the luck of which tests were made."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from surrogate_rel.compiled import Array
from surrogate_rel.corrosion.burst.model import BurstModel
from surrogate_rel.corrosion.learning.data.folds import Positions
from surrogate_rel.corrosion.refits import shared_probabilities
from surrogate_rel.reliability.core.problem import Problem


def resample(labels: Positions, generator: np.random.Generator) -> Positions:
    """Return a bootstrap sample: labels are drawn, and then tests that have them.

    Drawing only a handful of laboratories would give intervals that are too narrow.
    """
    members = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    chosen = [members[at] for at in generator.choice(len(members), len(members))]
    return np.concatenate([generator.choice(each, len(each)) for each in chosen])


def refit_probabilities(
    problem: Problem, models: Sequence[BurstModel], generator: np.random.Generator
) -> Array:
    """Return the Pf with each model in the problem's burst limit state."""
    states = [replace(problem.limit_state, model=model) for model in models]  # type: ignore[type-var]
    return shared_probabilities(problem, states, generator) if states else np.empty(0)
