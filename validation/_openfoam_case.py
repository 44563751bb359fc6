"""A uniformly loaded actuator disc in OpenFOAM: simpleFoam with k-ω SST on an axisymmetric wedge.

The inflow is uniform and there is no ground, so the wedge loses nothing of the flow. The domain reaches 25 radii each
way, which blocks 0.16 % of it.
"""

import os
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simlidar.core.arrays import Floats

CELLS_PER_RADIUS = 20
_REACH = 25.0  # radii
_HALF_ANGLE = np.radians(2.5)
_DISC_CELLS = 2
# Each stretch of an axis: its length in radii, its cells, and its last cell's size over its first's.
_ALONG = ((_REACH - 1, 50, 1 / 36), (2.0, 2 * CELLS_PER_RADIUS, 1.0), (_REACH - 1, 25, 75.0))
_OUTWARD = ((1.25, 5 * CELLS_PER_RADIUS // 4, 1.0), (_REACH - 1.25, 30, 62.0))
_INTENSITY, _LENGTH_SCALE = 0.10, 0.5  # of the inflow's turbulence; the length is in radii
_MOST_ITERATIONS = 2000
_PROGRAMS = ("blockMesh", "topoSet", "simpleFoam")

_SCHEMES = """
ddtSchemes { default steadyState; }
gradSchemes { default Gauss linear; }
divSchemes {
    default none;
    div(phi,U) bounded Gauss linearUpwind grad(U);
    div(phi,k) bounded Gauss upwind;
    div(phi,omega) bounded Gauss upwind;
    div((nuEff*dev2(T(grad(U))))) Gauss linear;
}
laplacianSchemes { default Gauss linear corrected; }
interpolationSchemes { default linear; }
snGradSchemes { default corrected; }
wallDist { method meshWave; }
"""
_SOLUTION = """
solvers {
    p { solver GAMG; smoother DICGaussSeidel; tolerance 1e-9; relTol 0.1; }
    "(U|k|omega)" { solver smoothSolver; smoother symGaussSeidel; tolerance 1e-10; relTol 0.1; }
}
SIMPLE { consistent yes; residualControl { p 1e-4; "(k|omega)" 1e-4; } }
relaxationFactors { equations { U 0.9; ".*" 0.8; } }
"""


@dataclass(frozen=True)
class Solution:
    """The flow at the cell centres, with x downwind of the disc and r from its axis [m]."""

    x: Floats
    r: Floats
    axial: Floats  # (x, r) [m/s]
    outward: Floats  # (x, r) [m/s]
    iterations: int


def available() -> bool:
    """Whether OpenFOAM's programs are on the path."""
    return all(shutil.which(program) for program in _PROGRAMS)


def solve(folder: Path, radius: float, speed: float, thrust_coefficient: float) -> Solution:
    """Write the case into `folder`, mesh it and run it until it converges, unless that same case is solved there."""
    thickness = _DISC_CELLS * radius / CELLS_PER_RADIUS
    _write_controls(folder)
    _write_mesh(folder, radius, thickness)
    _write_fields(folder, radius, speed)
    force = -0.5 * thrust_coefficient * speed**2 / thickness  # for each unit of mass in the disc
    _write(
        folder / "constant/fvOptions",
        "disc { type vectorSemiImplicitSource; selectionMode cellSet; cellSet disc; volumeMode specific; "
        f"injectionRateSuSp {{ U (({force} 0 0) 0); }} }}",
    )
    inputs = sorted(
        path for part in ("0", "constant", "system") for path in (folder / part).iterdir() if path.is_file()
    )
    written, solved = "".join(path.read_text() for path in inputs), folder / "solved_case.txt"
    if not solved.exists() or solved.read_text() != written:
        solved.unlink(missing_ok=True)
        for program in _PROGRAMS:
            _call(program, folder)
        solved.write_text(written)
    converged = re.search(r"converged in (\d+) iterations", (folder / "simpleFoam.log").read_text())
    if converged is None:
        raise RuntimeError(f"simpleFoam did not converge at {speed} m/s; see {folder / 'simpleFoam.log'}")
    return _read(folder, int(converged[1]))


def _write_controls(folder: Path) -> None:
    _write(
        folder / "system/controlDict",
        f"application simpleFoam; startFrom startTime; startTime 0; stopAt endTime; endTime {_MOST_ITERATIONS}; "
        f"deltaT 1; writeControl timeStep; writeInterval {_MOST_ITERATIONS}; writeFormat ascii; writePrecision 12;",
    )
    _write(folder / "system/fvSchemes", _SCHEMES)
    _write(folder / "system/fvSolution", _SOLUTION)
    _write(folder / "constant/transportProperties", "transportModel Newtonian; nu 1.46e-5;")
    _write(folder / "constant/turbulenceProperties", "simulationType RAS; RAS { RASModel kOmegaSST; turbulence on; }")


def _write_mesh(folder: Path, radius: float, thickness: float) -> None:
    def grading(stretches: tuple[tuple[float, int, float], ...]) -> str:
        return "(" + " ".join(f"({length} {cells} {ratio})" for length, cells, ratio in stretches) + ")"

    far = _REACH * radius
    side = far * np.tan(_HALF_ANGLE)
    corners = [(-far, 0, 0), (far, 0, 0), (far, far, -side), (-far, far, -side), (far, far, side), (-far, far, side)]
    along, outward = (sum(stretch[1] for stretch in axis) for axis in (_ALONG, _OUTWARD))
    _write(
        folder / "system/blockMeshDict",
        f"""
vertices ({" ".join(f"({x} {y} {z})" for x, y, z in corners)});
blocks (hex (0 1 2 3 0 1 4 5) ({along} {outward} 1) simpleGrading ({grading(_ALONG)} {grading(_OUTWARD)} 1));
boundary (
    inlet {{ type patch; faces ((0 0 5 3)); }}
    outlet {{ type patch; faces ((1 2 4 1)); }}
    rim {{ type patch; faces ((3 5 4 2)); }}
    back {{ type wedge; faces ((0 3 2 1)); }}
    front {{ type wedge; faces ((0 1 4 5)); }}
);
""",
    )
    _write(
        folder / "system/topoSetDict",
        "actions ({ name disc; type cellSet; action new; source cylinderToCell; "
        f"p1 ({-thickness / 2} 0 0); p2 ({thickness / 2} 0 0); radius {radius}; }});",
    )


def _write_fields(folder: Path, radius: float, speed: float) -> None:
    energy = 1.5 * (_INTENSITY * speed) ** 2
    frequency = energy**0.5 / (0.09**0.25 * _LENGTH_SCALE * radius)
    held, free = "type fixedValue; value $internalField;", "type zeroGradient;"
    derived = "type calculated; value $internalField;"
    fields = {
        "U": ("0 1 -1", f"({speed} 0 0)", held, free, "type slip;"),
        "p": ("0 2 -2", 0, free, held, free),
        "k": ("0 2 -2", energy, held, free, free),
        "omega": ("0 0 -1", frequency, held, free, free),
        "nut": ("0 2 -1", energy / frequency, derived, derived, derived),
    }
    for name, (dimensions, value, inlet, outlet, rim) in fields.items():
        _write(
            folder / "0" / name,
            f"dimensions [{dimensions} 0 0 0 0]; internalField uniform {value}; boundaryField {{ inlet {{ {inlet} }} "
            f'outlet {{ {outlet} }} rim {{ {rim} }} "(front|back)" {{ type wedge; }} }}',
            "volVectorField" if name == "U" else "volScalarField",
        )


def _write(path: Path, body: str, holds: str = "dictionary") -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"FoamFile {{ version 2.0; format ascii; class {holds}; object {path.name}; }}\n{body}\n")


def _call(program: str, folder: Path) -> None:
    environment = {"WM_PROJECT_DIR": "/usr/share/openfoam", **os.environ}  # where Debian's package keeps its settings
    with (folder / f"{program}.log").open("w") as log:
        status = subprocess.run([program, "-case", folder], env=environment, stdout=log, stderr=log).returncode
    if status:
        raise RuntimeError(f"{program} failed; see {folder / f'{program}.log'}")


def _read(folder: Path, iterations: int) -> Solution:
    nodes = _vectors(folder / "constant/polyMesh/points")
    x, r = (np.unique(nodes[:, axis].round(6)) for axis in (0, 1))
    wind = _vectors(folder / str(iterations) / "U").reshape(len(r) - 1, len(x) - 1, 3)
    centroid = 2 / 3 * np.diff(r**3) / np.diff(r**2)
    return Solution((x[1:] + x[:-1]) / 2, centroid, wind[..., 0].T, wind[..., 1].T, iterations)


def _vectors(path: Path) -> Floats:
    """The first list of vectors in an ASCII file."""
    listed = path.read_text().split("\n(\n", 1)[1].split("\n)", 1)[0]
    return np.array(re.sub(r"[()]", " ", listed).split(), float).reshape(-1, 3)
