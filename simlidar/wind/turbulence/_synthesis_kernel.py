"""Moves Fourier coefficients into a box's own memory, and through the transform along x.

Until that transform, rows 2n − 1 and 2n of the box hold the real and imaginary parts of wavenumber n.
"""

import numpy as np

from simlidar.core.arrays import Floats, Singles
from simlidar.core.compiled import kernel


@kernel(fastmath=True)
def store_planes(planes: Singles, first: int, values: Singles, energy: Floats) -> None:
    """Copy the corner that the box keeps of `planes` (plane, component, y, z as pairs), and note its Σ|c|²."""
    _, ny, nz, _ = values.shape
    for plane in range(len(energy)):
        number = first + plane
        on_u = on_v = on_w = 0.0
        for y in range(ny):
            u, v, w = planes[plane, 0, y], planes[plane, 1, y], planes[plane, 2, y]
            real, imaginary = values[2 * number - 1, y], values[2 * number, y]
            for z in range(nz):
                real[z, 0], real[z, 1], real[z, 2] = u[2 * z], v[2 * z], w[2 * z]
                imaginary[z, 0], imaginary[z, 1], imaginary[z, 2] = u[2 * z + 1], v[2 * z + 1], w[2 * z + 1]
            for z in range(2 * nz):
                on_u, on_v, on_w = on_u + u[z] * u[z], on_v + v[z] * v[z], on_w + w[z] * w[z]
        energy[plane, 0], energy[plane, 1], energy[plane, 2] = on_u, on_v, on_w


@kernel()
def gather_lines(rows: Singles, start: int, lines: Singles) -> None:
    """Full spectra of a + ib for neighbouring columns a and b from `start` on, so that one transform gives both.

    `lines` is (line, wavenumber as pairs). The mean and the Nyquist wave are zero.
    """
    count, width = len(rows), min(2 * len(lines), rows.shape[1] - start)
    for line in range(len(lines)):
        for number in (0, count // 2):
            lines[line, 2 * number] = lines[line, 2 * number + 1] = 0
    for number in range(1, (count + 1) // 2):
        real, imaginary = rows[2 * number - 1, start:], rows[2 * number, start:]
        up, down = np.uint64(2 * number), np.uint64(2 * (count - number))
        for line in range((width + 1) // 2):
            a, b = np.uint64(2 * line), np.uint64(min(2 * line + 1, width - 1))
            lines[line, up], lines[line, up + np.uint64(1)] = real[a] - imaginary[b], imaginary[a] + real[b]
            lines[line, down], lines[line, down + np.uint64(1)] = real[a] + imaginary[b], real[b] - imaginary[a]


@kernel()
def scatter_lines(lines: Singles, start: int, rows: Singles) -> None:
    """Put transformed lines back in the columns that `gather_lines` took them from."""
    width = min(2 * len(lines), rows.shape[1] - start)
    for x in range(len(rows)):
        row, at = rows[x, start:], np.uint64(2 * x)
        for line in range(width // 2):
            row[2 * line], row[2 * line + 1] = lines[line, at], lines[line, at + np.uint64(1)]
        if width % 2:
            row[width - 1] = lines[width // 2, at]
