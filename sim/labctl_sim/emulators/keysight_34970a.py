"""A Keysight 34970A on RS-232, with a 34901A module in each slot and sensors wired to it."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from labctl import units
from labctl.errors import InputError
from labctl_sim.emulators import axes
from labctl_sim.emulators.scpi import (
    Parameter,
    ScpiEmulator,
    ScpiError,
    block,
    boolean,
    command,
    integer,
    keyword,
    number,
)
from labctl_sim.physics import OVERLOAD, Physics

_CHANNELS = {module + channel for module in (100, 200, 300) for channel in range(1, 21)}
_NPLC = (0.02, 0.2, 1, 2, 10, 20, 100, 200)
_OVER_RANGE = 9.9e37
# Invented, but of a real probe's order.
_LEADS_OHM = 4e6
_OFFSETS_V = (3.1e-6, -2.4e-6, 1.7e-6)


@dataclass
class _Channel:
    function: str = "VOLT"
    high_impedance: bool = False
    nplc: float = 1.0
    autozero: bool = True
    delay_s: float = 0.002
    unit: str = "C"


class _DiodeProbe:
    """A probe that is just as its certificate says."""

    def __init__(self, physics: Physics, slot: str, calibration: object) -> None:
        if not isinstance(calibration, Mapping):
            raise InputError(f"{slot}: an emulated probe needs the content of its `calibration`.")
        self.physics, self.slot = physics, slot
        self.norm = axes.factors(calibration["norm"])
        self.dcp_v = [units.parse(v, units.VOLTAGE) for v in axes.per_axis(calibration["dcp"])]
        self.spans = [
            (units.parse_range(span["range"], units.FREQUENCY), axes.factors(span["factors"]))
            for span in calibration["conv_f"]
        ]

    def volts(self) -> list[float]:
        frequency_hz, crest_factor = self.physics.carrier() or (0.0, 1.0)

        def remoteness(span: tuple[tuple[float, float], list[float]]) -> tuple[bool, float]:
            low, high = span[0]
            return not low <= frequency_hz <= high, abs((low + high) / 2 - frequency_hz)

        conv_f = min(self.spans, key=remoteness)[1]
        volts = []
        for axis, square in enumerate(self.physics.field_squared(self.slot)):
            ideal_v = square * self.norm[axis] * conv_f[axis] * 1e-6
            # Square-law for weak fields, and linear in E for strong ones.
            root = math.sqrt(max(1 + 4 * ideal_v * crest_factor / self.dcp_v[axis], 0.0))
            volts.append(2 * ideal_v / (1 + root))
        return volts


class Keysight34970aEmulator(ScpiEmulator):
    serial = True
    identity = "HEWLETT-PACKARD,34970A,0,13-2-2 emulated"
    reply_end = b"\r\n"
    queue_length = 10

    trigger_source = Parameter("TRIGger:SOURce", "IMM", keyword("IMMediate", "BUS", "EXTernal"))
    trigger_count = Parameter("TRIGger:COUNt", 1, integer(1, 50000))

    def __init__(self, physics: Physics, slot: str, settings: Mapping[str, Any]) -> None:
        super().__init__(physics, slot, settings)
        self._slots: dict[int, str] = {}
        self._diodes: dict[int, tuple[_DiodeProbe, int]] = {}
        self._addressed = slot
        self.attach(slot, settings)

    def attach(self, slot: str, settings: Mapping[str, Any]) -> bool:
        is_probe = "calibration" in settings
        wanted = (
            settings.get("channels", (101, 102, 103))
            if is_probe
            else [settings.get("channel", 105)]
        )
        channels = [int(channel) for channel in wanted]
        if self._slots.keys() & channels:
            return False
        if is_probe:
            probe = _DiodeProbe(self.physics, slot, settings["calibration"])
            self._diodes |= {channel: (probe, axis) for axis, channel in enumerate(channels)}
        self._slots |= dict.fromkeys(channels, slot)
        return True

    def fault_slot(self, message: bytes) -> str | None:
        """A fault belongs to the driver whose channel was named last."""
        if named := re.search(rb"\(@(\d{3})", message):
            self._addressed = self._slots.get(int(named[1]), self.slot)
        return self._addressed if b"?" in message else None

    def reset(self) -> None:
        super().reset()
        self.channels = {channel: _Channel() for channel in _CHANNELS}
        self.scan_list: list[int] = []

    @command("CONFigure:VOLTage[:DC]")
    def configure_volts(self, range_v: str, channels: str) -> None:
        if range_v.upper() != "AUTO":
            number(0, 300)(range_v)
        self._configure("VOLT", _channel_list(channels))

    @command("CONFigure:TEMPerature")
    def configure_temperature(self, sensor: str, alpha: str, channels: str) -> None:
        keyword("85", "91")(alpha)
        listed = _channel_list(channels)
        if keyword("RTD", "FRTD")(sensor) == "FRTD" and any(n % 100 > 10 for n in listed):
            raise ScpiError(306, "Part of a 4-wire pair")
        self._configure("TEMP", listed)

    def _configure(self, function: str, channels: list[int]) -> None:
        self.channels |= {channel: _Channel(function) for channel in channels}
        self.scan_list = channels
        self.trigger_source, self.trigger_count = "IMM", 1

    def _each(self, channels: str, function: str | None = None) -> list[_Channel]:
        found = [self.channels[channel] for channel in _channel_list(channels)]
        if function and any(channel.function != function for channel in found):
            raise ScpiError(-221)
        return found

    @command("INPut:IMPedance:AUTO")
    def set_impedance(self, state: str, channels: str) -> None:
        for channel in self._each(channels, "VOLT"):
            channel.high_impedance = boolean(state)

    @command("INPut:IMPedance:AUTO?")
    def impedance(self, channels: str) -> str:
        return ",".join(str(int(each.high_impedance)) for each in self._each(channels, "VOLT"))

    @command("[SENSe:]VOLTage[:DC]:NPLC")
    def set_nplc(self, cycles: str, channels: str) -> None:
        asked = number(0.02, 200)(cycles)
        for channel in self._each(channels, "VOLT"):
            channel.nplc = min(nplc for nplc in _NPLC if nplc >= asked)
            channel.autozero = channel.nplc >= 1

    @command("[SENSe:]ZERO:AUTO")
    def set_autozero(self, state: str, channels: str) -> None:
        for channel in self._each(channels):
            channel.autozero = boolean(state)

    @command("ROUTe:CHANnel:DELay")
    def set_delay(self, delay_s: str, channels: str) -> None:
        for channel in self._each(channels):
            channel.delay_s = number(0, 60)(delay_s)

    @command("UNIT:TEMPerature")
    def set_unit(self, unit: str, channels: str) -> None:
        for channel in self._each(channels, "TEMP"):
            channel.unit = keyword("C", "F", "K")(unit)

    @command("ROUTe:SCAN")
    def set_scan_list(self, channels: str) -> None:
        self.scan_list = _channel_list(channels)

    @command("ROUTe:SCAN?")
    def get_scan_list(self) -> bytes:
        return block(f"(@{','.join(map(str, self.scan_list))})".encode())

    @command("READ?")
    def read(self) -> str:
        if self.trigger_source != "IMM":
            raise ScpiError(-214)
        if not self.scan_list:
            raise ScpiError(113, "Channel list: empty scan list")
        values = [value for _ in range(self.trigger_count) for value in self._scan()]
        return ",".join(f"{value:+.8E}" for value in values)

    def _scan(self) -> list[float]:
        scanned = [self.channels[channel] for channel in self.scan_list]
        self.physics.clock.sleep(sum(c.delay_s + c.nplc / 50 * (1 + c.autozero) for c in scanned))
        probes = dict.fromkeys(self._diodes[n][0] for n in self.scan_list if n in self._diodes)
        volts = {probe: probe.volts() for probe in probes}
        for probe in probes:
            if self.physics.fault(probe.slot, (OVERLOAD,)):
                volts[probe][0] = math.inf
        values = []
        for n, channel in zip(self.scan_list, scanned, strict=True):
            if channel.function == "TEMP":
                values.append(self._temperature(n, channel.unit))
            elif n in self._diodes:
                probe, axis = self._diodes[n]
                loading = 1.0 if channel.high_impedance else 10e6 / (10e6 + _LEADS_OHM)
                values.append(min(volts[probe][axis] * loading + _OFFSETS_V[axis], _OVER_RANGE))
            else:
                values.append(_OFFSETS_V[0])
        return values

    def _temperature(self, channel: int, unit: str) -> float:
        if channel not in self._slots or channel in self._diodes:
            return _OVER_RANGE
        celsius = self.physics.temperature_c(self._slots[channel])
        return {"C": celsius, "F": celsius * 1.8 + 32, "K": celsius + 273.15}[unit]


def _channel_list(text: str) -> list[int]:
    """In ascending order. Within a range, channels that do not exist are skipped in silence."""
    if not re.fullmatch(r"\(@\d{3}(:\d{3})?(,\d{3}(:\d{3})?)*\)", text):
        raise ScpiError(-102)
    channels: set[int] = set()
    for part in text[2:-1].split(","):
        ends = sorted(int(end) for end in part.split(":"))
        if not _CHANNELS.issuperset(ends):
            raise ScpiError(112, "Channel list: channel number out of range")
        channels |= _CHANNELS.intersection(range(ends[0], ends[-1] + 1))
    return sorted(channels)
