"""E and H on any surface, from the tangential E on a plane (IPD-2)."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]


def plane_waves(shape: tuple[int, ...], step_mm: Real, k: float) -> tuple[Real, Real, Complex]:
    kx = -2 * math.pi * fft.fftfreq(shape[0], step_mm[0])[:, None] / k
    ky = -2 * math.pi * fft.fftfreq(shape[1], step_mm[1])[None] / k
    return kx, ky, -1j * np.sqrt(kx**2 + ky**2 - 1 + 0j)


def fields(tangential: Complex, step_mm: Real, k: float, rise_mm: Real) -> Complex:
    """E and H on a grid of half the step, which lies `rise_mm` above the scan."""
    shape = tuple(fft.next_fast_len(3 * n) for n in tangential.shape[1:])
    kx, ky, kz = plane_waves(shape, step_mm, k)
    ex, ey = fft.fft2(tangential, shape)
    ez = -(kx * ex + ky * ey) * kz.conj() / (np.abs(kz) ** 2 + 0.01)
    h = np.array([ky * ez - kz * ey, kz * ex - kx * ez, kx * ey - ky * ex]) / 376.730313
    spectra = np.array([ex, ey, ez, *h])
    to_x, to_y = (
        np.exp(1j * math.pi * np.outer(np.arange(n), fft.fftfreq(m))) / m
        for n, m in zip(rise_mm.shape, shape, strict=True)
    )
    levels = np.linspace(rise_mm.min(), rise_mm.max(), 1 + math.ceil(np.ptp(rise_mm) * k * 3))
    result = np.zeros((6, *rise_mm.shape), complex)
    for level, unit in zip(levels, np.eye(len(levels)), strict=True):
        move = np.exp(-1j * kz * k * level)
        move /= 1 + np.abs(move / 6) ** 4
        result += np.interp(rise_mm, levels, unit) * (to_x @ (spectra * move) @ to_y.T)
    return result
