"""The arm behind a Universal Robots controller's three ports."""

import math
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from labctl.instruments.roles import Pose
from labctl_sim.emulators.motion import Motion
from labctl_sim.physics import Physics

POWER_OFF, POWER_ON, IDLE, RUNNING = 3, 4, 5, 7
NORMAL, PROTECTIVE_STOP = 1, 3

_NUMBER = r"(-?\d+(?:\.\d+)?)"
_POSE = r"p\[" + ",".join([_NUMBER] * 6) + r"\]"
_STATEMENTS = {
    "set_tcp": rf"set_tcp\(p\[{_NUMBER},{_NUMBER},{_NUMBER}(?:,0(?:\.0*)?){{3}}\]\)",
    "movel": rf"movel\({_POSE},a=[\d.]+,v=[\d.]+,r=0\)",
    "stopl": rf"stopl\({_NUMBER}\)",
    "register": rf"write_output_integer_register\(([1-3]?\d|4[0-7]),{_NUMBER}\)",
}


class Arm:
    """`probe_mm` is where the tip really is, from the flange. Poses are of the tool point."""

    def __init__(self, physics: Physics, slot: str, probe_mm: Sequence[float]) -> None:
        self.physics = physics
        self.slot = slot
        self.remote = True
        self.motion: Motion | None = None
        self._probe_mm = np.array(probe_mm)
        self.power_cycle()

    def power_cycle(self) -> None:
        self.halt()
        self.mode, self.safety = POWER_OFF, NORMAL
        self.registers = [0] * 48
        self.stopped_s = 0.0
        self.recipe: list[str] = []  # of RTDE
        self.streaming = False
        self._tool_mm = np.zeros(3)
        self._coming: tuple[float, int] | None = None

    def change_mode(self, mode: int, takes_s: float) -> None:
        self._coming = self.physics.clock.monotonic_s() + takes_s, mode

    def halt(self) -> None:
        if self.motion:
            self.motion.end_here()
        self.motion = None
        self._program: list[tuple[str, list[float]]] = []

    def run(self, text: str) -> None:
        """A program that is invalid, or comes at the wrong time, is dropped without a word."""
        self.advance()
        head, *lines, _ = (re.sub(r"\s", "", line) for line in text.splitlines())
        program = [
            (name, [float(number) for number in match.groups()])
            for line in lines
            for name, pattern in _STATEMENTS.items()
            if (match := re.fullmatch(pattern, line))
        ]
        is_valid = re.fullmatch(r"def\w+\(\):", head) and len(program) == len(lines)
        if is_valid and self.remote and (self.mode, self.safety) == (RUNNING, NORMAL):
            self.halt()
            self._program = program
            self.advance()

    def advance(self) -> None:
        """Catch up with the clock."""
        now_s = self.physics.clock.monotonic_s()
        if self._coming and now_s >= self._coming[0]:
            self.mode, self._coming = self._coming[1], None
        while not (self.motion and self.motion.left_s):
            if self.motion and self.motion.fault == "scanner_alarm":
                self.halt()
                self.safety, self.stopped_s = PROTECTIVE_STOP, now_s
            elif self.motion:
                self.motion.end_here()
                self.motion = None
            if not self._program:
                return
            name, numbers = self._program.pop(0)
            if name == "set_tcp":
                self._tool_mm = 1000 * np.array(numbers)
            elif name == "register":
                self.registers[int(numbers[0])] = int(numbers[1])
            elif name == "movel":
                self.motion = Motion(self.physics, self.slot, self._tip_at(numbers))

    def tool_pose(self) -> list[float]:
        tip = self.motion.pose() if self.motion else self.physics.tip()
        x, y = _unrolled(tip.axis)
        cos, sin = math.cos(math.radians(tip.roll_deg)), math.sin(math.radians(tip.roll_deg))
        axes = np.column_stack([cos * x + sin * y, sin * x - cos * y, np.negative(tip.axis)])
        point_mm = tip[:3] + axes @ (self._tool_mm - self._probe_mm)
        return [*(point_mm / 1000), *Rotation.from_matrix(axes).as_rotvec()]

    def _tip_at(self, tool_pose: list[float]) -> Pose:
        axes = Rotation.from_rotvec(tool_pose[3:]).as_matrix()
        tip_mm = 1000 * np.array(tool_pose[:3]) + axes @ (self._probe_mm - self._tool_mm)
        # Rounding takes away what the few digits of a command have added.
        x_mm, y_mm, z_mm = tip_mm.round(6).tolist()
        i, j, k = (-axes[:, 2]).round(7).tolist()
        x, y = _unrolled((i, j, k))
        roll_deg = math.degrees(math.atan2(axes[:, 0] @ y, axes[:, 0] @ x))
        return Pose(x_mm, y_mm, z_mm, (i, j, k), round(roll_deg, 5))


def _unrolled(axis: Sequence[float]) -> NDArray[np.float64]:
    """The probe's x and y at roll 0, by Rodrigues' formula for the turn from z to this axis."""
    i, j, k = axis
    share = 1 / max(1 + k, 1e-12)
    return np.array(
        [[1 - share * i * i, -share * i * j, -i], [-share * i * j, 1 - share * j * j, -j]]
    )
