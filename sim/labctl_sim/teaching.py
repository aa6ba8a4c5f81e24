"""The simulated operator at `labctl bench teach`, who can see where each point really is."""

import math

from labctl.instruments.roles import Prompt
from labctl_sim import room
from labctl_sim.world import World

_CLOSE_ENOUGH_MM = 0.01
_STEP_S = 2.0


def bring_tip(world: World, prompt: Prompt) -> str:
    """Uses the pendant, or returns the next step to type: sideways first, and then down."""
    details, tip = prompt.details, world.tip()
    x, y, z = (a + b for a, b in zip(room.ORIGIN_MM, details["phantom_mm"], strict=True))
    world.clock.sleep(_STEP_S)
    if prompt.kind == "confirm":
        world.place_tip(tip._replace(x_mm=x, y_mm=y))
        world.place_tip(tip._replace(x_mm=x, y_mm=y, z_mm=z))
        return ""
    for axis, off_mm in zip("xyz", (x - tip.x_mm, y - tip.y_mm, z - tip.z_mm), strict=True):
        if abs(off_mm) > _CLOSE_ENOUGH_MM:
            longest_mm = details["down_mm" if axis == "z" else "sideways_mm"]
            return f"{axis} {math.copysign(min(abs(off_mm), longest_mm), off_mm):.3f}"
    return "ok"
