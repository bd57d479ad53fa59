"""One league of our active learning against that of OpenTURNS and Pystra, at equal budgets.

    python experiments/peers.py --pystra PYTHON [--repeats 3] [--out results]

PYTHON is the interpreter of a separate environment with Pystra 2 and scikit-learn. `Peer` is also
an example of a plug-in method. peer_process.py says how each library is set up. It needs Unix.
"""

import argparse
import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import surrogate_rel as sr
from surrogate_rel.files import write_csv

PROBLEMS = ["four_branch_k6", "oscillator", "truss"]
BUDGETS = [50, 100]


@dataclass(frozen=True, kw_only=True)
class Peer(sr.Method):
    """Another library's active learning. It is "ok" if that library says that it converged."""

    kind = "peer"
    library: str
    python: str = sys.executable
    budget: int = 100
    seconds: int = 60  # of CPU time, after which the run has failed

    def solve(self, model, context):
        task = {key: getattr(self, key) for key in ("library", "budget", "seconds")}
        task |= {"dimension": model.problem.dimension, "seed": context.seed}
        script = Path(__file__).with_name("peer_process.py")
        command = [self.python, "-I", script, json.dumps(task)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen(command, text=True, **pipes) as child:
            for message in map(json.loads, child.stdout):
                if "error" in message:
                    raise sr.MethodError(f"{self.library} raised {message['error']}")
                if "points" not in message:
                    return sr.Result(
                        status="ok" if message["converged"] else "imprecise",
                        failure_probability=message["estimate"] or None,
                        interval=message["interval"],
                    )
                values = model(np.array(message["points"]))
                print(json.dumps(values.tolist()), file=child.stdin, flush=True)
        raise sr.MethodError(
            f"{self.library} gave no answer in {self.seconds} s (exit code {child.returncode})."
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pystra", required=True, metavar="PYTHON")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--out", type=Path, help="also write peers.csv here")
    parser.add_argument("--folder", type=Path, help="keep finished runs here, to resume")
    arguments = parser.parse_args()
    methods = {
        "adaptive": sr.Adaptive(model="auto"),
        "ak_mcs": sr.AkMcs(samples=1_000_000),
        "openturns": Peer(library="openturns"),
        "pystra": Peer(library="pystra", python=arguments.pystra),
    }
    settings = {"repeats": arguments.repeats, "budgets": BUDGETS, "folder": arguments.folder}
    tables = []
    for problem in PROBLEMS:
        tables.append(sr.run_benchmarks([problem], methods, jobs=1, **settings).table("league"))
        print(tables[-1].to_string(index=False), flush=True)
        if arguments.out:
            write_csv(arguments.out / "peers.csv", pd.concat(tables).round(4))


if __name__ == "__main__":
    main()
