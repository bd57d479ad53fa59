"""Regenerate results/, the notebooks' output and the tutorials' pictures.

    python experiments/regenerate.py [PART ...]

--help lists the parts; with none named, all run. Parts speed, line and waits are timed. The
part burst needs the public tests, from `surrogate-rel data burst-tests`.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from surrogate_rel.study.named_cases import named_cases

EXPERIMENTS = Path(__file__).parent
RESULTS = EXPERIMENTS.parent / "results"
SCRIPTS = {
    "direct": ("direct_accuracy.py", RESULTS),
    "regions": ("many_regions.py", RESULTS),
    "surrogates": ("surrogate_accuracy.py", RESULTS),
    "textbook": ("textbook_accuracy.py", RESULTS),
    "sensitivity": ("sensitivity_accuracy.py", RESULTS),
    "speed": ("speed.py", RESULTS / "speed.json"),
    "line": ("line_speed.py", RESULTS / "line_speed.json"),
    "waits": ("waits.py", RESULTS / "waits.json"),
    "forecasts": ("line_forecasts.py", RESULTS / "line_forecasts.json"),
    "finite_element": ("finite_element_accuracy.py", RESULTS),
    "burst": ("burst_models.py", RESULTS / "burst_models.json"),
}
PARTS = [*named_cases(), "examples", *SCRIPTS]
SUMMARIES = ("results.csv", "digs.csv")
FIGURES = {
    "x60": ("comparison", "importance-1", "parity-m5"),
    "x60-sweeps": ("sweep-variables-pressure-mean", "sweep-d-t", "sweep-l-sqrt-dt"),
    "x60-models": ("model-choice",),
    "x52": ("by-year", "burst-pressure"),
    "subsea": ("sweep-case", "model-error"),
    "markov": ("corrosivity-index", "modes"),
    "finite-element": ("sweep-variables-pressure-mean", "parity-surrogate"),
    "gadline": ("heat-map", "repairs-by-year"),
}


def run_case(name):
    kept = RESULTS / name
    shutil.rmtree(kept, ignore_errors=True)
    kept.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch)
        command = [
            sys.executable,
            "-m",
            "surrogate_rel.experiment",
            name,
            "--out",
            out,
            "--quiet",
        ]
        printed = subprocess.check_output(command, encoding="utf-8")
        lines = [line.rstrip() for line in printed.splitlines() if not line.startswith("Report:")]
        (kept / "summary.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
        figures = [out / "figures" / f"{each}.png" for each in FIGURES[name]]
        for path in [*figures, *(out / each for each in SUMMARIES if (out / each).exists())]:
            shutil.copy(path, kept)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(PARTS)}")
    parts = parser.parse_args().parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    missed = []
    for part in parts:
        print(f"== {part}", flush=True)
        if part in FIGURES:
            run_case(part)
        elif part == "examples":
            subprocess.run([sys.executable, EXPERIMENTS / "refresh_examples.py"], check=True)
        else:
            script, out = SCRIPTS[part]
            # A script that misses one of its bars has still written its results.
            if subprocess.run([sys.executable, EXPERIMENTS / script, "--out", out]).returncode:
                missed.append(part)
    if missed:
        raise SystemExit(f"These parts missed a bar or failed: {', '.join(missed)}")


if __name__ == "__main__":
    main()
