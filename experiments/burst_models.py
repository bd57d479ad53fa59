"""Score the learned burst models: those of the public tests, and those of the equations.

    python experiments/burst_models.py --out results/burst_models.json [--wider burst_tests.csv]

It needs the public tests (`surrogate-rel data burst-tests`). `--wider` is the compilation of 149
tests that datasets/README.md describes; it defaults to the one in SURROGATE_REL_DATA. Only scores
are written, never a test. With `--ship`, the shipped models are fitted again first.
"""

import argparse
import io
import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import surrogate_rel as sr
from surrogate_rel.corrosion.learning.data import public as public_source
from surrogate_rel.corrosion.learning.models.from_source import SHIPPED_FOLDER, train_burst_model
from surrogate_rel.corrosion.learning.models.scores import HALF_WIDTH, score
from surrogate_rel.corrosion.learning.models.storage import model_bytes
from surrogate_rel.corrosion.limit_state import BurstLimitState
from surrogate_rel.corrosion.refits import shared_probabilities
from surrogate_rel.files import write_json

LEARNERS = ("m5", "gradient_boosting", "response_surface")
SHIPPED = [(learner, "dnv") for learner in ("power_law", *LEARNERS)]
SHIPPED += [
    ("constant", e) for e in ("b31g", "modified_b31g", "dnv", "pcorrc", "shell92", "fitnet")
]
SCORES = ("n", "bias", "cov", "coverage_90")
# The laboratory of each programme that the wider compilation adds to one of the public tests'.
LABORATORIES = {
    "Benjamin2000": "Benjamin and Freire",
    "Souza2007": "Benjamin and Freire",
    "Cronin2000": "Cronin",
    "Oh2007": "Choi",
}
DOUBTFUL_DEPTHS = ("mok12", "mok13", "mok14")
LIKELY_DUPLICATES = ("kv98", "kv120", "kv124", "rl0405", "rl08")
FLAT_DEFECT = {"diameter": 610, "wall": 10, "depth": 5, "length": 300, "tensile_strength": 530}


def ship(public):
    """Write the shipped files. A refit is one of a hundred, so four digits are plenty."""
    for learner, base in SHIPPED:
        model = train_burst_model(public, learner, base=base)
        own, key, refits = model_bytes(model).decode().partition('"refits"')
        refits = re.sub(r"\d\.\d{5,}(e-\d+)?", lambda found: f"{float(found[0]):.4g}", refits)
        (SHIPPED_FOLDER / f"{model.name}.json").write_text(own + key + refits, encoding="utf-8")


def predictions(model, tests):
    """Return each test's measured pressure, and the model's 5, 50 and 95 % points."""
    deviates = {"low": -HALF_WIDTH, "median": 0.0, "high": HALF_WIDTH}
    points = {key: model.scattered_pressure(at, **tests.inputs) for key, at in deviates.items()}
    labels = {"laboratory": tests.groups, "shape": tests.shapes}
    return pd.DataFrame({"measured": tests.pressure, **points, **labels})


def figures(rows):
    found = score(rows["measured"].to_numpy(), rows["median"].to_numpy())
    return {
        "n": found.n,
        "bias": found.bias,
        "cov": found.cov,
        "coverage_90": rows["measured"].between(rows["low"], rows["high"]).mean(),
        "below_the_interval": int((rows["measured"] < rows["low"]).sum()),
    }


def kind_by_kind(rows):
    parts = {
        key: {name: figures(own) for name, own in rows.groupby(key)} for key in rows.columns[-2:]
    }
    return figures(rows) | parts


def left_out(tests, learner):
    """Predict each laboratory by a median and a scatter that were fitted to the others alone."""
    parts = []
    for name in dict.fromkeys(tests.groups):
        others, own = (tests.subset(np.flatnonzero((tests.groups == name) == at)) for at in (0, 1))
        model = train_burst_model(others, learner, refits=0)
        parts.append(predictions(model, own))
    return pd.concat(parts)


def repeats(tests, others):
    """Return a table of which tests have the diameter, length and pressure of which others.

    Compilations round differently, and disagree on depths and strengths, so those are not asked.
    """

    def close(one, other, tolerance):
        return np.isclose(one[:, None], other, rtol=tolerance)

    return (
        close(tests.pressure, others.pressure, 0.005)
        & close(tests.defects["diameter"], others.defects["diameter"], 0.01)
        & close(tests.defects["length"], others.defects["length"], 0.02)
    )


def read_wider(path):
    return sr.read_burst_tests(path, columns={"shape": "defect", "orientation": "defect"})


def only_in(wider, public):
    """Return the axial and intact tests of the wider compilation that are not public ones."""
    tests = wider.subset(np.flatnonzero(~repeats(wider, public).any(axis=1)))
    return replace(tests, groups=np.array([LABORATORIES.get(g, g) for g in tests.groups], object))


def joined(public, further):
    names = ("rows", "pressure", "groups", "shapes")
    columns = {name: np.append(getattr(public, name), getattr(further, name)) for name in names}
    defects = {key: np.append(each, further.defects[key]) for key, each in public.defects.items()}
    return replace(public, defects=defects, defect_types=None, **columns)


def doubtful_rows(public, wider):
    """Fit the power law with the doubtful depths corrected, and without the likely duplicates."""
    table = pd.read_csv(io.BytesIO(public_source.clean_table(public_source.read_cached())))
    names = (
        table["test"].str.replace(r".*,", "", regex=True).str.lower().to_numpy()[public.rows - 2]
    )
    is_doubtful, is_single = np.isin(names, DOUBTFUL_DEPTHS), ~np.isin(names, LIKELY_DUPLICATES)
    assert (is_doubtful.sum(), (~is_single).sum()) == (3, 5)
    theirs = wider.defects["depth"][repeats(public, wider).argmax(axis=1)]
    depths = np.where(is_doubtful, theirs, public.defects["depth"])
    corrected = replace(public, defects={**public.defects, "depth": depths})
    variants = {"as published": public, "depths corrected": corrected}
    variants |= {"duplicates removed": public.subset(np.flatnonzero(is_single))}
    variants |= {"both": corrected.subset(np.flatnonzero(is_single))}
    x60 = sr.load_study("x60").cases[0].problem.variables
    rows = {}
    for name, tests in variants.items():
        model = train_burst_model(tests, "power_law", refits=0)
        flat = model.with_shape("flat")
        problems = {
            "x60_pf": (x60, model),
            "flat_pf": (FLAT_DEFECT | {"pressure": sr.Gumbel(7, 0.35)}, flat),
        }
        rows[name] = {
            "n": len(tests),
            "cov": model.held_out.cov,
            "flat_cov": model.held_out.by_shape["flat"]["cov"],
            "flat_median": flat.pressure(**FLAT_DEFECT),
            "flat_scatter": flat.log_scatter(**FLAT_DEFECT),
        } | {
            key: sr.Auto(target_cov=0.01)
            .run(sr.burst_problem(variables, (), each))
            .failure_probability
            for key, (variables, each) in problems.items()
        }
    return rows


def random_pipe(generator, equation, target):
    """Return a made-up pipe and defect, at the pressure that gives the equation about this Pf."""
    diameter, strength = generator.uniform(200, 1200), generator.uniform(420, 750)
    wall = diameter / generator.uniform(25, 100)
    length = np.sqrt(diameter * wall) * np.exp(generator.uniform(np.log(0.5), np.log(15)))
    variables = {
        "diameter": diameter,
        "wall": sr.Normal(wall, wall * generator.uniform(0.015, 0.04)),
        "depth": sr.Normal(
            wall * generator.uniform(0.15, 0.6), wall * generator.uniform(0.03, 0.07)
        ),
        "length": sr.Lognormal(length, length * generator.uniform(0.05, 0.3)),
        "tensile_strength": sr.Lognormal(strength, strength * generator.uniform(0.03, 0.07)),
    }
    variables["yield_strength"] = sr.Normal(0.8 * strength, 0.03 * strength)
    spread, intact = generator.uniform(0.03, 0.1), 2 * strength * wall / diameter

    def problem(mean):
        return sr.burst_problem(
            variables | {"pressure": sr.Normal(mean, spread * mean)}, (), equation
        )

    def excess(mean):
        return np.log((sr.Form().run(problem(mean)).failure_probability or 1e-300) / target)

    return problem(brentq(excess, 0.05 * intact, intact, rtol=1e-3))


def on_equations(seed, count=10):
    """Compare each learner's Pf with its equation's, on the same importance samples."""
    generator, rows = np.random.default_rng(seed), []
    for name in ("dnv", "pcorrc", "shell92", "modified_b31g"):
        equation = sr.load_burst_model(name)
        models = [train_burst_model(name, learner) for learner in LEARNERS]
        states = [BurstLimitState(each) for each in (equation, *models)]
        pipes = [random_pipe(generator, equation, each) for each in np.geomspace(1e-2, 1e-5, count)]
        found = np.array([shared_probabilities(each, states, generator, 100_000) for each in pipes])
        for model, errors in zip(models, (found[:, 1:] / found[:, :1] - 1).T, strict=True):
            rows.append(
                {"name": model.name, "held_out_cov": model.held_out.cov}
                | {"pf_from": found[:, 0].min(), "pf_to": found[:, 0].max()}
                | {"lowest_error": errors.min(), "highest_error": errors.max()}
            )
    return rows


def on_public(public):
    return [
        {key: each[key] for key in ("name", "scheme", "r2", *SCORES)}
        | {
            "by_shape": {
                name: {key: own[key] for key in SCORES} for name, own in each["by_shape"].items()
            }
        }
        for each in sr.validate(public, bases=["dnv"]).to_record()["models"]
    ]


def on_wider(public, wider):
    further = only_in(wider, public)
    every, shipped = joined(public, further), sr.load_burst_model("learned")
    parts = ("laboratory", "pits", "per_distance")
    return {
        "left_out_of_all": {
            learner: kind_by_kind(left_out(every, learner)) for learner in ("power_law", *LEARNERS)
        },
        "shipped_on_the_further": kind_by_kind(predictions(shipped, further)),
        "shipped_on_the_further_without": {
            part: figures(
                predictions(
                    replace(shipped, scatter=replace(shipped.scatter, **{part: 0.0})), further
                )
            )
            for part in parts
        },
        "doubtful_rows": doubtful_rows(public, wider),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    folder = os.environ.get("SURROGATE_REL_DATA")
    parser.add_argument("--wider", default=folder and Path(folder) / "burst_tests.csv")
    parser.add_argument("--ship", action="store_true")
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()

    public = sr.read_burst_tests("public")
    if arguments.ship:
        ship(public)
    # The learners' settings were chosen by their held-out error, and on the pipes of seeds 0 and 1.
    record = {"validation": on_public(public), "on_equations": on_equations(seed=2)}
    if arguments.wider:
        record |= on_wider(public, read_wider(arguments.wider))
    write_json(arguments.out, record)


if __name__ == "__main__":
    main()
