"""An open-ended coaxial probe behind a cable, as a network analyzer sees it.

The aperture is solved by mode matching in the spectral (Hankel) domain. The evaluation works in
space and with fewer modes, so agreement between the two is a check on both.
"""

import math
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]

# A 50 Ω semi-rigid line with PTFE.
INNER_DIAMETER_MM = 0.92
OUTER_DIAMETER_MM = 2.98
INSULATOR_PERMITTIVITY = 2.05
# RMS of each part of S11: an analyzer with a narrow IF bandwidth and averaging.
TRACE_NOISE = 1e-5

_LIGHT_MM_PER_S = 299_792_458e3
_HIGHER_MODES = 14
# In rad/mm. Up to here the path of integration arches over the branch point at the liquid's
# wavenumber, which is under 6 rad/mm for water at 40 GHz.
_ARCH_END = 16.0


def water_permittivity(frequencies_hz: Real, temperature_c: float) -> Complex:
    """Kaatze's Debye fit (1989), as εr′ − jεr″."""
    kelvin = temperature_c + 273.15
    static = 10 ** (1.94404 - 0.001991 * temperature_c)
    limit = 5.77 - 0.0274 * temperature_c
    relaxation_s = 3.745e-15 * (1 + 7e-5 * (kelvin - 300.65) ** 2) * math.exp(2295.7 / kelvin)
    lag = 2j * math.pi * relaxation_s * np.asarray(frequencies_hz)
    return np.asarray((static + limit * lag) / (1 + lag), dtype=complex)


def s11(
    frequencies_hz: Real, load: Literal["open", "short"] | Complex, rng: np.random.Generator
) -> Complex:
    """One noisy sweep, with the probe in air, shorted, or in a liquid of εr′ − jεr″."""
    frequencies_hz = np.asarray(frequencies_hz, dtype=float)
    if isinstance(load, str) and load == "short":
        reflection = np.full(frequencies_hz.shape, -1 + 0j)
    else:
        permittivity = {"open": 1.0}[load] if isinstance(load, str) else load
        reflection = aperture_reflection(frequencies_hz, permittivity + 0j * frequencies_hz)

    ghz = frequencies_hz / 1e9

    def delay(nanoseconds: float) -> Complex:
        return np.asarray(np.exp(-2j * math.pi * ghz * nanoseconds), dtype=complex)

    directivity = (0.004 + 0.003 * np.sqrt(ghz)) * delay(0.31)
    mismatch = (0.01 + 0.015 * np.sqrt(ghz)) * delay(1.4)
    tracking = 10 ** (-0.5 * np.sqrt(ghz) / 20) * delay(7.3)
    noise = rng.normal(0, TRACE_NOISE, (2, len(ghz)))
    seen = directivity + tracking * reflection / (1 - mismatch * reflection)
    return np.asarray(seen + noise[0] + 1j * noise[1], dtype=complex)


def aperture_reflection(frequencies_hz: Real, permittivity: Complex) -> Complex:
    """The TEM mode's reflection coefficient in the plane of the aperture."""
    cutoffs, path, on_path, tail = _spectra()
    k0 = 2 * math.pi * frequencies_hz[:, None] / _LIGHT_MM_PER_S
    k_squared = k0**2 * permittivity[:, None]
    coupling = (1 / np.sqrt(path**2 - k_squared)) @ on_path
    coupling += tail[0] + k_squared * tail[1]
    # Admittances, all over jωε₀. The incident wave drives the line and the liquid in parallel.
    count = len(cutoffs)
    system = (permittivity[:, None] * coupling).reshape(-1, count, count)
    line = INSULATOR_PERMITTIVITY / np.sqrt(cutoffs**2 - INSULATOR_PERMITTIVITY * k0**2 + 0j)
    system[:, range(count), range(count)] += line
    drive = np.zeros((len(k0), count, 1), dtype=complex)
    drive[:, 0, 0] = 2 * line[:, 0]
    return np.asarray(np.linalg.solve(system, drive)[:, 0, 0] - 1, dtype=complex)


@cache
def _spectra() -> tuple[Real, Complex, Complex, Complex]:
    """The cutoffs, the arch, the products of the modes' spectra on it, and their sums beyond."""
    from scipy.special import j0, jv, y0

    a, b = INNER_DIAMETER_MM / 2, OUTER_DIAMETER_MM / 2
    trial = np.linspace(0.5, _HIGHER_MODES + 0.5, 20_000) * math.pi / (b - a)
    wall = j0(trial * a) * y0(trial * b) - j0(trial * b) * y0(trial * a)
    before = np.flatnonzero(wall[:-1] * wall[1:] < 0)
    roots = trial[before] - wall[before] * (trial[1] - trial[0]) / np.diff(wall)[before]
    cutoffs = np.concatenate([[0], roots])
    # Each mode's surface charge on the inner conductor, relative to that on the outer.
    ratio = np.concatenate([[1], j0(roots * b) / j0(roots * a)])
    norm = np.sqrt(np.concatenate([[math.log(b / a)], (1 - ratio[1:] ** 2) / 2]))

    def products(zeta: Complex, step: Complex) -> Complex:
        z = zeta[:, None]
        spectra = z * (ratio * jv(0, z * a) - jv(0, z * b)) / (z**2 - cutoffs**2) / norm
        pairs = (spectra[:, :, None] * spectra[:, None, :]).reshape(len(zeta), -1)
        return np.asarray(pairs * (zeta * step)[:, None], dtype=complex)

    def panels(edges: Complex, order: int) -> tuple[Complex, Complex]:
        nodes, weights = np.polynomial.legendre.leggauss(order)
        half = np.diff(edges)[:, None] / 2
        return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()

    corners = np.array([0, 0.1, 0.3, 0.8]) * (1 + 1j)
    arch = np.concatenate([corners, np.linspace(2, _ARCH_END - 1, 8) + 0.8j, [_ARCH_END]])
    path, step = panels(arch.astype(complex), 8)
    far, far_step = panels(np.arange(_ARCH_END, 600, 2) + 0j, 6)
    tail = np.array([1 / far, 0.5 / far**3]) @ products(far, far_step)
    return cutoffs, path, products(path, step), tail
