"""Box files: the known values of public TurbSim files, and our files in other programs' readers."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from simlidar.core.arrays import Floats
from simlidar.io.boxes import read_box, write_box
from validation._report import Basis, Report, public_data

# For each file: the node (y, z) of the statistics; then u, v, w as its mean, its standard deviation, and the values of
# time step 10 at (least y, least z), (greatest y, least z) and (least y, greatest z).
KNOWN = {
    "Periodic_Winds": (
        (5, 5),
        [[6, 0, 0], [0.7930, 1.0093, 0.7413]],
        [[6.5197, -0.2180, -0.3328], [4.0681, -0.7812, -0.5482], [6.0574, 0.6655, -0.9378]],
    ),
    "GPLLJ": (
        (2, 2),
        [[11.6700, 0.1279, -0.0496], [0.6805, 0.6506, 0.6579]],
        [[11.1438, 0.1688, 0.1734], [10.9560, 0.1672, -0.0085], [13.7579, -0.3002, 0.0133]],
    ),
    "TurbSim_WithTwr": (
        (1, 2),
        [[8.0998, 0, 0], [1.5998, 1.2992, 0.8120]],
        [[4.4849, 2.1280, 2.3324], [7.1504, 0.0973, 0.2580], [6.2177, -1.1188, 0.1686]],
    ),
}
TOWER_MEANS = [7.6437, 7.3332, 6.9116, 6.2251]
ROUNDING = 1e-4  # m/s: the known values have four decimals, and a .bts count is about that large
WND_COUNT = 1e-3  # m/s: a .wnd count is a thousandth of σ, here about 1 m/s

Comparison = tuple[str, Floats, Floats, float]  # what, theirs, ours, tolerance


def whole_wind(box: xr.Dataset) -> Floats:
    """Fluctuations plus the mean, (3, x, y, z)."""
    return np.stack([(box[name] + box.get(f"mean_{name}", 0.0)).values for name in "uvw"]).astype(float)


def public_files(folder: Path) -> Iterator[Comparison]:
    """Our readers against the values known for each file."""
    for name in ("Periodic_Winds.bts", "Periodic_Winds.wnd", "GPLLJ.bts", "TurbSim_WithTwr.bts"):
        (j, k), statistics, corners = KNOWN[Path(name).stem]
        wind = whole_wind(read_box(folder / name))[:, ::-1]
        tolerance = WND_COUNT if name.endswith(".wnd") else ROUNDING
        node, step = wind[:, :, j, k], wind[:, 10]
        ours = [node.mean(axis=1), node.std(axis=1), step[:, 0, 0], step[:, -1, 0], step[:, 0, -1]]
        yield f"{name}: statistics and three corners", np.array(statistics + corners), np.array(ours), tolerance
    tower = read_box(folder / "TurbSim_WithTwr.bts")["tower_u"].mean("x").values[::-1]
    yield "TurbSim_WithTwr.bts: means of the tower points", np.array(TOWER_MEANS), tower, ROUNDING
    bts, wnd = (read_box(folder / f"Periodic_Winds.{suffix}") for suffix in ("bts", "wnd"))
    yield "Periodic_Winds: the .bts against the .wnd, every value", whole_wind(bts), whole_wind(wnd), WND_COUNT
    rows = (folder / "Periodic_Winds.sum").read_text().split("for the u component:")[1].splitlines()[1:12]
    printed = np.loadtxt(rows)[::-1, 1:].T
    yield "Periodic_Winds: σu of every node, as TurbSim printed it", printed, bts["u"].std("x").values, 1e-3


def lopsided_box() -> xr.Dataset:
    """Random values on a grid whose counts and spacings all differ, under a sheared and veered mean wind."""
    x, y, z = 2.0 * np.arange(-15, 1), 3.0 * np.arange(-3, 4), 70 + 5.0 * np.arange(5)
    values = np.random.default_rng(1).normal(size=(3, len(x), len(y), len(z))).astype(np.float32)
    variables = {name: (("x", "y", "z"), part) for name, part in zip("uvw", values, strict=True)}
    box = xr.Dataset(variables, {"x": x, "y": y, "z": z}, {"speed": 8.0, "hub_height": 80.0, "periodic": "x"})
    return box.assign(mean_u=8 * (box.z / 80) ** 0.2, mean_v=0.02 * (box.z - 80))


def their_readers(folder: Path, public: Path) -> Iterator[Comparison]:
    """Our files in their readers. Each result is put in our order by that reader's own documentation."""
    from hipersim import MannTurbulenceField
    from hipersim._hipersim import TurbulenceField
    from weio.mannbox_file import MannBoxFile
    from weio.turbsim_file import TurbSimFile
    from wetb.wind.turbulence.mann_turbulence import load

    box = lopsided_box()
    wind, gusts, shape = whole_wind(box), whole_wind(box[["u", "v", "w"]]), box["u"].shape

    bts = TurbSimFile(str(write_box(box, folder / "a.bts").paths[0]))
    yield "weio reads our .bts", bts["u"][:, ::-1], wind, ROUNDING
    theirs, ours = (bts["y"], bts["z"], -8 * bts["t"][::-1]), (box.y, box.z, box.x)
    yield "weio reads our .bts: y, z and −U·t [m]", np.concatenate(theirs), np.concatenate(ours), 1e-4
    original = TurbSimFile(str(public / "TurbSim_WithTwr.bts"))
    again = TurbSimFile(str(write_box(read_box(public / "TurbSim_WithTwr.bts"), folder / "t.bts").paths[0]))
    yield "weio reads the tower points that we wrote again", again["uTwr"], original["uTwr"], 2 * ROUNDING

    # Hipersim keeps a .wnd in time order, TurbSim's too. It reads no .sum, so our left-hand rule is applied here.
    wnd = TurbulenceField.from_bladed(str(write_box(box, folder / "a.wnd").paths[0]))
    yield "Hipersim reads our .wnd", wnd.uvw[:, ::-1] * np.reshape([1, -1, 1], (3, 1, 1, 1)), wind, WND_COUNT

    files = write_box(box, folder / "a.bin", convention="openfast_toolbox").paths[:3]
    fields = [MannBoxFile(str(file), N=shape)["field"] for file in files]
    yield "weio reads our binaries, `openfast_toolbox`", np.array(fields), gusts, 0.0
    files = write_box(box, folder / "b.bin", convention="hipersim").paths[:3]
    yield "Hipersim reads our binaries, `hipersim`", TurbulenceField.from_hawc2(files, shape, (2, 3, 5)).uvw, gusts, 0.0
    # wetb gives the values as stored. InflowWind takes plane 0 first and y from left to right.
    files = write_box(box, folder / "c.bin", convention="openfast").paths[:3]
    stored = np.array([load(str(file), shape).reshape(shape) for file in files])
    yield "wetb reads our binaries, `openfast`", stored[:, ::-1, ::-1], gusts, 0.0

    field = MannTurbulenceField.from_netcdf(str(write_box(box, folder / "h.nc", format="hipersim").paths[0]))
    nodes = np.meshgrid(*(box[axis].values - box[axis].values[0] for axis in "xyz"), indexing="ij")
    yield "Hipersim samples our NetCDF at its nodes", np.moveaxis(field(*nodes), -1, 0), gusts, 1e-6


def their_writers(folder: Path) -> Iterator[Comparison]:
    """Their files in our readers."""
    from hipersim import MannTurbulenceField
    from weio.turbsim_file import TurbSimFile

    field = MannTurbulenceField.generate(alphaepsilon=0.1, Nxyz=(128, 16, 8), dxyz=(2, 3, 5), seed=1)
    values = np.asarray(field.uvw, float)
    field.to_netcdf(str(folder), "theirs.nc")
    yield "We read Hipersim's NetCDF", values, whole_wind(read_box(folder / "theirs.nc")), 0.0
    field.to_hawc2(str(folder))
    ours = read_box(folder / f"{field.name}u.turb", convention="hipersim")
    yield "We read Hipersim's binaries, with the grid from their name", values, whole_wind(ours), 0.0

    box, bts = lopsided_box(), TurbSimFile()
    bts.update(u=whole_wind(box)[:, ::-1], y=box.y.values, z=box.z.values, t=np.arange(16) / 4, ID=8)
    bts.write(str(folder / "theirs.bts"))
    yield "We read weio's .bts", whole_wind(box), whole_wind(read_box(folder / "theirs.bts")), 2 * ROUNDING


def tabulate(report: Report, comparisons: Iterator[Comparison]) -> None:
    """One row a comparison, with the least difference that reversing any one axis of a box would make."""
    rows = []
    for what, theirs, ours, tolerance in comparisons:
        difference = float(np.abs(theirs - ours).max())
        flips = [float(np.abs(theirs - np.flip(ours, axis)).max()) for axis in (1, 2, 3) if ours.ndim == 4]
        flipped = f"{min(flips):.1f}" if flips else ""
        rows.append([what, f"{difference:.1e}", f"{tolerance:g}", flipped, report.check(difference <= tolerance)])
    report.table(["", "largest difference [m/s]", "allowed", "with an axis reversed", ""], rows)


def main() -> None:
    """Print the section."""
    public = public_data("turbsim")
    report = Report(
        __file__,
        "Box files",
        Basis.PUBLIC_FILES,
        "Files that TurbSim wrote, from the InflowWind, TurbSim and openfast_toolbox repositories, are compared with "
        "their known values. Then a field with no symmetry passes between simlidar and weio, wetb and Hipersim "
        "(the `benchmarks` extra). OpenFAST, HAWC2 and Bladed themselves are not run.",
    )
    tabulate(report, public_files(public))
    with tempfile.TemporaryDirectory() as folder:
        tabulate(report, their_readers(Path(folder), public))
        tabulate(report, their_writers(Path(folder)))
    report.finish()


if __name__ == "__main__":
    main()
