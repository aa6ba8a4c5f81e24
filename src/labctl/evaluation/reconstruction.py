"""Fits a source sheet to complex Ex and Ey on one plane (IPD-2)."""

import math

import numpy as np
from scipy import ndimage

from labctl.evaluation.source_sheet import (
    KINDS,
    Complex,
    Readings,
    Real,
    Sheet,
    brightness,
    dot,
    intensity,
)

_ITERATIONS = 60
_DARK_WEIGHT = 1e-3  # of the sheet's dark parts, relative to the brightest
_LEAST_DAMPING = 1e-5  # bounds the gain of evanescent waves, even without noise
_FADE_POINTS = 4


def fit_complex(sheet: Sheet, z_mm: float, field: Complex) -> tuple[Complex, float]:
    """The moments that give `field`, which is [Ex, Ey], and its misfit.

    The first fit favours dipoles behind the bright parts. A compact source also predicts the field
    outside the scan, which grazing waves need. The second adds the fine detail that is left.
    """
    field = field.astype(np.complex64)
    readings = Readings(sheet, [z_mm], components=2)
    noise = _noise_variance(field)
    moments = _compact_fit(readings, field, noise)
    moments += _detail(sheet, readings, field - readings.of(moments), noise)
    return moments, misfit(field, field - readings.of(moments))


def misfit(field: Real | Complex, residual: Real | Complex) -> float:
    """RMS residual over RMS field, counted where the field is strong."""
    weight = brightness(field)
    return math.sqrt((weight * intensity(residual)).sum() / (weight * intensity(field)).sum())


def _noise_variance(field: Complex) -> float:
    """Of one reading. Noise is rough everywhere, and the field only near the source."""
    rough = np.diff(np.diff(field, 3, axis=1), 3, axis=2)
    gain = math.comb(6, 3) ** 2  # of the differences, for white noise
    return float(np.median(np.abs(rough) ** 2, axis=(1, 2)).mean()) / (gain * math.log(2))


def _compact_fit(readings: Readings, field: Complex, noise: float) -> Complex:
    """Weighted least squares by conjugate gradients, stopped when only noise is left."""
    weight = brightness(field) + _DARK_WEIGHT
    moments = np.zeros((KINDS, *field.shape[1:]), np.complex64)
    direction, last_size, residual = np.zeros_like(moments), 1.0, field.copy()
    for _ in range(_ITERATIONS):
        gradient = readings.adjoint(residual)
        size = dot(gradient, weight * gradient)
        direction = weight * gradient + size / last_size * direction
        change = readings.of(direction)
        length = size / dot(change, change)
        moments += length * direction
        residual -= length * change
        last_size = size
        if dot(residual, residual) <= max(noise * field.size, 1e-6 * dot(field, field)):
            break
    return moments


def _detail(sheet: Sheet, readings: Readings, residual: Complex, noise: float) -> Complex:
    """Inverts each plane wave of the residual, as far as it stands above the noise."""
    fade_x, fade_y = (
        np.sin(np.minimum(np.minimum(i, i[::-1]) / _FADE_POINTS, 1) * math.pi / 2) ** 2
        for i in (np.arange(n, dtype=np.float32) + 0.5 for n in sheet.shape)
    )
    fade = np.outer(fade_x, fade_y)
    spectrum = sheet.spectrum(residual * fade)
    level = ndimage.gaussian_filter(intensity(spectrum), 3, mode="wrap") / (2 * (fade**2).sum())
    spectrum *= np.maximum(1 - 1.5 * noise / (level + 1e-30), 0)

    to_x, to_y = readings.response
    xx, yy, xy = intensity(to_x), intensity(to_y), (to_x * to_y.conj()).sum(axis=0)
    damping = _LEAST_DAMPING * xx.mean()
    xx, yy = xx + damping, yy + damping
    ex, ey = spectrum / (xx * yy - np.abs(xy) ** 2)
    return sheet.on_grid(
        to_x.conj() * (yy * ex - xy * ey) + to_y.conj() * (xx * ey - xy.conj() * ex)
    )
