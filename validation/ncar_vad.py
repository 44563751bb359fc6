"""VAD winds from a WindCube 200S's PPI scans, beside those that NCAR publishes for the same files."""

import json

import numpy as np

from simlidar.analysis.base import Context
from simlidar.analysis.reconstruction import VadProfile
from simlidar.io.instruments.cfradial import CfRadial
from simlidar.lidar.instrument import PulsedLidar
from simlidar.site.turbine import Turbine
from validation._report import Basis, Report, public_data

LIMIT = 4e-7  # m/s, what a plain least-squares solution of the same rays leaves


def main() -> None:
    folder = public_data("ncar_vad")
    report = Report(
        __file__,
        "VAD winds of a scanning lidar",
        Basis.MEASUREMENTS,
        "Two CfRadial scans of 360 rays and 80 gates from NCAR's iss-lidar (MIT licence) go through the `cfradial` "
        'reader and `vad`, with `period = "scan"`, `min_cnr = -22` and `fixed_elevation = true`, which is '
        "NCAR's recipe. NCAR gives its own u, v and w for the first.",
    )
    turbine = Turbine(diameter=100, hub_height=100)  # sets only the height of wind_speed_at
    lidar = PulsedLidar(site_position=(0, 0, 0), data=CfRadial(path=folder / "cfrad.*.nc"))
    context = Context(turbine, datasets={"lidars.ncar": lidar.read(turbine, np.datetime64(0, "ns"))})
    result, by_ray = (
        VadProfile(lidar="ncar", period="scan", min_cnr=-22, fixed_elevation=fixed).run(context)
        for fixed in (True, False)
    )
    published, rows = json.loads((folder / "winds.json").read_text()), []
    for name in "uvw":
        ours, theirs = result[name].values[0], np.array(published[name], float).ravel()
        gap, same_gates = np.nanmax(np.abs(ours - theirs)), np.array_equal(np.isnan(ours), np.isnan(theirs))
        counts = [int(np.isfinite(values).sum()) for values in (theirs, ours)]
        first = [f"{values[0]:.5f}" for values in (theirs, ours)]
        rows.append([name, *counts, *first, f"{gap:.1e}", report.check(gap < LIMIT and same_gates)])
    header = ["component", "gates filled, NCAR", "ours", "lowest gate, NCAR [m/s]", "ours", "largest difference [m/s]"]
    report.table([*header, f"same gates, within {LIMIT:g} m/s"], rows)
    second = result.isel(time=1, gate=0)
    moved = max(float(np.abs(by_ray[name] - result[name])[0].max()) for name in "uvw")
    report.text(
        f"The default, each ray's own recorded elevation (they differ by 0.002°), moves these by {moved:.1e} m/s. "
        f"The second scan fills {int(result['u'][1].count())} gates; at {second['height']:.2f} m its wind is "
        f"{second['wind_speed']:.4f} m/s from {second['wind_direction']:.2f}°."
    )
    report.finish()


if __name__ == "__main__":
    main()
