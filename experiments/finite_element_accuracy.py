"""How far the finite-element burst model can be trusted: closed form, finer mesh, and real tests.

    python experiments/finite_element_accuracy.py [--out results] [--store FOLDER] [--jobs N]
        [--other-solver FOLDER]

The real tests are `burst_tests.csv` in the folder that SURROGATE_REL_DATA names, and are left out
without it. Only figures derived from them are written. `--store` keeps the solves for another run.
`--other-solver` is a folder with another version of `ccx`, whose pressures are compared.
"""

import argparse
import json
import os
import subprocess
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from surrogate_rel.corrosion.burst.finite_element.solver import INPUTS, sound_burst_pressure
from surrogate_rel.corrosion.burst.finite_element.steel import Steel
from surrogate_rel.corrosion.burst.registry import make_burst_model
from surrogate_rel.files import versions, write_json
from surrogate_rel.reliability.execution.context import open_context

COLUMNS = ("D_mm", "t_mm", "d_mm", "L_mm", "w_mm", "fy_MPa", "fu_MPa")
# Diameter, wall, depth, length, width, yield and tensile strength, and then axial stress.
SOUND = {
    "X65": (600, 10, 0, 0, 0, 450, 550, 0),
    "thin X80": (1200, 8, 0, 0, 0, 600, 660, 0),
    "thick grade B": (160, 20, 0, 0, 0, 250, 450, 0),
    "yield equal to tensile": (600, 10, 0, 0, 0, 550, 550, 0),
}
REFINED = {
    "patch": (600, 10, 5, 200, 100, 450, 550, 0),
    "deep pit": (600, 10, 8, 40, 30, 450, 550, 0),
    "narrow groove": (600, 10, 5, 300, 15, 450, 550, 0),
    "long and deep": (324, 9.7, 7, 500, 95, 450, 550, 0),
    "thick pipe": (160, 20, 14, 60, 60, 250, 450, 0),
    "thin pipe in compression": (1000, 8, 5, 250, 400, 500, 580, -200),
    "parabolic": (600, 10, 7, 200, 100, 450, 550, 0),
}


def solve(context, rows, **options):
    columns = dict(zip((*INPUTS, "axial_stress"), np.array(rows, float).T, strict=True))
    return make_burst_model("finite_element", options).attach(context).pressure(**columns)


def sound_pipe(context):
    for name, row in SOUND.items():
        exact = sound_burst_pressure(*row[:2], Steel.from_strengths(*row[5:7]))
        yield name, {"closed_form_mpa": exact, "error": solve(context, [row])[0] / exact - 1}


def shape(name):
    return "parabolic" if name == "parabolic" else "flat"


def solver_version():
    return subprocess.run(["ccx", "-v"], capture_output=True, text=True).stdout.split()[-1]


def other_solver(context, folder):
    """Solve the sound pipes and the defects again, by the `ccx` in `folder`."""

    def pressures():
        # A context notes its solver once, and would answer the second from the first one's store.
        with open_context(folder=context.folder, jobs=context.jobs) as own:
            cases = (SOUND | REFINED).items()
            return {name: solve(own, [row], shape=shape(name))[0] for name, row in cases}

    usual = pressures()
    with patch.dict(os.environ, PATH=f"{folder}{os.pathsep}{os.environ['PATH']}"):
        changes = {name: pressure / usual[name] - 1 for name, pressure in pressures().items()}
        return {"version": solver_version(), "change": changes}


def refinement(context):
    for name, row in REFINED.items():
        usual, fine = (solve(context, [row], shape=shape(name), refinement=n)[0] for n in (1, 2))
        yield name, {"pressure_mpa": usual, "change": fine / usual - 1}


def roughness(context):
    """How far the pressures of a growing defect lie from a smooth curve through them."""
    depths = np.linspace(4.5, 5.5, 11)
    logs = np.log(solve(context, [(600, 10, depth, 200, 100, 450, 550, 0) for depth in depths]))
    return np.abs(logs - np.polynomial.Polynomial.fit(depths, logs, 3)(depths)).max()


def real_tests(context, folder):
    tests = pd.read_csv(folder / "burst_tests.csv").query("defect == 'machined'")
    tests = tests.dropna(subset=list(COLUMNS))
    defects = {name: tests[column].to_numpy() for name, column in zip(INPUTS, COLUMNS, strict=True)}
    is_large = defects["diameter"] > 200
    for name in ("finite_element", "dnv"):
        predicted = make_burst_model(name).attach(context).pressure(**defects)
        ratios = tests["P_MPa"].to_numpy() / predicted
        yield name, {"over_200_mm": score(ratios[is_large]), "smaller": score(ratios[~is_large])}


def score(ratios):
    """Measured over predicted."""
    return {
        "tests": len(ratios),
        "bias": ratios.mean(),
        "cov": ratios.std(ddof=1) / ratios.mean(),
        "lowest": ratios.min(),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, help="also write finite_element.json here")
    parser.add_argument("--store", type=Path)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--other-solver", type=Path)
    arguments = parser.parse_args()
    data = os.environ.get("SURROGATE_REL_DATA")
    with open_context(folder=arguments.store, jobs=arguments.jobs) as context:
        figures = {
            "real_tests": dict(real_tests(context, Path(data))) if data else None,
            "sound_pipe": dict(sound_pipe(context)),
            "mesh_twice_as_fine": dict(refinement(context)),
            "roughness": roughness(context),
            "solver": solver_version(),
            "other_solver": arguments.other_solver
            and other_solver(context, arguments.other_solver),
        }
    print(json.dumps(figures, indent=1))
    if arguments.out:
        content = {"format": 1, **figures, "versions": versions()}
        write_json(arguments.out / "finite_element.json", content)


if __name__ == "__main__":
    main()
