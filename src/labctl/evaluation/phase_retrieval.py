"""The phase of a field whose amplitudes are known on two or more planes."""

import numpy as np
from scipy import fft

from labctl.evaluation.reconstruction import Complex, Real, plane_waves


def retrieve(amplitudes: Real, step_mm: Real, k: float, rises_mm: Real) -> Complex:
    """Ex and Ey on the first plane, by alternating projections."""
    wanted = np.moveaxis(amplitudes, -1, 1)[:, :2]
    nx, ny = wanted.shape[2:]
    shape = (fft.next_fast_len(3 * nx // 2), fft.next_fast_len(3 * ny // 2))
    kz = plane_waves(shape, step_mm, k)[2]
    moves = np.exp(-1j * kz * k * rises_mm[:, None, None, None])
    spectrum = fft.fft2(wanted[0], shape)
    for _ in range(200):
        field = fft.ifft2(spectrum * moves)
        field[..., :nx, :ny] = wanted * np.exp(1j * np.angle(field[..., :nx, :ny]))
        spectrum = (fft.fft2(field) * moves.conj()).sum(0) / (np.abs(moves) ** 2).sum(0)
    return np.asarray(field[0, :, :nx, :ny])
