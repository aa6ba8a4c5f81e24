"""A guard against scans that no smooth field explains, as when the device's power dipped.

The logarithms of the readings around the peak are taken as a smooth random field plus noise. For
every run of consecutive readings, in every order of the axes, least squares gives the jump in level
that the run has against the rest, and that jump's standard deviation.
"""

import itertools

import numpy as np

from labctl.evaluation.area import Array
from labctl.evaluation.sar_depth import Noise

ROUGHNESS_LIMIT = 6.0
"""Above this many standard deviations, a scan is not to be trusted."""

Q = dict(
    a=1.0, la=2.5, a2=0.05, b=0.5, lb=2.5, lz=1.5, c=0.5, lc=1.0, z0=1.0, s=0.3, ls=2.0, n=0.012
)
_WINDOW = (5, 5, 7)


def roughness(x_mm: Array, y_mm: Array, z_mm: Array, sar: Array, noise: Noise) -> float:
    """The most significant jump of any run near the peak, in standard deviations."""
    top = sar[:, :, :3].sum(axis=2)
    centre = (*np.unravel_index(top.argmax(), top.shape), 0)
    window = tuple(
        slice(start := max(min(int(at) - size // 2, length - size), 0), start + size)
        for at, size, length in zip(centre, _WINDOW, sar.shape, strict=True)
    )
    sar = sar[window]
    if sar.max() < 20 * noise.floor:
        return 0.0
    level = np.maximum(sar, noise.floor).ravel()
    # A lost reading is judged by what its neighbours say it should have been.
    variance = Q["n"] ** 2 + (1.5 * noise.floor / level) ** 2 + (2e-4 * level.max() / level) ** 2
    variance[level < 4 * noise.floor] = 100
    covariance = _smooth_field(x_mm[window[0]], y_mm[window[1]], z_mm[window[2]])
    precision = np.linalg.inv(covariance + np.diag(variance))
    surprise = precision @ np.log(level / level.max())
    worst = 0.0
    for axes in itertools.permutations(range(3)):
        order = np.arange(sar.size).reshape(sar.shape).transpose(axes).ravel()
        sums = np.append(0, surprise[order].cumsum())
        blocks = np.pad(precision[order][:, order].cumsum(axis=0).cumsum(axis=1), (1, 0))
        information = blocks.diagonal()[:, None] + blocks.diagonal() - 2 * blocks
        worst = max(worst, float(((sums[:, None] - sums) ** 2 / (information + 1)).max()))
    return float(np.sqrt(worst))


def _smooth_field(x_mm: Array, y_mm: Array, z_mm: Array) -> Array:
    """The covariance of log SAR among smooth fields, for readings in [x, y, z] order."""
    x, y = ((axis - axis.mean()) / np.diff(axis).mean() for axis in (x_mm, y_mm))
    z = z_mm / (Q["z0"] * z_mm[1])

    def bell(axis: Array, length: float) -> Array:
        return np.exp(-0.5 * ((axis[:, None] - axis) / length) ** 2)

    def lateral(length: float) -> Array:
        return np.kron(bell(x, length), bell(y, length))

    flat = np.ones((len(z), len(z)))
    line = np.outer(z, z)
    separable = np.kron(bell(x, 1), np.ones((len(y),) * 2)) + np.kron(
        np.ones((len(x),) * 2), bell(y, 1)
    )
    return np.asarray(
        np.kron(
            100 * lateral(10)
            + Q["a"] ** 2 * (lateral(Q["la"]) + 0.1 * separable)
            + Q["a2"] ** 2 * lateral(1),
            flat,
        )
        + np.kron(lateral(np.inf), 4 * line + Q["c"] ** 2 * bell(np.log1p(z), Q["lc"]))
        + np.kron(lateral(Q["lb"]), Q["b"] ** 2 * bell(np.log1p(z), Q["lz"]))
        + np.kron(lateral(Q["ls"]), Q["s"] ** 2 * line)
    )
