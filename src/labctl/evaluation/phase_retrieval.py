"""Fits a source sheet to the amplitudes of E on two or more planes (IPD-2).

A direct search for the phase sticks at false phase vortices. So the search starts with three
sheets whose intensities add, which leaves a way round each vortex, and drops them one by one.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from labctl.evaluation.reconstruction import misfit
from labctl.evaluation.source_sheet import KINDS, Complex, Readings, Real, Sheet, brightness, dot

# Each stage's number of sheets and of iterations.
_STAGES = ((3, 40), (3, 40), (3, 40), (2, 50), (1, 60), (1, 60))
_DARK_WEIGHT = 1e-3  # of the sheet's dark parts, relative to the brightest
_MEMORY = 6


def retrievals(
    sheet: Sheet, planes_z_mm: Sequence[float], amplitudes: Real
) -> Iterator[tuple[Complex, float]]:
    """Moments and their misfit, from one seeded start after another.

    `amplitudes` is [plane, component, x, y], with or without Ez, and the nearest plane first.
    """
    readings = Readings(sheet, planes_z_mm, amplitudes.shape[1])
    wanted = np.concatenate(amplitudes).astype(np.float32)
    bright = brightness(wanted[: amplitudes.shape[1]])
    for seed in itertools.count():
        mixture = np.random.default_rng(seed).normal(size=(2, _STAGES[0][0], KINDS, 1, 1))
        moments = (bright**2 * (mixture[0] + 1j * mixture[1])).astype(np.complex64)
        moments *= np.linalg.norm(wanted) / np.linalg.norm(readings.of(moments))
        weight = bright
        for sheets, iterations in _STAGES:
            moments = _strongest(readings, moments, sheets)
            moments = _fit(readings, wanted, moments, np.sqrt(weight + _DARK_WEIGHT), iterations)
            weight = brightness(moments)
        yield moments[0], misfit(wanted, wanted - np.abs(readings.of(moments[0])))


def _strongest(readings: Readings, moments: Complex, count: int) -> Complex:
    """The combinations of sheets that carry most of the field."""
    fields = readings.of(moments).reshape(len(moments), -1)
    _, vectors = np.linalg.eigh(fields.conj() @ fields.T)
    return np.tensordot(vectors[:, -count:].T, moments, 1)


def _fit(
    readings: Readings, wanted: Real, moments: Complex, scale: Real, iterations: int
) -> Complex:
    """Least squares on the amplitudes. Dipoles with a large `scale` move first."""

    def error_and_gradient(scaled: Complex) -> tuple[float, Complex]:
        fields = readings.of(scale * scaled)
        amplitudes = np.sqrt((fields.real**2 + fields.imag**2).sum(axis=0) + 1e-12)
        residual = amplitudes - wanted
        gradient = scale * readings.adjoint(fields * (residual / amplitudes))
        return float((residual**2).sum()), gradient

    return scale * _descend(error_and_gradient, moments / scale, iterations)


def _descend(
    function: Callable[[Complex], tuple[float, Complex]], point: Complex, iterations: int
) -> Complex:
    """L-BFGS in single-precision complex numbers, which SciPy's does not take."""
    error, gradient = function(point)
    history: list[tuple[Complex, Complex, float]] = []
    length = 0.1 * (dot(point, point) / (dot(gradient, gradient) + 1e-30)) ** 0.5
    for _ in range(iterations):
        move, shares = -gradient, []
        for step, change, curvature in reversed(history):
            shares.append(dot(step, move) / curvature)
            move -= shares[-1] * change
        move *= length
        for (step, change, curvature), share in zip(history, reversed(shares), strict=True):
            move += (share - dot(change, move) / curvature) * step
        for _ in range(8):
            new_error, new_gradient = function(point + move)
            if new_error < error:
                break
            move *= 0.3
        else:
            break
        change = new_gradient - gradient
        if (curvature := dot(move, change)) > 0:
            history = [*history[1 - _MEMORY :], (move, change, curvature)]
            length = curvature / dot(change, change)
        point, error, gradient = point + move, new_error, new_gradient
    return point
