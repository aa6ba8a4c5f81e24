"""Quantities as people write them (`2450 MHz`, `23 dBm`), read into plain floats."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal

from labctl.errors import InputError, did_you_mean

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?"


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity. Each unit is a factor to `unit`, or a function where none fits."""

    name: str
    unit: str
    example: str
    units: Mapping[str, float | Callable[[float], float]]


def dbm_to_w(power_dbm: float) -> float:
    return math.pow(10, power_dbm / 10) / 1000


def w_to_dbm(power_w: float) -> float:
    return 10 * math.log10(power_w * 1000)


FREQUENCY = Dimension("frequency", "Hz", "2450 MHz", {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9})
LENGTH = Dimension("length", "mm", "5 mm", {"mm": 1, "cm": 10, "m": 1000, "um": 1e-3, "μm": 1e-3})
POWER = Dimension(
    "power", "dBm", "23 dBm", {"dBm": 1, "W": w_to_dbm, "mW": lambda mw: w_to_dbm(mw / 1000)}
)
GAIN = Dimension("ratio", "dB", "3 dB", {"dB": 1})
PERCENT = Dimension("percentage", "%", "5 %", {"%": 1})
DURATION = Dimension(
    "time", "s", "10 min", {"ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": 86400, "days": 86400}
)
TEMPERATURE = Dimension("temperature", "C", "25 C", {"C": 1, "°C": 1, "degC": 1})
ANGLE = Dimension("angle", "deg", "15 deg", {"deg": 1, "°": 1})
SPEED = Dimension("speed", "mm/s", "50 mm/s", {"mm/s": 1, "mm/min": 1 / 60, "m/s": 1000})
ACCELERATION = Dimension("acceleration", "mm/s2", "200 mm/s2", {"mm/s2": 1, "m/s2": 1000})
SAR = Dimension("SAR", "W/kg", "1.2 W/kg", {"W/kg": 1, "mW/g": 1, "mW/kg": 1e-3})
POWER_DENSITY = Dimension("power density", "W/m2", "10 W/m2", {"W/m2": 1, "mW/cm2": 10})
E_FIELD = Dimension("electric field", "V/m", "10 V/m", {"V/m": 1, "mV/m": 1e-3, "kV/m": 1e3})
H_FIELD = Dimension("magnetic field", "A/m", "0.1 A/m", {"A/m": 1, "mA/m": 1e-3})
CURRENT = Dimension("current", "mA", "20 mA", {"mA": 1, "A": 1000})
VOLTAGE = Dimension("voltage", "V", "100 mV", {"V": 1, "mV": 1e-3, "uV": 1e-6, "μV": 1e-6})


def normalise(text: str) -> str:
    """Full-width forms and the various dashes as plain ASCII."""
    return re.sub("[−‐‑‒–—]", "-", unicodedata.normalize("NFKC", text)).strip()


def parse(value: object, dimension: Dimension) -> float:
    """`2450 MHz` as a float in the dimension's own unit. A bare number is refused."""
    match = re.fullmatch(rf"({_NUMBER})\s*(\S*)", normalise(str(value)))
    if not match:
        raise InputError(
            f"`{value}` is not a {dimension.name}. Write it like `{dimension.example}`."
        )
    number, unit = match.groups()
    if not unit:
        raise InputError(f"`{value}` has no unit. Write it like `{dimension.example}`.")
    if unit not in dimension.units:
        hint = did_you_mean(unit, dimension.units)
        raise InputError(f"`{unit}` is not a unit of {dimension.name}. {hint}")
    scale = dimension.units[unit]
    # Decimal keeps `2.45 GHz` exact, so that rounding cannot move a value across a rule's edge.
    return scale(float(number)) if callable(scale) else float(Decimal(number) * Decimal(str(scale)))


def parse_range(value: object, dimension: Dimension) -> tuple[float, float]:
    """`1920-1980 MHz` as (low, high). A single value is a range with no width."""
    text = normalise(str(value))
    match = re.fullmatch(
        rf"({_NUMBER})\s*([^\s\d~〜-]*?)\s*(?:-|~|〜|to)\s*({_NUMBER})\s*(\S*)", text
    )
    if not match:
        single = parse(value, dimension)
        return single, single
    low, low_unit, high, unit = match.groups()
    edges = (
        parse(f"{low} {low_unit or unit}".strip(), dimension),
        parse(f"{high} {unit}", dimension),
    )
    if edges[0] > edges[1]:
        raise InputError(f"`{value}` runs backwards. Write the lower edge first.")
    return edges


def format_frequency(frequency_hz: float) -> str:
    for unit, scale, start_hz in (("GHz", 1e9, 1e10), ("MHz", 1e6, 1e6), ("kHz", 1e3, 1e3)):
        if frequency_hz >= start_hz:
            return f"{frequency_hz / scale:.7g} {unit}"
    return f"{frequency_hz:g} Hz"


def format_duration(duration_s: float) -> str:
    minutes = round(duration_s / 60)
    if duration_s < 60:
        return f"{duration_s:.0f} s"
    return f"{minutes} min" if minutes < 60 else f"{minutes // 60} h {minutes % 60:02d} min"
