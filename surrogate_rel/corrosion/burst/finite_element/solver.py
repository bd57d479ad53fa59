"""One defect's burst pressure from CalculiX, which is run once for each step of pressure."""

import math
import os
import subprocess
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from surrogate_rel.corrosion.burst.finite_element import deck
from surrogate_rel.corrosion.burst.finite_element.loading import State, find_burst
from surrogate_rel.corrosion.burst.finite_element.mesh import Geometry, Mesh, build_mesh, layouts
from surrogate_rel.corrosion.burst.finite_element.steel import Steel
from surrogate_rel.corrosion.burst.model import GEOMETRY, STRENGTHS
from surrogate_rel.errors import InputError, MethodError
from surrogate_rel.reliability.execution.processes import Processes, describe_exit, time_limit
from surrogate_rel.reliability.execution.programs import locate_program
from surrogate_rel.reliability.limit_states.expensive import Point, Pointwise, Solver

PROGRAM = "ccx"
INPUTS = (*GEOMETRY, "width", *STRENGTHS)
AXIAL_STRESS = "axial_stress"
# Stored pressures are filed under this number. Raise it with any change that moves a pressure.
REVISION = 2
_JOB = "pipe"
_NOT_CONVERGED = ("solution seems to diverge", "too many iterations")


@dataclass(frozen=True)
class BurstSolve(Pointwise):
    """The burst pressure, treated as an expensive g so that it uses a run's workers and store."""

    parabolic: bool
    refinement: int
    timeout: float

    @property
    def names(self) -> Sequence[str]:
        return (*INPUTS, AXIAL_STRESS)

    def fingerprint(self) -> str:
        shape = "parabolic" if self.parabolic else "flat"
        return f"finite_element {REVISION}, {shape}, refinement {self.refinement}"

    def possible_inputs(self) -> Sequence[Path]:
        program = locate_program(PROGRAM)
        return [Path(program)] if program else []

    def solver(self, processes: Processes) -> Solver:
        return partial(self._solve, processes)

    def _solve(self, processes: Processes, point: Point) -> float:
        diameter, wall, depth, length, width = (point[name] for name in (*GEOMETRY, "width"))
        geometry = Geometry(diameter, wall, depth, length, width, self.parabolic)
        steel = Steel.from_strengths(*(point[name] for name in STRENGTHS))
        axial_stress = point[AXIAL_STRESS]
        axial_force = axial_stress * math.pi * (diameter - wall) * wall
        run = partial(_run, find_program(), processes, self.timeout, time.monotonic())
        burst = 0.0
        for layout, weight in layouts(geometry):
            with processes.folder() as folder:
                mesh = build_mesh(geometry, layout, self.refinement)
                job = _Job(mesh, steel, axial_force, folder, run)
                bracket = _bracket(geometry, steel, axial_stress)
                burst += weight * find_burst(job.step, steel, *bracket)
        return burst


def sound_burst_pressure(diameter: float, wall: float, steel: Steel) -> float:
    """Return the greatest pressure that a capped pipe without a defect holds, by von Mises."""
    strength = 2 * steel.tensile_strength / math.sqrt(3) ** (1 + steel.exponent)
    return strength * math.log(diameter / (diameter - 2 * wall))


def _bracket(geometry: Geometry, steel: Steel, axial_stress: float) -> tuple[float, float]:
    """Return a pressure at which the defect has yielded and holds, and one that no pipe holds."""
    diameter, wall = geometry.diameter, geometry.wall
    sound = sound_burst_pressure(diameter, wall, steel)
    # The reduction of DNV-RP-F101, which errs low for a parabolic defect.
    lost = geometry.depth / wall
    bulging = math.hypot(1, math.sqrt(0.31 / (diameter * wall)) * max(geometry.length, wall))
    left_by_axial = 1 - (axial_stress / steel.tensile_strength) ** 2
    first = (0.88 - steel.exponent / 2) * sound * (1 - lost) / (1 - lost / bulging)
    return first * left_by_axial, sound * math.sqrt(left_by_axial)


def find_program() -> str:
    """Return the path of CalculiX, or say how to get it."""
    found = locate_program(PROGRAM)
    if found is None:
        raise InputError(
            f"the burst model 'finite_element' needs CalculiX, and its program '{PROGRAM}' is not "
            "on the PATH. Install it (on Debian or Ubuntu: apt-get install calculix-ccx), or "
            "choose an equation such as 'dnv'."
        )
    return found


class _Job:
    """One pipe in a folder of its own, with the pressures that led to each state it has reached.

    Each run goes through those pressures again. A restart file would spare that, but CalculiX 2.20
    loses the plastic state when it reads one.
    """

    def __init__(
        self,
        mesh: Mesh,
        steel: Steel,
        axial_force: float,
        folder: Path,
        run: Callable[[Path], bool],
    ) -> None:
        self._mesh = mesh
        self._model_cards = deck.model_cards(mesh, steel)
        self._axial_force = axial_force
        self._files = folder / _JOB
        self._run = run
        self._reached: dict[State | None, tuple[float, ...]] = {None: ()}

    def step(self, start: State | None, pressure: float) -> State | None:
        """Load the pipe from `start` to `pressure`; return None if that does not converge."""
        file = self._files.with_suffix
        pressures = (*self._reached[start], pressure)
        cards = self._model_cards + deck.loading_cards(self._mesh, pressures, self._axial_force)
        file(".inp").write_text(cards, "ascii")
        file(".dat").unlink(missing_ok=True)
        if not self._run(self._files.parent):
            return None
        try:
            strain = deck.read_strain(file(".dat").read_text("latin-1"), self._mesh)
        except (OSError, ValueError) as error:
            raise MethodError(f"got no usable results from CalculiX ({error})") from None
        state = State(pressure, strain)
        self._reached[state] = pressures
        return state


def _run(program: str, processes: Processes, timeout: float, started: float, folder: Path) -> bool:
    """Run the solver, and say whether it converged. Any other fault is an error."""
    # Workers run side by side, and threads would make the last digits differ between runs.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("CCX_NPROC")}
    environment |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    log = folder / "log"
    with log.open("wb") as printed:
        process = processes.start(
            [program, "-i", _JOB],
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=printed,
            stderr=printed,
        )
    try:
        with time_limit(process, max(started + timeout - time.monotonic(), 0)):
            code = process.wait()
    except MethodError:  # name the limit of the whole defect, not what was left for this step
        limit = f"timeout = {timeout:g} seconds"
        raise MethodError(f"was stopped at its time limit ({limit})") from None
    finally:
        processes.end(process)
    said = " ".join(log.read_text("latin-1").split())
    if "*ERROR" not in said and not code:
        return True
    complaint = said[said.find("*ERROR") :][:300] if "*ERROR" in said else said[-300:]
    if any(sign in complaint for sign in _NOT_CONVERGED):
        return False
    raise MethodError(f"ran CalculiX, which {describe_exit(code)}, saying {complaint!r}")
