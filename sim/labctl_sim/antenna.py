"""A steerable array of Hertzian dipoles in free space, and its true incident power density.

Fields are exact at any distance, RMS, with time convention e^(+jωt).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Surface = float | Callable[[Real, Real], Real]

LIGHT_MM_PER_S = 299_792_458e3
IMPEDANCE_OHM = 376.730313
POLARISATIONS: dict[str, tuple[complex, complex, complex]] = {
    "x": (1, 0, 0),
    "y": (0, 1, 0),
    "z": (0, 0, 1),
    "slant": (1, 1, 0),
    "circular": (1, -1j, 0),
}


@dataclass(frozen=True)
class DipoleArray:
    """Equal dipoles on a rectangular grid, in the plane z = `centre_mm[2]`.

    `spacing` is in wavelengths. `polarisation` is a name in POLARISATIONS or a complex vector.
    `steer_deg` tilts the beam from +z towards +x and +y. `power_w` is radiated into all space.
    """

    frequency_hz: float
    centre_mm: tuple[float, float, float] = (0.0, 0.0, 0.0)
    elements: tuple[int, int] = (2, 2)
    spacing: float = 0.5
    polarisation: str | tuple[complex, complex, complex] = "x"
    steer_deg: tuple[float, float] = (0.0, 0.0)
    power_w: float = 0.01

    @property
    def wavelength_mm(self) -> float:
        return LIGHT_MM_PER_S / self.frequency_hz

    @cached_property
    def positions_mm(self) -> Real:
        x, y = np.meshgrid(*(np.arange(n) - (n - 1) / 2 for n in self.elements), indexing="ij")
        offsets = np.stack([x.ravel(), y.ravel(), np.zeros(x.size)], axis=1)
        return np.asarray(self.centre_mm + offsets * self.spacing * self.wavelength_mm)

    @cached_property
    def _axis(self) -> Complex:
        given = self.polarisation
        axis = np.array(POLARISATIONS[given] if isinstance(given, str) else given, complex)
        return np.asarray(axis / np.linalg.norm(axis))

    @cached_property
    def _drives_v_per_m(self) -> Complex:
        """Each element's E, in V/m, is its drive times a function of kr alone."""
        from scipy.special import spherical_jn

        places = (self.positions_mm - self.centre_mm) * 2 * math.pi / self.wavelength_mm
        drives = np.exp(-1j * places[:, :2] @ np.sin(np.radians(self.steer_deg)))
        # Mutual resistances, relative to a lone dipole's, give the radiated power exactly.
        apart = places[:, None] - places[None]
        kr = np.linalg.norm(apart, axis=-1)
        along = np.abs(apart @ self._axis) ** 2 / np.maximum(kr, 1e-12) ** 2
        mutual = spherical_jn(0, kr) + spherical_jn(2, kr) * (3 * along - 1) / 2
        k_per_m = 2000 * math.pi / self.wavelength_mm
        lone_w = 8 * math.pi / (3 * IMPEDANCE_OHM * k_per_m**2)
        radiated_w = lone_w * (drives.conj() @ mutual @ drives).real
        return np.asarray(drives * math.sqrt(self.power_w / radiated_w))

    def fields(self, points_mm: ArrayLike) -> tuple[Complex, Complex]:
        """E in V/m and H in A/m. The last axis of the points and of both fields is x, y, z."""
        points = np.asarray(points_mm, float)
        apart = points[..., None, :] - self.positions_mm
        distance_mm = np.sqrt(np.einsum("...i,...i", apart, apart))
        outward = apart / distance_mm[..., None]
        u = self.wavelength_mm / (2 * math.pi * distance_mm)
        wave = self._drives_v_per_m * u * np.exp(-1j / u)
        near = u * (u + 1j)
        radial = wave * (3 * near - 1) * (outward @ self._axis)
        e = (wave * (1 - near)).sum(axis=-1)[..., None] * self._axis
        e += np.einsum("...n,...ni", radial, outward)
        swirl = np.einsum("...n,...ni", wave * (1 - 1j * u), outward)
        px, py, pz = self._axis
        h = swirl @ np.array([[0, -pz, py], [pz, 0, -px], [-py, px, 0]]) / IMPEDANCE_OHM
        return e, h


def true_peak_w_per_m2(
    array: DipoleArray, surface_mm: Surface, area_cm2: float, definition: str = "total"
) -> float:
    """The highest mean over a square at any place and rotation, by quadrature of exact fields.

    On a curved surface the square lies in the tangent plane at its centre, and is projected
    along z. `definition` is `normal`, `total` or `modulus`.
    """
    from scipy.ndimage import maximum_filter, uniform_filter
    from scipy.optimize import minimize

    side_mm = 10 * math.sqrt(area_cm2)
    x0, y0, z0 = array.centre_mm

    def height(x: Real, y: Real) -> Real:
        return surface_mm(x, y) if callable(surface_mm) else np.full(x.shape, surface_mm)

    def upward(x: Real, y: Real) -> Real:
        """The normal, whose length is the surface's area per unit of area in x and y."""
        slope_x = (height(x + 0.01, y) - height(x - 0.01, y)) / 0.02
        slope_y = (height(x, y + 0.01) - height(x, y - 0.01)) / 0.02
        return np.stack([-slope_x, -slope_y, np.ones(x.shape)], axis=-1)

    def density(x: Real, y: Real) -> tuple[Real, Real]:
        e, h = array.fields(np.stack([x, y, height(x, y)], axis=-1))
        s = np.cross(e, h.conj())
        normal = upward(x, y)
        stretch = np.linalg.norm(normal, axis=-1)
        inward = (s.real * normal).sum(axis=-1) / stretch
        values = {
            "normal": np.maximum(inward, 0),
            "total": np.linalg.norm(s.real, axis=-1) * (inward > 0),
            "modulus": np.linalg.norm(s, axis=-1),
        }
        return values[definition], stretch

    distance_mm = float(height(np.array([x0]), np.array([y0]))[0]) - z0
    detail_mm = min(distance_mm, max(array.wavelength_mm / 2, distance_mm / max(array.elements)))
    count = int(np.clip(2.5 * side_mm / detail_mm, 12, 64))
    if definition == "total" and distance_mm < array.wavelength_mm / 3:
        count = max(count, 40)  # it jumps to zero where power flows back
    nodes, weights = np.polynomial.legendre.leggauss(count)
    a, b = np.meshgrid(nodes * side_mm / 2, nodes * side_mm / 2, indexing="ij")

    def mean(place: Real) -> float:
        x, y, angle = place[0] * side_mm, place[1] * side_mm, place[2]
        normal = upward(np.array([x]), np.array([y]))[0]
        first = np.cross([-math.sin(angle), math.cos(angle), 0], normal)
        second = np.cross(normal, first)
        first, second = first / np.linalg.norm(first), second / np.linalg.norm(second)
        values, stretch = density(
            x + a * first[0] + b * second[0], y + a * first[1] + b * second[1]
        )
        return float(weights @ (values * stretch) @ weights / (weights @ stretch @ weights))

    # A rough map finds the lobes, and a simplex search climbs each one that could be the highest.
    reach_mm = np.ptp(array.positions_mm, axis=0).max() / 2 + 2 * distance_mm + side_mm
    pitch_mm = max(min(side_mm / 11, detail_mm / 2.5), reach_mm / 60)
    line = np.arange(-reach_mm, reach_mm, pitch_mm)
    x, y = np.meshgrid(x0 + line, y0 + line, indexing="ij")
    rough = uniform_filter(density(x, y)[0], max(1, round(side_mm / pitch_mm)), mode="constant")
    tops = (rough == maximum_filter(rough, 5)) & (rough > 0.8 * rough.max())
    best = 0.0
    for top in np.argsort(-rough[tops])[:3]:
        for angle in (0, math.pi / 4):
            start = np.array([x[tops][top] / side_mm, y[tops][top] / side_mm, angle])
            simplex = start + np.vstack([np.zeros(3), np.diag([0.1, 0.1, 0.3])])
            options = {"initial_simplex": simplex, "xatol": 0.03, "fatol": 2e-4 * rough.max()}
            found = minimize(lambda p: -mean(p), start, method="Nelder-Mead", options=options)
            best = max(best, -float(found.fun))
    return best
