"""Named problems, from the literature or generated, with their true failure probabilities.

Those named RP… come from TNO's reliability problem repository by way of otbenchmark. The other
published ones come from otbenchmark and UQTestFuns, which credit the papers named in
`published_in`.
"""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any

from surrogate_rel.errors import InputError, suggest
from surrogate_rel.reliability.benchmarks.generator import KINDS, generate
from surrogate_rel.reliability.core.problem import Problem
from surrogate_rel.reliability.limit_states.base import Series
from surrogate_rel.reliability.limit_states.expression import Expression

_FILES = {
    "literature": ["benchmarks.json", "otbenchmark.json"],
    "many_variables": ["many_variables.json"],
    "structures": ["structures.json"],
}


@dataclass(frozen=True, kw_only=True)
class Benchmark:
    """A problem whose failure probability is known.

    Attributes
    ----------
    name : str
        The name that `benchmark` takes.
    problem : Problem
        The variables and the limit state.
    failure_probability : float
        The reference value, with which to compare an estimate.
    computed_by : str
        How that value was found, such as by a closed form or by quadrature.
    published_probability : float or None
        The value in the literature, which is up to 7 % off in places.
    published_in : str or None
        The source of the problem and of that value.
    kind : str or None
        The kind of a generated problem, such as "rounded".
    traits : mapping of str to str
        A generated problem's `shape`, `frame`, `structure` and `output`.
    """

    name: str
    problem: Problem
    failure_probability: float
    computed_by: str
    published_probability: float | None
    published_in: str | None
    kind: str | None = None
    traits: Mapping[str, str] = field(default_factory=dict)


def _records(collection: str) -> dict[str, Any]:
    texts = [files(__package__).joinpath(name).read_text("utf-8") for name in _FILES[collection]]
    return {record["name"]: record for text in texts for record in json.loads(text)["problems"]}


def benchmark_names(
    collection: str = "literature", seeds: Iterable[int] = range(10)
) -> tuple[str, ...]:
    """Return the names of the problems in one collection of benchmarks.

    Parameters
    ----------
    collection : str, default "literature"
        "literature" holds 35 published problems. "many_variables" holds six with 51 to 100
        variables, most of which have as many ways to fail. "structures" holds two trusses and a
        curved surface, for testing surrogates. "generated" holds synthetic problems of twelve
        kinds, and each kind is a collection too: "smooth", "rounded", "capped", "plateau", "huge",
        "decades", "modes", "hidden_mode", "jump", "band", "noise" and "mixed".
    seeds : iterable of int, default 0 to 9
        Which generated problems of each kind to name.

    Returns
    -------
    tuple of str
        Names that `benchmark` takes.

    Raises
    ------
    InputError
        If there is no such collection.

    See Also
    --------
    benchmark : Loads one of the problems.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> len(sr.benchmark_names())
    35
    >>> "truss" in sr.benchmark_names("structures")
    True
    >>> sr.benchmark_names("rounded", seeds=range(100, 103))
    ('rounded-100', 'rounded-101', 'rounded-102')
    """
    if collection == "generated" or collection in KINDS:
        kinds = KINDS if collection == "generated" else [collection]
        return tuple(f"{kind}-{seed}" for seed in seeds for kind in kinds)
    if collection not in _FILES:
        known = [*_FILES, "generated", *KINDS]
        raise InputError(f"there is no collection '{collection}'. {suggest(collection, known)}")
    return tuple(_records(collection))


def benchmark(name: str) -> Benchmark:
    """Return a benchmark problem together with its known failure probability.

    Parameters
    ----------
    name : str
        The name of a problem in any collection, such as "four_branch_k6". A generated problem is
        named by its kind and any seed, as in "rounded-17".

    Returns
    -------
    Benchmark
        Its `problem` can be given to any method. `failure_probability` is the reference value, and
        `computed_by` says how that was found. `published_probability` and `published_in` give the
        value in the literature, which is up to 7 % off in places, and its source, or are None.

    Raises
    ------
    InputError
        If there is no such problem. The message suggests similar names.

    See Also
    --------
    benchmark_names : Lists the problems.

    Examples
    --------
    >>> import surrogate_rel as sr
    >>> case = sr.benchmark("R-S")
    >>> case.failure_probability
    0.07865
    >>> round(sr.Form().run(case.problem).failure_probability, 3)
    0.079
    """
    kind, _, seed = str(name).rpartition("-")
    is_seeded = re.fullmatch("[0-9]{1,18}", seed)
    if is_seeded and kind in KINDS:
        problem, probability, traits = generate(kind, int(seed))
        return Benchmark(
            name=name,
            problem=problem,
            failure_probability=probability,
            computed_by="synthetic; exact along one direction, with quadrature over the others",
            published_probability=None,
            published_in=None,
            kind=kind,
            traits=traits,
        )
    records = {key: record for each in _FILES for key, record in _records(each).items()}
    if name not in records:
        known = [f"{each}-{seed}" for each in KINDS] if is_seeded else records
        raise InputError(f"there is no benchmark problem '{name}'. {suggest(name, known)}")
    record = records[name]
    limit_state = record.get("expression") or Series(list(map(Expression, record["series"])))
    return Benchmark(
        name=name,
        problem=Problem(record["variables"], limit_state),
        failure_probability=record["pf"],
        computed_by=record["pf_method"],
        published_probability=record.get("published_pf"),
        published_in=record.get("published_in"),
    )
