"""What CalculiX reads and what it prints. Units are mm, N and MPa."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from surrogate_rel.compiled import Array
from surrogate_rel.corrosion.burst.finite_element.mesh import Mesh, Numbers
from surrogate_rel.corrosion.burst.finite_element.steel import (
    POISSONS_RATIO,
    YOUNGS_MODULUS,
    Steel,
)

# Equilibrium: the largest residual force over the mean force, and the last correction over the
# step's displacement. Tighter costs iterations, and looser makes the pressure rough in its inputs.
_RESIDUAL, _CORRECTION = 1e-3, 1e-2
_MOST_ITERATIONS = 30


def _real(value: float) -> str:
    """CalculiX reads only the first 20 characters of a number."""
    return f"{value:.12e}"


def _node_set(name: str, nodes: Numbers) -> list[str]:
    return [f"*NSET, NSET={name}", *map(str, nodes[nodes > 0])]


def _listed(items: Iterable[object]) -> str:
    return ",".join(map(str, items))


def _loaded_node(mesh: Mesh) -> int:
    """The node that the rest of the far end follows along the axis."""
    return int(mesh.grid[0, -1, -1])


def _cap(mesh: Mesh) -> tuple[list[int], float]:
    """Return the nodes of the end cap, and the area of the bore over that of its loaded face.

    The cap is one tetrahedron without stiffness, whose face spans the bore at the far end. So the
    force on it grows as the pipe swells, and it does not hold the pipe back.
    """
    ring = mesh.grid[0, :, -1]
    x, y, _ = mesh.coordinates[ring - 1].T
    return [ring[-1], ring[y.argmax()], ring[0], mesh.grid[0, 0, -3]], math.pi * x[0] / 2 / y.max()


def model_cards(mesh: Mesh, steel: Steel) -> str:
    """Return the mesh, the steel and the supports. The far end stays plane and square."""
    grid, leader = mesh.grid, _loaded_node(mesh)
    lines = ["*NODE"]
    lines += [f"{n},{_listed(map(_real, at))}" for n, at in enumerate(mesh.coordinates, start=1)]
    lines.append("*ELEMENT, TYPE=C3D20R, ELSET=PIPE")
    for number, nodes in enumerate(mesh.bricks, start=1):
        lines += [f"{number},{_listed(nodes[:15])},", _listed(nodes[15:])]
    lines += ["*ELEMENT, TYPE=C3D4, ELSET=CAP", _listed([len(mesh.bricks) + 1, *_cap(mesh)[0]])]
    lines += ["*ELSET, ELSET=BORE, GENERATE", f"1,{len(mesh.bricks) // mesh.layers}"]
    lines += _node_set("SEAMS", grid[:, [0, -1]])
    lines += _node_set("MIDDLE", grid[:, :, 0])
    lines += ["*BOUNDARY", "SEAMS,2,2", "MIDDLE,3,3", f"{leader},1,1", "*EQUATION"]
    lines += [f"2\n{n},3,1.,{leader},3,-1." for n in grid[:, :, -1].flat if n not in (0, leader)]
    lines += ["*MATERIAL, NAME=STEEL", "*ELASTIC", f"{YOUNGS_MODULUS},{POISSONS_RATIO}", "*PLASTIC"]
    lines += [_listed(map(_real, row)) for row in steel.hardening_curve()]
    lines.append("*SOLID SECTION, ELSET=PIPE, MATERIAL=STEEL")
    lines += ["*MATERIAL, NAME=VOID", "*ELASTIC", "1.e-6,0."]
    lines.append("*SOLID SECTION, ELSET=CAP, MATERIAL=VOID")
    return "\n".join(lines) + "\n"


def loading_cards(mesh: Mesh, pressures: Sequence[float], axial_force: float) -> str:
    """Return an increment to each pressure in turn, and ask for the strains under the last.

    The axial force is on the whole pipe, and comes on top of that from the end cap.
    """
    steps = (_step_cards(mesh, pressure, axial_force) for pressure in pressures)
    return "*END STEP\n".join(steps) + "*EL PRINT, ELSET=PIPE\nE\n*END STEP\n"


def _step_cards(mesh: Mesh, pressure: float, axial_force: float) -> str:
    most = _MOST_ITERATIONS
    return f"""*STEP, NLGEOM
*CONTROLS, PARAMETERS=TIME INCREMENTATION
8,{most},{most},{most}
0.25
*CONTROLS, PARAMETERS=FIELD
{_RESIDUAL},{_CORRECTION}
*STATIC, DIRECT
1.,1.
*DLOAD
BORE,P6,{_real(pressure)}
CAP,P1,{_real(-pressure * _cap(mesh)[1])}
*CLOAD
{_loaded_node(mesh)},3,{_real(axial_force / 2)}
"""


def read_strain(printed: str, mesh: Mesh) -> float:
    """Return the greatest membrane strain; raise ValueError unless every strain was printed."""
    rows = [line.split()[2:] for line in printed.splitlines() if line.lstrip()[:1].isdigit()]
    # Of a brick's eight integration points, each pair lies one above the other in the wall.
    columns = np.array(rows, float).reshape(mesh.layers, 4 * len(mesh.bricks) // mesh.layers, 2, 6)
    strain = float(_equivalent(columns.mean(axis=(0, 2))).max())
    if not 0 < strain < math.inf:
        raise ValueError(f"a strain is {strain}")
    return strain


def _equivalent(green: Array) -> Array:
    """Return von Mises' equivalent true strain of Green strains (xx, yy, zz, xy, xz, yz)."""
    tensors = green[:, [[0, 3, 4], [3, 1, 5], [4, 5, 2]]]
    with np.errstate(invalid="ignore", divide="ignore"):
        principal = np.log1p(2 * np.linalg.eigvalsh(tensors)) / 2
        return np.sqrt(2 * principal.var(axis=1))
