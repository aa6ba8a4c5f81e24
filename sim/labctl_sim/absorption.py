"""SAR in the liquid: hot spots that decay as it dictates, and their true cube averages."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labctl_sim import stand_in_head

Array = NDArray[np.float64]
VACUUM_F_PER_M = 8.8541878128e-12
_LIGHT_MM_PER_S = 299_792_458e3
_HALO = 0.03  # a faint, wide skirt around each hot spot
_HALO_WIDTH = 3.0
_SPREAD_MM = 60.0  # the depth at which a hot spot has doubled its area
_NEAR_FIELD, _NEAR_FIELD_MM = 0.15, 8.0  # what reactive fields add near the surface


@dataclass(frozen=True)
class Spot:
    x_mm: float
    y_mm: float
    width_mm: tuple[float, float]
    angle_deg: float = 0.0
    strength: float = 1.0


def decay_mm(frequency_hz: float, permittivity: float, conductivity: float) -> float:
    """The depth over which a plane wave's power falls to 1/e."""
    omega = 2 * math.pi * frequency_hz
    index = cmath.sqrt(complex(permittivity, -conductivity / (omega * VACUUM_F_PER_M)))
    return _LIGHT_MM_PER_S / (-2 * omega * index.imag)


def sar(
    spots: tuple[Spot, ...], decay: float, x: Any, y: Any, depth: Any, exp: Callable[[Any], Any]
) -> Any:
    """Per unit of absorbed power, for floats with `math.exp` or arrays with `numpy.exp`."""
    spread, total = 1 + depth / _SPREAD_MM, 0.0
    for spot in spots:
        cos, sin = math.cos(math.radians(spot.angle_deg)), math.sin(math.radians(spot.angle_deg))
        dx, dy = x - spot.x_mm, y - spot.y_mm
        u, v = (dx * cos + dy * sin) / spot.width_mm[0], (dy * cos - dx * sin) / spot.width_mm[1]
        exponent = -(u * u + v * v) / (2 * spread)
        total += spot.strength * (exp(exponent) + _HALO * exp(exponent / _HALO_WIDTH**2))
    near = 1 + _NEAR_FIELD * exp(-depth / _NEAR_FIELD_MM)
    return total / spread * near * exp(-depth / decay) / decay


def cube_average(
    spots: tuple[Spot, ...],
    decay: float,
    mass_g: float,
    cubes: Array,
    on_head_mm: tuple[float, float] | None = None,
) -> Array:
    """By Gauss's quadrature, for rows of (x, y, angle in degrees).

    `on_head_mm` is where the device's middle is on the stand-in head. There a cube's face follows
    the surface, and its sides are parallel to the normal at its middle.
    """
    side_mm = 10 * mass_g ** (1 / 3)
    nodes, weights = np.polynomial.legendre.leggauss(8)
    u, v, w = (axis.ravel() for axis in np.meshgrid(nodes, nodes, nodes, indexing="ij"))
    # Depths are drawn from the plane wave's decay, which makes the integrand nearly constant.
    reach = 1 - math.exp(-side_mm / (2 * decay))
    depth = -2 * decay * np.log1p(-reach * (w + 1) / 2)
    weight = np.einsum("i,j,k->ijk", weights, weights, weights).ravel() / 8
    weight = weight * 2 * decay * reach / side_mm * np.exp(depth / (2 * decay))
    x0, y0, angle = cubes[:, 0:1], cubes[:, 1:2], np.radians(cubes[:, 2:3])
    along = side_mm / 2 * (u * np.cos(angle) - v * np.sin(angle))
    across = side_mm / 2 * (u * np.sin(angle) + v * np.cos(angle))
    if on_head_mm is None:
        return np.asarray(sar(spots, decay, x0 + along, y0 + across, depth, np.exp) @ weight)
    x0, y0 = x0 + on_head_mm[0], y0 + on_head_mm[1]
    normal = stand_in_head.normal(x0, y0)
    first = np.cross([0.0, 1.0, 0.0], normal)
    first /= np.linalg.norm(first, axis=-1, keepdims=True)
    points = np.stack([x0, y0, stand_in_head.height_mm(x0, y0)], axis=-1)
    points = points + along[..., None] * first + across[..., None] * np.cross(normal, first)
    for _ in range(5):
        gap = stand_in_head.height_mm(points[..., 0], points[..., 1]) - points[..., 2]
        points = points + (gap * normal[..., 2])[..., None] * normal
    x, y, true_depth = stand_in_head.foot(*np.moveaxis(points + depth[:, None] * normal, -1, 0))
    return np.asarray(
        sar(spots, decay, x - on_head_mm[0], y - on_head_mm[1], true_depth, np.exp) @ weight
    )


def highest(average: Callable[[Array], Array], spots: tuple[Spot, ...]) -> float:
    """The best cube over place and rotation, by a pattern search from each hot spot."""
    moves = np.array(
        [move for move in product((-1, 0, 1), repeat=3) if np.count_nonzero(move) <= 1]
    )
    best = 0.0
    for spot in spots:
        starts = np.array([(spot.x_mm, spot.y_mm, angle) for angle in range(0, 90, 15)], float)
        cube, steps = starts[np.argmax(average(starts))], np.array([2.0, 2.0, 8.0])
        while steps[0] > 0.1:
            values = average(cube + moves * steps)
            move = moves[np.argmax(values)]
            if values.max() <= values[len(moves) // 2] * (1 + 1e-7):
                steps = steps / 2
            else:
                cube = cube + move * steps
        best = max(best, float(values.max()))
    return best
