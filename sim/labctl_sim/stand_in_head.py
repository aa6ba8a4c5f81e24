"""An invented, curved stand-in for the standard head phantom. It is not that phantom's shape.

Two bowls (elliptic paraboloids) lie side by side and meet in a ridge along y = 0. Coordinates are
the phantom's own, in mm: z is up into the liquid, and +x runs from the ear to the mouth. The mesh
ends at X_RANGE_MM and Y_RANGE_MM; the formulas go on rising beyond them.
"""

import math
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Number = TypeVar("Number", float, Floats)

_EAR_Y_MM = 130.0
EARS_MM = {"left": (0.0, _EAR_Y_MM, 0.0), "right": (0.0, -_EAR_Y_MM, 0.0)}
X_RANGE_MM = (-90.0, 190.0)
Y_RANGE_MM = (-230.0, 230.0)
# On the rim. No two sides are equal, so points taught in the wrong order cannot fit.
REFERENCE_POINTS_MM = ((-90.0, -230.0, 200.0), (190.0, -100.0, 200.0), (0.0, 230.0, 200.0))

# Radii of curvature at the ear, where they are least. They give a slope of 35° at the far corners
# of a handset's scan area, so a vertical probe breaks SCN-7 there.
_RADIUS_X_MM, _RADIUS_Y_MM = 300.0, 125.0
_RIDGE_MM = _EAR_Y_MM**2 / (2 * _RADIUS_Y_MM)
_MESH_ERROR_MM = 0.0198
_CONVERGED_MM = 1e-9
_OFF_AXIS_MM = 1e-9  # high over a bowl's axis two points are equally near: this picks one


def height_mm(x: Any, y: Any) -> Any:
    """The inner surface's z: a float for floats, an array for arrays."""
    return x * x / (2 * _RADIUS_X_MM) + (abs(y) - _EAR_Y_MM) ** 2 / (2 * _RADIUS_Y_MM)


def normal(x: ArrayLike, y: ArrayLike) -> Floats:
    """Unit normals into the liquid, shaped [..., 3]."""
    x, y = np.broadcast_arrays(x, y)
    slope_y = (y - np.sign(y) * _EAR_Y_MM) / _RADIUS_Y_MM
    up = np.stack([-x / _RADIUS_X_MM, -slope_y, np.ones(x.shape)], axis=-1)
    return np.asarray(up / np.linalg.norm(up, axis=-1, keepdims=True))


def foot(x: ArrayLike, y: ArrayLike, z: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """x and y of the nearest surface point, and the depth: negative in and below the shell."""
    x, y, z = np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in (x, y, z)))
    foot_x, across = _nearest(x, np.abs(y) - _EAR_Y_MM, z, _RADIUS_Y_MM)
    foot_y = np.maximum(across + _EAR_Y_MM, 0)
    if (foot_y == 0).any():  # that bowl has ended, so the ridge is nearest
        foot_x = np.where(foot_y == 0, _nearest(0 * x, x, z - _RIDGE_MM, _RADIUS_X_MM)[1], foot_x)
    foot_y = np.copysign(foot_y, y)
    return foot_x, foot_y, _depth_mm(x, y, z, foot_x, foot_y)


def foot_at(x: float, y: float, z: float) -> tuple[float, float, float]:
    """`foot` for one point, quick enough for every reading."""
    foot_x, across = _nearest(x, abs(y) - _EAR_Y_MM, z, _RADIUS_Y_MM)
    if across <= -_EAR_Y_MM:
        foot_x, across = _nearest(0.0, x, z - _RIDGE_MM, _RADIUS_X_MM)[1], -_EAR_Y_MM
    foot_y = math.copysign(across + _EAR_Y_MM, y)
    return foot_x, foot_y, _depth_mm(x, y, z, foot_x, foot_y)


@cache
def stl() -> bytes:
    """The inner surface as a binary STL file, within 0.02 mm in height."""
    # A cell's chord lies up to (dx²/Rx + dy²/Ry) / 8 above the bowl. Lowering the vertices by half
    # of that shares the error between both signs, which halves the number of triangles.
    dx, dy = (math.sqrt(8 * _MESH_ERROR_MM * radius) for radius in (_RADIUS_X_MM, _RADIUS_Y_MM))
    x, y = np.meshgrid(
        np.linspace(*X_RANGE_MM, math.ceil((X_RANGE_MM[1] - X_RANGE_MM[0]) / dx) + 1),
        np.linspace(*Y_RANGE_MM, 2 * math.ceil(Y_RANGE_MM[1] / dy) + 1),  # a row on the ridge
        indexing="ij",
    )
    grid = np.stack([x, y, height_mm(x, y) - _MESH_ERROR_MM], axis=-1)
    a, b, c, d = grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]
    corners = np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 3)
    records = np.zeros(len(corners), [("vectors", "<f4", (4, 3)), ("attribute", "<u2")])
    records["vectors"][:, 0] = normal(*corners.mean(axis=1).T[:2])
    records["vectors"][:, 1:] = corners
    header = b"labctl simulator: invented stand-in, not the standard head. Unit: mm".ljust(80)
    return header + len(records).to_bytes(4, "little") + records.tobytes()


def _nearest(u: Number, v: Number, z: Number, radius_mm: float) -> tuple[Number, Number]:
    """The nearest (u, v) on z = u²/2Rx + v²/2R, for a radius R of at most Rx.

    A point t higher than its foot has that foot at (u Rx/(Rx - t), v R/(R - t)). The foot's height
    must then be z - t, an equation that is convex in gap = R - t. So Newton's method cannot fail
    from a gap that is too small, as the starting value is.
    """
    single = not isinstance(z, np.ndarray)
    larger: Any = max if single else np.maximum
    v = v + _OFF_AXIS_MM * (abs(v) < _OFF_AXIS_MM / 2)
    above = larger(z - u * u / (2 * _RADIUS_X_MM) - v * v / (2 * radius_mm), 0.0)
    gap = larger(radius_mm - above, abs(v) * (radius_mm / (2 * larger(z, radius_mm))) ** 0.5 / 2)
    for _ in range(100):
        gap_u = gap + (_RADIUS_X_MM - radius_mm)
        foot_u, foot_v = u * _RADIUS_X_MM / gap_u, v * radius_mm / gap
        rise_u, rise_v = foot_u * foot_u / _RADIUS_X_MM, foot_v * foot_v / radius_mm
        excess = (rise_u + rise_v) / 2 + radius_mm - gap - z
        unfinished = abs(excess) > _CONVERGED_MM
        if not (unfinished if single else unfinished.any()):
            break
        gap = gap + excess / (1 + rise_u / gap_u + rise_v / gap)
    return foot_u, foot_v


def _depth_mm(x: Number, y: Number, z: Number, foot_x: Number, foot_y: Number) -> Number:
    rise = z - height_mm(foot_x, foot_y)
    distance: Number = ((x - foot_x) ** 2 + (y - foot_y) ** 2 + rise**2) ** 0.5
    signed: Number = distance * (1 - 2 * (rise < 0))
    return signed
