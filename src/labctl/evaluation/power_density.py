"""Incident power density from a planar scan (IPD-2 to IPD-5).

Fields are RMS with time convention e^(+jωt), power flows towards +z, arrays are indexed [x, y].
"""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np

from labctl.errors import InputError
from labctl.evaluation.phase_retrieval import retrieve
from labctl.evaluation.reconstruction import Complex, Real, fields
from labctl.evaluation.square_average import PeakDensity, SquareAverage
from labctl.findings import Finding

Definition = Literal["normal", "total", "modulus"]
Surface = float | Callable[[Real, Real], Real]
DEFINITIONS: tuple[Definition, ...] = ("normal", "total", "modulus")


class PowerDensity:
    """`densities` holds each definition's point values in W/m², on the grid `x_mm`, `y_mm`."""

    def __init__(
        self, x_mm: Real, y_mm: Real, z_mm: float, e: Complex, hz: float, surface_mm: Surface
    ) -> None:
        self._scan = (x_mm, y_mm, z_mm, e, hz, surface_mm)
        self.x_mm, self.y_mm = (np.linspace(a[0], a[-1], 2 * len(a) - 1) for a in (x_mm, y_mm))
        x, y = np.meshgrid(self.x_mm, self.y_mm, indexing="ij")
        z = surface_mm(x, y) if callable(surface_mm) else np.full(x.shape, surface_mm)
        self._slopes = np.array(np.gradient(z, self.x_mm[1] - x[0, 0], self.y_mm[1] - y[0, 0]))
        step_mm = np.array([x_mm[1] - x_mm[0], y_mm[1] - y_mm[0]])
        field = fields(e, step_mm, 2 * math.pi * hz / 299_792_458e3, z - z_mm)
        s = np.cross(field[:3], field[3:].conj(), axis=0)
        inward = s[2].real - (s[:2].real * self._slopes).sum(axis=0)
        self.densities: dict[Definition, Real] = {
            "normal": np.maximum(inward, 0) / np.sqrt(1 + (self._slopes**2).sum(axis=0)),
            "total": np.linalg.norm(s.real, axis=0) * (inward > 0),
            "modulus": np.linalg.norm(s, axis=0),
        }
        self.findings: tuple[Finding, ...] = ()

    def fits(self, area_cm2: float) -> bool:
        """Whether the scan is large enough to hold the square."""
        return bool(min(np.ptp(self.x_mm), np.ptp(self.y_mm)) >= 10 * math.sqrt(area_cm2))

    def peak(self, area_cm2: float, definition: Definition = "total") -> PeakDensity:
        """The highest mean over a square at any place and rotation (IPD-3)."""
        return self._average(area_cm2, definition).peak()

    def average_map(
        self, area_cm2: float, definition: Definition = "total"
    ) -> tuple[Real, Real, Real]:
        """x, y and the mean over a square centred there, at its best rotation."""
        return self._average(area_cm2, definition).map()

    def rim_change_db(self, area_cm2: float, definition: Definition = "total") -> float:
        """How far the peak moves without the scan's outer rim (IPD-4). Never negative."""
        x_mm, y_mm, z_mm, e, hz, surface_mm = self._scan
        i, j = (slice(max(1, len(a) // 10), -max(1, len(a) // 10)) for a in (x_mm, y_mm))
        inner = PowerDensity(x_mm[i], y_mm[j], z_mm, e[:, i, j], hz, surface_mm)
        if not inner.fits(area_cm2):
            return math.inf
        a, b = (each.peak(area_cm2, definition).w_per_m2 for each in (self, inner))
        return abs(10 * math.log10(a / b))

    def _average(self, area_cm2: float, definition: Definition) -> SquareAverage:
        if not self.fits(area_cm2):
            raise InputError(f"A square of {area_cm2:g} cm² does not fit. Scan a larger area.")
        density = self.densities[definition]
        return SquareAverage(self.x_mm, self.y_mm, self._slopes, density, area_cm2)


def evaluate_complex(
    x_mm: Real,
    y_mm: Real,
    z_mm: float,
    ex: Complex,
    ey: Complex,
    frequency_hz: float,
    surface_mm: Surface,
    *,
    source_z_mm: float | None = None,
) -> PowerDensity:
    """From complex Ex and Ey on one plane, in V/m."""
    return PowerDensity(x_mm, y_mm, z_mm, np.array([ex, ey]), frequency_hz, surface_mm)


def evaluate_amplitudes(
    x_mm: Real,
    y_mm: Real,
    planes_z_mm: Real,
    amplitudes: Real,
    frequency_hz: float,
    surface_mm: Surface,
    *,
    source_z_mm: float | None = None,
) -> PowerDensity:
    """From |Ex|, |Ey| and |Ez| on two or more planes, indexed [plane, x, y, component]."""
    step_mm = np.array([x_mm[1] - x_mm[0], y_mm[1] - y_mm[0]])
    k = 2 * math.pi * frequency_hz / 299_792_458e3
    e = retrieve(amplitudes, step_mm, k, np.asarray(planes_z_mm) - planes_z_mm[0])
    return PowerDensity(x_mm, y_mm, planes_z_mm[0], e, frequency_hz, surface_mm)
