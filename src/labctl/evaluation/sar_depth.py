"""SAR against depth in each column of a cube scan, carried up to the surface (SCN-11).

A column's profile is its amplitude times a shape. The logarithm of the shape has a part that
changes smoothly across the scan, which pools all columns against noise, and a part of the column's
own. Each part is as large as the readings give evidence for: clean readings are followed closely,
noisy ones smoothed, and where there is only noise the profile is flat.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from labctl.evaluation.area import Array

P = dict(
    z0=1.5, ell=1.0, n=9, lat=0.1, deep=0.01, bend=0.3, eps=2e-4, it=8, hyp=0.5, own=1.0, amp=1.0
)
_USABLE = 4  # times the noise floor: a weaker reading has no useful logarithm


@dataclass(frozen=True)
class Noise:
    """A reading's standard deviation is the root sum of squares of these two parts."""

    relative: float
    floor: float


def estimate_noise(sar: Array) -> Noise:
    """From differences along all three axes at once, which leave little of a smooth field."""
    window = tuple(min(3, length) for length in sar.shape)

    def scatter(values: Array, chosen: np.typing.NDArray[np.bool_]) -> float:
        for axis, length in enumerate(window):
            values = np.diff(values, length - 1, axis) / np.sqrt(6 if length == 3 else 2)
        return 1.48 * float(np.median(np.abs(values[chosen])))

    windows = sliding_window_view(sar, window)
    lowest, highest = windows.min(axis=(3, 4, 5)), windows.max(axis=(3, 4, 5))
    floor = scatter(sar, highest <= np.quantile(highest, 0.3))
    if (sar < 0).any():
        floor = max(floor, 1.48 * float(np.median(-sar[sar < 0])))
    floor = max(floor, 1e-9 * float(np.abs(sar).max()), 1e-100)
    strong = lowest > max(10 * floor, 1e-3 * float(sar.max()))
    relative = scatter(np.log(np.maximum(sar, floor)), strong) if strong.sum() >= 4 else 0.01
    return Noise(max(relative, P["eps"]), floor)


class DepthFit:
    """The fitted profiles of all columns."""

    def __init__(self, x_mm: Array, y_mm: Array, z_mm: Array, sar: Array, noise: Noise) -> None:
        self._z_mm = z_mm
        self._lateral_shape = sar.shape[:2]
        columns = sar.reshape(-1, len(z_mm))
        self._set_basis(columns)
        usable = np.logical_and.accumulate(columns > _USABLE * noise.floor, axis=1)
        usable &= usable[:, 1:2]
        level = np.maximum(columns, noise.floor)
        # Weak columns and deep layers add little to a cube, so they may not steer the fit.
        slack = P["lat"] * level.max(axis=0) + P["deep"] * level.max()
        weights = usable / (
            noise.relative**2 * (1 + (slack / level) ** 2) + (noise.floor / level) ** 2
        )

        basis = self._basis(z_mm)
        share = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
        centred = basis - (share @ basis)[:, None, :]  # this takes the amplitudes out of the fit
        weighted = (centred * weights[:, :, None]).transpose(0, 2, 1)
        normal = weighted @ centred
        target = (weighted @ np.log(level)[:, :, None])[:, :, 0]
        pooled = _pooled_shapes(_lateral_terms(x_mm, y_mm, level), normal, target)
        rest = target - (normal @ pooled[:, :, None])[:, :, 0]
        self._shapes = pooled + _own_shapes(normal, rest)
        self._trusted_mm = z_mm[np.maximum(usable.sum(axis=1) - 1, 0)]

        # Amplitudes come from the readings themselves, so that negative ones count as they should.
        self._amplitudes = np.ones(len(columns))
        shapes = self.at(z_mm).reshape(columns.shape)
        expected = shapes * level[:, :1]
        slack = P["deep"] * level.max() * P["amp"]
        gain = shapes / (noise.relative**2 * (expected**2 + slack**2) + noise.floor**2)
        self._amplitudes = np.maximum((gain * columns).sum(axis=1) / (gain * shapes).sum(axis=1), 0)

    def at(self, z_mm: Array) -> Array:
        """SAR at these depths, indexed [x, y, z]."""
        origin = self._basis(self._z_mm[:1])
        logarithms = self._shapes @ (self._basis(z_mm) - origin).T
        # Below its last usable reading a column may only fall.
        last = (self._shapes * (self._basis(self._trusted_mm) - origin)).sum(axis=1, keepdims=True)
        below = z_mm > self._trusted_mm[:, None]
        logarithms = np.where(below, np.minimum(logarithms, last), logarithms)
        profiles = self._amplitudes[:, None] * np.exp(np.clip(logarithms, -200, 50))
        return profiles.reshape(*self._lateral_shape, len(z_mm))

    def _set_basis(self, columns: Array) -> None:
        self._scale_mm = P["z0"] * float(self._z_mm[1] + self._z_mm[0]) / 3
        self._knots = np.linspace(0, np.log1p(self._z_mm[-1] / self._scale_mm), 24)
        variances, modes = np.linalg.eigh(self._kernel(self._knots))
        count = int(P["n"])
        self._modes = modes[:, -count:] / np.sqrt(np.maximum(variances[-count:], 1e-12))

    def _kernel(self, warped: Array) -> Array:
        return np.exp(-0.5 * ((warped[:, None] - self._knots) / P["ell"]) ** 2)

    def _basis(self, z_mm: Array) -> Array:
        """A straight line, for plane-wave decay, then bends that are quickest near the surface."""
        bends = self._kernel(np.log1p(np.minimum(z_mm, self._z_mm[-1]) / self._scale_mm))
        return np.column_stack([z_mm / self._scale_mm, P["bend"] * bends @ self._modes])


def _lateral_terms(x_mm: Array, y_mm: Array, level: Array) -> Array:
    """What the shape may depend on: place (a tilted beam) and strength (a widening one)."""
    strength = level[:, :2].sum(axis=1) / level[:, :2].sum(axis=1).max()
    x, y = (axis.ravel() for axis in np.meshgrid(x_mm, y_mm, indexing="ij"))
    x, y = (axis - np.average(axis, weights=strength**2) for axis in (x, y))
    terms = np.column_stack([x, y, x * x + y * y, x * x - y * y, x * y, strength, np.log(strength)])
    terms -= np.average(terms, axis=0, weights=strength)
    terms /= np.sqrt(np.average(terms**2, axis=0, weights=strength)) + 1e-9
    return np.column_stack([np.ones(len(x)), terms])


def _pooled_shapes(terms: Array, normal: Array, target: Array) -> Array:
    """Ridge regression in which each term's slope and bends get the variance that they earn."""
    count, size = terms.shape[1], target.shape[1]
    pairs = (terms[:, :, None] * terms[:, None, :]).reshape(len(terms), -1)
    matrix = (pairs.T @ normal.reshape(len(terms), -1)).reshape(count, count, size, size)
    matrix = matrix.transpose(0, 2, 1, 3).reshape(count * size, -1)
    vector = (terms.T @ target).ravel()
    group = (2 * np.arange(count)[:, None] + (np.arange(size) > 0)).ravel()
    variance = np.where(np.arange(2 * count) < 2, 1.0, 0.01)
    for _ in range(int(P["it"])):
        inverse = np.linalg.inv(matrix + np.diag(1 / variance[group]))
        solution = inverse @ vector
        determined = np.bincount(group, 1 - inverse.diagonal() / variance[group])
        variance = np.clip(np.bincount(group, solution**2) / np.maximum(determined, 1e-6), 1e-9, 10)
    return np.asarray(terms @ solution.reshape(count, size))


def _own_shapes(normal: Array, target: Array) -> Array:
    """Ridge regression per column, with the one variance that makes the readings likeliest."""
    strengths, modes = np.linalg.eigh(normal)
    strengths = np.maximum(strengths, 0)
    projections = (target[:, None, :] @ modes)[:, 0, :]
    variances = np.logspace(-8, 0, 17)[:, None, None]
    gains = variances / (1 + variances * strengths)
    evidence = (gains * projections**2 - np.log1p(variances * strengths)).sum(axis=(1, 2))
    return np.asarray((modes @ (gains[evidence.argmax()] * projections)[:, :, None])[:, :, 0])
