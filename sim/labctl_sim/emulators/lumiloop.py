"""LUMILOOP's TCP server program, with one LSProbe."""

import math

from labctl import units
from labctl_sim.emulators.scpi import ScpiEmulator, boolean, command, integer, number
from labctl_sim.physics import OVERLOAD

_START_S = 2.0
_READING_S = 0.01
# Invented: a real probe's modes each cover their own band. As the probe for power density, it
# reaches as high as its settings say.
_RANGE_HZ = (9e3, 18e9)
_probe = integer(0, 1)


class LsProbeEmulator(ScpiEmulator):
    identity = "LUMILOOP,LSProbe,1.2,emulated"
    reply_end = b"\r\n"

    def reset(self) -> None:
        super().reset()
        self.laser_on = False
        self.mode = 0
        self.frequency_hz = 1e8
        self._ready_at_s = math.inf

    def _restart(self) -> None:
        self._ready_at_s = self.physics.clock.monotonic_s() + _START_S

    @command("SYSTem:COUnt?")
    def count(self) -> int:
        return 1

    @command("MEASure:SERial?")
    def serial_number(self, probe: str) -> int:
        _probe(probe)
        return 101

    @command("SYSTem:LASer:ENable")
    def enable_laser(self, state: str, probe: str) -> None:
        _probe(probe)
        if boolean(state) and not self.laser_on:
            self._restart()
        self.laser_on = boolean(state)

    @command("SYSTem:MODe")
    def set_mode(self, mode: str, probe: str) -> None:
        _probe(probe)
        if integer(0, 8)(mode) != self.mode:
            self.mode = integer(0, 8)(mode)
            self._restart()

    @command("SYSTem:MODe?")
    def get_mode(self, probe: str) -> int:
        _probe(probe)
        return self.mode

    @command("SYSTem:FREQuency")
    def set_frequency(self, frequency_hz: str, probe: str) -> None:
        _probe(probe)
        rated_hz = units.parse_range(self.settings["range"], units.FREQUENCY)[1]
        highest_hz = rated_hz if self.slot == "ipd_probe" else _RANGE_HZ[1]
        self.frequency_hz = min(max(number(0, 1e12)(frequency_hz), _RANGE_HZ[0]), highest_hz)

    @command("SYSTem:FREQuency?")
    def get_frequency(self, probe: str) -> float:
        _probe(probe)
        return self.frequency_hz

    @command("MEASure:RDY?")
    def ready(self, probe: str) -> bool:
        _probe(probe)
        return self.laser_on and self.physics.clock.monotonic_s() >= self._ready_at_s

    @command("MEASure:ALL?")
    def measure(self, probe: str) -> str:
        if not self.ready(probe) or self.physics.fault(self.slot, (OVERLOAD,)):
            return "NAN,NAN,NAN,NAN"
        self.physics.clock.sleep(_READING_S)
        axes = [math.sqrt(max(square, 0.0)) for square in self.physics.field_squared(self.slot)]
        return ",".join(f"{value:.6f}" for value in (*axes, math.hypot(*axes)))
