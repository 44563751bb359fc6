"""The sums of the semi-analytic model under each turbulence model. Spectra are one-sided and per Hz."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import ClassVar, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from simlidar.analysis.preview import closed_form, mann_table
from simlidar.analysis.preview.footprint import Footprint
from simlidar.analysis.preview.rotor import Nodes
from simlidar.core.arrays import Floats, Singles
from simlidar.wind.conditions import Conditions
from simlidar.wind.turbulence.kaimal import Kaimal
from simlidar.wind.turbulence.mann import Mann
from simlidar.wind.turbulence.spectral import SpectralTurbulence

_CORE, _STEP = 0.02, 0.04  # m and 1: the cubic between such rows misses an exponential by 1e-7
_HUB, _ONLY_U = np.zeros((1, 3)), np.array([[1.0, 0.0, 0.0]])

Model = TypeVar("Model", bound=SpectralTurbulence)


@dataclass(frozen=True)
class Sums(Generic[Model]):
    """The spectra of a rotor and of a lidar's footprint. Wavenumbers are 2πf/U [rad/m]."""

    turbulence: Model
    conditions: Conditions
    rotor: Nodes
    footprint: Footprint

    method: ClassVar[str] = "semi-analytic"

    def of_rotor(self, wavenumber: Floats) -> Floats:
        """S_RR, (signal, wavenumber)."""
        raise NotImplementedError

    def of_lidar(self, wavenumber: Floats, harmonic: int = 0) -> Floats:
        """S_LL before any averaging in time, (signal, wavenumber); see `Footprint.weights` for `harmonic`."""
        phase = np.outer(self.footprint.place, wavenumber)
        evolution = np.empty((0, len(wavenumber)))
        if self.turbulence.evolution is not None:
            evolution = self._evolution(wavenumber, _distances(np.ptp(self.footprint.points[:, 0])))
        phases = np.stack([np.cos(phase), np.sin(phase)], axis=1)
        return np.maximum(self._pairs(wavenumber, self.footprint.weights(harmonic), phases, evolution), 0.0)

    def between(self, wavenumber: Floats) -> Floats:
        """|S_RL| before any averaging in time, (signal, wavenumber)."""
        carried = np.exp(1j * np.outer(self.footprint.place, wavenumber))
        carried *= self._evolution(wavenumber, self.footprint.points[:, 0])
        return np.abs(np.einsum("sp,spk->sk", self.footprint.weights(), self._to_points(wavenumber) * carried))

    def _pairs(self, wavenumber: Floats, weights: NDArray[np.complex128], phases: Floats, evolution: Floats) -> Floats:
        raise NotImplementedError

    def _to_points(self, wavenumber: Floats) -> np.ndarray:
        """Cross-spectra (signal, point, wavenumber) from the rotor to each point, as if it lay in the rotor plane."""
        raise NotImplementedError

    def _evolution(self, wavenumber: Floats, separation: Floats) -> Floats:
        """γ, which is not squared, (separation, wavenumber)."""
        if self.turbulence.evolution is None:
            return np.ones((len(separation), len(wavenumber)))
        eddies = self.turbulence.eddies(self.conditions)
        return np.sqrt(self.turbulence.evolution.squared_coherence(wavenumber, separation[:, None], eddies))

    @cached_property
    def _reach(self) -> float:
        """No two points lie further apart across the wind [m]."""
        return 2 * max(np.hypot(*self.footprint.points.T[1:]).max(), self.conditions.turbine.radius)


class KaimalSums(Sums[Kaimal]):
    """Eqs. 16, 21, 25 and 28 of Schlipf, Cheng and Mann (2013), all at once."""

    def of_rotor(self, wavenumber: Floats) -> Floats:
        spread = _rotor_over_distances(self.rotor)
        return (
            np.einsum("sd,dk->sk", spread, self._coherence(wavenumber)[: spread.shape[1]])
            * self._spectra(wavenumber)[0]
        )

    def _pairs(self, wavenumber: Floats, weights: NDArray[np.complex128], phases: Floats, evolution: Floats) -> Floats:
        from simlidar.analysis.preview._pair_kernel import kaimal_pairs

        coherent = np.array([name in self.turbulence.coherent for name in "uvw"], float)
        model = (self._spectra(wavenumber), coherent, self._coherence(wavenumber), evolution)
        return kaimal_pairs(self.footprint.points, self.footprint.mix, weights, phases, *model, _CORE, _STEP)

    def _to_points(self, wavenumber: Floats) -> Floats:
        from simlidar.analysis.preview._pair_kernel import sum_rows

        return sum_rows(self._spread, self._coherence(wavenumber)) * self._spectra(wavenumber)[0]

    @cached_property
    def _spread(self) -> Floats:
        from simlidar.analysis.preview._pair_kernel import spread_over_distances

        rotor, rows = self.rotor, len(_distances(self._reach))
        spread = spread_over_distances(self.footprint.points, rotor.points, rotor.weights, _CORE, _STEP, rows)
        return spread * self.footprint.mix[:, :1]

    def _spectra(self, wavenumber: Floats) -> Floats:
        return self.turbulence.spectra(wavenumber * self.conditions.mean_speed / (2 * np.pi), self.conditions)

    def _coherence(self, wavenumber: Floats) -> Floats:
        exponent = np.outer(_distances(self._reach), self.turbulence.decay(wavenumber, self.conditions))
        return np.exp(-np.minimum(exponent, 200.0))  # denormal numbers are slow


class ClosedForm(KaimalSums):
    """The whole disc, and a lidar that stares along its axis: eqs. 10 and 12."""

    method = "closed form"

    def of_rotor(self, wavenumber: Floats) -> Floats:
        spectra = super().of_rotor(wavenumber)
        spectra[0] = closed_form.disc_to_disc(self._scaled_decay(wavenumber)) * self._spectra(wavenumber)[0]
        return spectra

    def _to_points(self, wavenumber: Floats) -> Floats:
        cross = np.zeros((len(self.rotor.weights), len(self.footprint.points), len(wavenumber)))
        to_hub = closed_form.centre_to_disc(self._scaled_decay(wavenumber)) * self._spectra(wavenumber)[0]
        cross[0] = np.outer(self.footprint.mix[:, 0], to_hub)
        return cross

    def _scaled_decay(self, wavenumber: Floats) -> Floats:
        return self.conditions.turbine.radius * self.turbulence.decay(wavenumber, self.conditions)


class MannSums(Sums[Mann]):
    """The same sums with the whole spectral tensor, in which every component is related to every other."""

    def of_rotor(self, wavenumber: Floats) -> Floats:
        return self._to_nodes(wavenumber, _HUB, _ONLY_U, self.rotor.separations)[:, 0].real.clip(0.0)

    def _pairs(self, wavenumber: Floats, weights: NDArray[np.complex128], phases: Floats, evolution: Floats) -> Floats:
        from simlidar.analysis.preview._pair_kernel import mann_pairs

        points, mix, table = self.footprint.points, self.footprint.mix, self._table(wavenumber)
        return self._level * mann_pairs(points, mix, weights, phases, *table, evolution, _CORE, _STEP)

    def _to_points(self, wavenumber: Floats) -> np.ndarray:
        return self._to_nodes(wavenumber, self.footprint.points, self.footprint.mix, self.rotor)

    def _to_nodes(self, wavenumber: Floats, points: Floats, mix: Floats, nodes: Nodes) -> np.ndarray:
        from simlidar.analysis.preview._pair_kernel import mann_to_nodes

        parts = mann_to_nodes(points, mix, nodes.points, nodes.weights, *self._table(wavenumber))
        return self._level * (parts[..., : len(wavenumber)] + 1j * parts[..., len(wavenumber) :])

    @cached_property
    def _level(self) -> float:
        return 4 * np.pi / self.conditions.mean_speed * self.turbulence.spectral_level(self.conditions)

    def _table(self, wavenumber: Floats) -> tuple[Singles, float, float]:
        model, diameter = self.turbulence.resolved(self.conditions), self.conditions.turbine.diameter
        reach = diameter * 4 ** max(
            np.ceil(np.log2(self._reach / diameter) / 2), 1
        )  # in steps, so that layouts share it
        core = diameter / 150
        table = mann_table.cross_spectra(model.length_scale, model.gamma, tuple(wavenumber.tolist()), core, reach)
        return table, core, mann_table.STEP


SUMS: dict[type, type[Sums]] = {Kaimal: KaimalSums, Mann: MannSums}
"""The turbulence models under which a prediction can be made."""


def _distances(reach: float) -> Floats:
    return _CORE * np.sinh(_STEP * np.arange(int(np.arcsinh(reach * (1 + 1e-9) / _CORE) / _STEP) + 4))


@lru_cache(maxsize=16)
def _rotor_over_distances(rotor: Nodes) -> Floats:
    from simlidar.analysis.preview._pair_kernel import spread_over_distances

    apart = rotor.separations
    rows = len(_distances(np.hypot(*apart.points.T).max() * (1 - 1e-9)))
    return spread_over_distances(_HUB, apart.points, apart.weights, _CORE, _STEP, rows)[:, 0]
