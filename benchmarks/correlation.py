"""One predicted correlation, beside the direct double sum in NumPy.

Four beams of 11 points ahead of a rotor of 709 points, at 1024 frequencies. Ours is the whole analysis, from its
settings to a dataset with cut-offs and a fitted filter, and keeps nothing about the rotor from one call to the next.
The peer is at its best: distances worked out beforehand, each pair of rotor points taken once, and one frequency at a
time so that it stays in the cache. Both use one core.
"""

from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy.spatial.distance import cdist, pdist

from benchmarks._harness import PEER_HEADER, QUICK, beside_peer, finish, named, timed
from simlidar.analysis.base import Context, Forecast
from simlidar.analysis.preview import Correlation, rotor
from simlidar.core.arrays import Floats
from simlidar.lidar import Beams, PulsedLidar, TableProbe
from simlidar.site.frames import beam_direction
from simlidar.site.turbine import Turbine
from simlidar.wind.conditions import Conditions
from simlidar.wind.turbulence import Kaimal

FREQUENCY = np.linspace(1 / 1024, 1, 32 if QUICK else 1024)
TURBINE, SPEED, SPACING, DISTANCE = Turbine(diameter=240, hub_height=150), 18.0, 8.0, 160.0
CONDITIONS, TURBULENCE = Conditions(TURBINE, SPEED, 0.0), Kaimal(turbulence_class="B")
ANGLES = ((15, 12.5), (15, -12.5), (-15, -12.5), (-15, 12.5))
OFFSETS = 7.5 * np.arange(-5, 6)
WEIGHTS = np.exp(-4 * np.log(2) * (OFFSETS / 30) ** 2)


def ours() -> Callable[[], xr.Dataset]:
    probe = TableProbe(offsets=OFFSETS.tolist(), weights=WEIGHTS.tolist())
    lidar = PulsedLidar(distances=(DISTANCE,), scan=Beams(angles=ANGLES), probe=probe)
    context = Context(TURBINE, instruments={"four": lidar}, forecast=Forecast(CONDITIONS, TURBULENCE))
    settings = {"frequencies": FREQUENCY.tolist(), "rotor_spacing": SPACING, "scan_timing": False, "shears": False}

    def predict() -> xr.Dataset:
        rotor.remembered_nodes.cache_clear()
        return Correlation(lidar="four", **settings).run(context)

    return predict


def our_spectra(result: xr.Dataset) -> Floats:
    return np.array([result[name] for name in ("rotor_spectrum", "lidar_spectrum", "cross_spectrum_magnitude")])


def theirs() -> Callable[[], Floats]:
    beams, nodes = beam_direction(*np.transpose(ANGLES)), TURBINE.rotor_points(SPACING)
    points = ((DISTANCE / -beams[:, :1] + OFFSETS)[..., None] * beams[:, None]).reshape(-1, 3)
    weight, x = np.tile(WEIGHTS / WEIGHTS.sum() / len(beams), len(beams)), points[:, 0]
    leak = np.sum((weight[:, None] * points[:, 1:] / x[:, None]) ** 2, axis=0)
    on_rotor, on_lidar, between = pdist(nodes), cdist(points[:, 1:], points[:, 1:]), cdist(points[:, 1:], nodes)
    wavenumber, work = 2 * np.pi * FREQUENCY / SPEED, np.empty_like(on_rotor)

    def at(k: float, decay: float, spectra: Floats) -> Floats:
        of_rotor = 2 * np.exp(np.multiply(on_rotor, -decay, out=work), out=work).sum() + len(nodes)
        phased = weight * np.exp(1j * k * x)
        of_lidar = np.einsum("p,pq,q", phased.conj(), np.exp(-decay * on_lidar), phased).real
        cross = abs(phased @ np.exp(-decay * between).mean(axis=1))
        return spectra[0] * np.array([of_rotor / len(nodes) ** 2, of_lidar + leak @ spectra[1:] / spectra[0], cross])

    models = (wavenumber, TURBULENCE.decay(wavenumber, CONDITIONS), TURBULENCE.spectra(FREQUENCY, CONDITIONS).T)
    return lambda: np.array([at(*model) for model in zip(*models, strict=True)]).T


def main() -> None:
    our, their = timed(ours, repeats=10, digest=our_spectra, cold=True), timed(theirs, repeats=2)
    gap = float(np.abs(our.result / their.result - 1).max())
    work, how = f"44 lidar and 709 rotor points, {len(FREQUENCY)} frequencies", f"all three spectra within {gap:.0e}"
    print(PEER_HEADER)
    beside_peer("Correlation", work, our, named("numpy", "direct double sum"), their, 20, gap < 1e-5, how)
    finish()


if __name__ == "__main__":
    main()
