"""Moves Fourier coefficients into a box's own memory, and through the transform along x.

Until that transform, rows 2n − 1 and 2n of the box hold the real and imaginary parts of wavenumber n.
"""

import numpy as np

from simlidar.core.arrays import Floats, Singles
from simlidar.core.compiled import kernel


@kernel(fastmath=True)
def store_planes(planes: Singles, first: int, values: Singles, energy: Floats) -> None:
    """Copy the corner that the box keeps of `planes` (plane, component, y, z as pairs), and note its Σ|c|².

    `values` is (x, y, z and component).
    """
    ny, nz = values.shape[1], values.shape[2] // 3
    for plane in range(len(energy)):
        number = first + plane
        for y in range(ny):
            u, v, w = planes[plane, 0, y], planes[plane, 1, y], planes[plane, 2, y]
            for part in range(2):
                row = values[2 * number - 1 + part, y]
                for z in range(nz):
                    at = np.uint64(2 * z + part)
                    row[3 * z], row[3 * z + 1], row[3 * z + 2] = u[at], v[at], w[at]
            on_u = on_v = on_w = np.float32(0)
            for z in range(2 * nz):
                on_u, on_v, on_w = on_u + u[z] * u[z], on_v + v[z] * v[z], on_w + w[z] * w[z]
            energy[plane, 0] += on_u
            energy[plane, 1] += on_v
            energy[plane, 2] += on_w


@kernel()
def gather_spectra(rows: Singles, start: int, spectra: Singles) -> None:
    """Full spectra of a + ib for neighbouring columns a and b from `start` on, so that one transform gives both.

    `spectra` is (wavenumber, column). The mean and the Nyquist wave are zero.
    """
    count, width = len(rows), min(spectra.shape[1], rows.shape[1] - start)
    for column in range(spectra.shape[1]):
        spectra[0, column] = spectra[count // 2, column] = 0
    for number in range(1, (count + 1) // 2):
        real, imaginary = rows[2 * number - 1, start:], rows[2 * number, start:]
        up, down = spectra[number], spectra[count - number]
        for pair in range(width // 2):
            a, b = 2 * pair, 2 * pair + 1
            real_a, real_b, imaginary_a, imaginary_b = real[a], real[b], imaginary[a], imaginary[b]
            up[a], up[b] = real_a - imaginary_b, imaginary_a + real_b
            down[a], down[b] = real_a + imaginary_b, real_b - imaginary_a
        if width % 2:
            a = width - 1
            up[a], up[a + 1], down[a], down[a + 1] = real[a], imaginary[a], real[a], -imaginary[a]
