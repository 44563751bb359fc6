"""An actuator disc in OpenFOAM at the 14 speeds of Meyer Forsting et al. (2017), judged on their campaign.

    python -m validation.openfoam_disc [FOLDER]

The cases, `library.nc`, the run and `centreline.png` go to FOLDER, by default a temporary one. Speeds that are solved
there already are not solved again.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.interpolate import RegularGridInterpolator

import simlidar
from simlidar.analysis import Context
from simlidar.core.arrays import Floats
from simlidar.report.style import COLOURS, DIVERGING, TRUTH, panels, styled
from simlidar.site.turbine import Turbine
from simlidar.wind.gridded import InductionLibrary
from simlidar.wind.gridded.grid import Grid
from simlidar.wind.gridded.library import PAPER_SPEEDS, library_dataset
from validation import _openfoam_case as case
from validation._report import SCENARIOS, SKIPPED, Basis, Report

SEED = 7301
SHOWN_SPEEDS = (5.0, 8.0, 11.5)


def library_grid(radius: float) -> Grid:
    """Nodes R/12 apart around the scan, and ever wider out to the ends of the probe volumes."""

    def axis(low: float, high: float, least: float, most: float) -> Floats:
        wider = np.cumsum(1.35 ** np.arange(1, 14)) / 12
        nodes = np.concatenate([low - wider[::-1], np.arange(round(12 * low), round(12 * high) + 1) / 12, high + wider])
        return radius * np.unique(np.clip(nodes, least, most))

    return Grid(axis(-3.5, 0.5, -12, 8), axis(-1.25, 1.25, -10, 10), axis(-0.5, 1.25, -1.75, 4))


def revolved(solution: case.Solution, grid: Grid) -> Floats:
    """The wedge's flow turned about its axis, (x, y, z, 3)."""
    nodes = grid.nodes()
    r = np.hypot(nodes[..., 1], nodes[..., 2])
    # Outward speed over r is even in r, so it can be held between the first cell and the axis.
    parts = np.stack([solution.axial, solution.outward / solution.r], axis=-1)
    at = RegularGridInterpolator((solution.x, solution.r), parts)((nodes[..., 0], np.maximum(r, solution.r[0])))
    return np.concatenate([at[..., :1], at[..., 1:] * nodes[..., 1:]], axis=-1)


def build_library(folder: Path, turbine: Turbine) -> None:
    """Run the case for each speed, with the turbine's thrust."""
    if not case.available():
        print("Skipped: install OpenFOAM.", file=sys.stderr)
        raise SystemExit(SKIPPED)
    grid = library_grid(turbine.radius)
    values = [
        revolved(case.solve(folder / f"U_{speed:g}", turbine.radius, speed, float(turbine.thrust_at(speed))), grid)
        for speed in PAPER_SPEEDS
    ]
    library_dataset(PAPER_SPEEDS, grid, np.array(values, np.float32)).to_netcdf(folder / "library.nc")


def run_command(library: Path, out: Path) -> simlidar.Run:
    """The shipped campaign against the library, as a user runs it."""
    profile = '{ kind = "log_law", roughness_length = 0.055 }'
    setting = f"analyses.cfd.library={{ kind = \"netcdf\", path = '{library}', profile = {profile} }}"
    command = [sys.executable, "-m", "simlidar", "run", str(SCENARIOS / "triple_lidar.toml"), "--out", str(out)]
    subprocess.run([*command, "--set", f"seed={SEED}", "--set", setting], check=True, stdout=sys.stderr)
    return simlidar.open_run(out)


def draw(path: Path, solved: xr.DataArray, cylinder: xr.DataArray, result: xr.Dataset, radius: float) -> None:
    """The centrelines, and the map of the judged difference."""
    with styled():
        figure, (line, plane) = panels(1, 2, height=3.0)
        for speed, colour in zip(SHOWN_SPEEDS, COLOURS, strict=False):
            line.plot(solved["x"] / radius, solved.sel(speed=speed), color=colour, label=f"{speed:g} m/s")
            line.plot(cylinder["x"] / radius, cylinder.sel(speed=speed), "--", color=colour)
        line.set(xlabel="x/R, downwind [–]", ylabel="u/u∞ on the axis [–]", xlim=(-3.3, 0))
        line.set_title("OpenFOAM (solid) and the vortex cylinder (dashed)")
        line.legend()
        difference = 100 * result["judged_difference"].values.T
        mesh = plane.pcolormesh(result["x"] / radius, result["y"] / radius, difference, cmap=DIVERGING, vmin=-4, vmax=4)
        plane.axvline(-0.8, color=TRUTH, linestyle="--", linewidth=0.8)
        plane.set(xlabel="x/R, downwind [–]", ylabel="y/R [–]", title="OpenFOAM less the lidar's mean u")
        figure.colorbar(mesh, label="share of the free stream [%]")
        figure.savefig(path, dpi=90)


def main(folder: Path) -> None:
    """Print the section."""
    scenario = simlidar.load(SCENARIOS / "triple_lidar.toml", {"seed": SEED})
    turbine, path = scenario.turbine, folder / "library.nc"
    build_library(folder, turbine)
    report = Report(
        __file__,
        "An OpenFOAM library on the triple-lidar campaign",
        Basis.PEER,
        "A uniformly loaded disc with the Nordtank's thrust, solved by simpleFoam with k-ω SST on an axisymmetric "
        f"wedge of {case.CELLS_PER_RADIUS} cells a radius, for 14 speeds. The site's log law is added to its uniform "
        "inflow. First its slowing on the axis, in per cent of the free stream (the vortex cylinder's in brackets):",
    )
    solved = xr.load_dataset(path)["u"].sel(y=0, z=0, x=slice(-3.5 * turbine.radius, 0))
    cylinder = InductionLibrary().dataset(turbine, solved["x"], 0, 0)["u"].squeeze()
    solved, cylinder = solved / solved["speed"], cylinder / cylinder["speed"]

    def slowing(speed: float, radii: float) -> str:
        both = (100 * (1 - line.sel(speed=speed).interp(x=-radii * turbine.radius)) for line in (solved, cylinder))
        return "{:.2f} ({:.2f})".format(*map(float, both))

    distances = (3, 2, 1, 0.5, 0)
    report.table(
        ["speed [m/s]", "thrust coefficient", *(f"{radii:g} R" for radii in distances)],
        [[u, float(turbine.thrust_at(u)), *(slowing(u, radii) for radii in distances)] for u in SHOWN_SPEEDS],
    )
    run = run_command(path, folder / "run")
    context = Context(turbine, instruments=scenario.lidars, datasets={"lidars.scanner": run.lidars["scanner"]})
    results = {"OpenFOAM": run.analyses["cfd"], "the true flow": scenario.analyses["cfd"].run(context)}
    report.text(
        f"Then the verdict of `simlidar run triple_lidar.toml` with seed {SEED}, as differences in mean u in per cent. "
        "The simulated truth is a vortex cylinder with no wake, so this measures the distance between two models, not "
        "OpenFOAM's error in real wind."
    )
    names = ("difference_at_one_radius", "largest_difference", "largest_difference_uncertainty")
    report.table(
        ["library", "at 1 R", "beyond 0.8 R", "its uncertainty", "verdict"],
        [
            [name, *(f"{100 * float(result[key]):.2f}" for key in names), "passes" if result["passed"] else "fails"]
            for name, result in results.items()
        ],
    )
    draw(folder / "centreline.png", solved, cylinder, results["OpenFOAM"], turbine.radius)
    report.finish()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch).absolute())
