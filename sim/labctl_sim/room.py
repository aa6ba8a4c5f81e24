"""Where things really are in the simulated room, and what the probe would hit."""

import math

from labctl.instruments.roles import Pose
from labctl_sim import stand_in_head

ORIGIN_MM = (-400.0, -300.0, -350.0)  # of whichever phantom is set up, in the scanner's coordinates
TRAVEL_MM = ((-800.0, -600.0, -400.0), (0.0, 0.0, 0.0))
HOME = Pose(-2.0, -2.0, -2.0)
WALL_MM = 200.0
_FLAT_HALF_AXES_MM = (300.0, 200.0)
_PATH_STEP_MM = 5.0


def on_stage(x_mm: float, y_mm: float, z_mm: float) -> tuple[float, float, float]:
    return x_mm - ORIGIN_MM[0], y_mm - ORIGIN_MM[1], z_mm - ORIGIN_MM[2]


def collision(stage: str, start: Pose, end: Pose) -> str | None:
    """What the tip hits on a straight way, if anything."""
    if not all(
        low - 1e-6 <= at <= high + 1e-6
        for low, at, high in zip(*(TRAVEL_MM[0], end[:3], TRAVEL_MM[1]), strict=True)
    ):
        return "the end of the scanner's travel"
    steps = int(math.dist(start[:3], end[:3]) / _PATH_STEP_MM) + 1
    (x0, y0, z0), (x1, y1, z1) = on_stage(*start[:3]), on_stage(*end[:3])
    for step in range(1, steps + 1):
        share = step / steps
        x, y, z = x0 + (x1 - x0) * share, y0 + (y1 - y0) * share, z0 + (z1 - z0) * share
        if z >= WALL_MM:
            continue
        if stage == "head":
            (x_low, x_high), (y_low, y_high) = stand_in_head.X_RANGE_MM, stand_in_head.Y_RANGE_MM
            if not (
                x_low < x < x_high and y_low < y < y_high and z > stand_in_head.height_mm(x, y)
            ):
                return "the head phantom"
        elif z <= 0:
            return "the device" if stage == "air" else "the phantom's floor"
        elif (
            stage == "flat"
            and math.hypot(x / _FLAT_HALF_AXES_MM[0], y / _FLAT_HALF_AXES_MM[1]) >= 1
        ):
            return "the phantom's wall"
    return None
