"""LTE and NR uplink channels (3GPP TS 36.101 5.6 and 5.7, TS 38.101-1 and -2, 5.3 and 5.4).

Frequencies are whole kHz inside, so that no rounding can move a channel across a band's edge.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from labctl.errors import InputError
from labctl.units import format_frequency


class Channel(NamedTuple):
    """An uplink EARFCN or NR-ARFCN, and the centre of its carrier."""

    number: int
    frequency_hz: float


@dataclass(frozen=True)
class Band:
    name: str
    low_khz: int
    high_khz: int
    duplex_khz: int  # downlink less uplink; 0 in a TDD band
    numbers: range  # the uplink raster
    bandwidths_mhz: tuple[float, ...]
    subcarrier_khz: int = 15

    @property
    def duplex(self) -> str:
        return "FDD" if self.duplex_khz else "TDD"


_ALL = (1.4, 3, 5, 10, 15, 20)
_WIDE = (5, 10, 15, 20)
# Band: uplink edges and duplex spacing in MHz, first uplink EARFCN, bandwidths in MHz.
_LTE: dict[int, tuple[float, float, float, int, tuple[float, ...]]] = {
    1: (1920, 1980, 190, 18000, _WIDE),
    2: (1850, 1910, 80, 18600, _ALL),
    3: (1710, 1785, 95, 19200, _ALL),
    4: (1710, 1755, 400, 19950, _ALL),
    5: (824, 849, 45, 20400, (1.4, 3, 5, 10)),
    7: (2500, 2570, 120, 20750, _WIDE),
    8: (880, 915, 45, 21450, (1.4, 3, 5, 10)),
    9: (1749.9, 1784.9, 95, 21800, _WIDE),
    11: (1427.9, 1447.9, 48, 22750, (5, 10)),
    12: (699, 716, 30, 23010, (1.4, 3, 5, 10)),
    13: (777, 787, -31, 23180, (5, 10)),
    17: (704, 716, 30, 23730, (5, 10)),
    18: (815, 830, 45, 23850, (5, 10, 15)),
    19: (830, 845, 45, 24000, (5, 10, 15)),
    20: (832, 862, -41, 24150, _WIDE),
    21: (1447.9, 1462.9, 48, 24450, (5, 10, 15)),
    25: (1850, 1915, 80, 26040, _ALL),
    26: (814, 849, 45, 26690, (1.4, 3, 5, 10, 15)),
    28: (703, 748, 55, 27210, (3, *_WIDE)),
    34: (2010, 2025, 0, 36200, (5, 10, 15)),
    38: (2570, 2620, 0, 37750, _WIDE),
    39: (1880, 1920, 0, 38250, _WIDE),
    40: (2300, 2400, 0, 38650, _WIDE),
    41: (2496, 2690, 0, 39650, _WIDE),
    42: (3400, 3600, 0, 41590, _WIDE),
    66: (1710, 1780, 400, 131972, _ALL),
}

_TO_50 = (*_WIDE, 25, 30, 40, 50)
_TO_100 = (10, 15, 20, 25, 30, 40, 50, 60, 70, 80, 90, 100)
_FR2 = (50, 100, 200, 400)
# Band: uplink edges and duplex spacing in MHz, first uplink NR-ARFCN, its step, subcarrier spacing
# in kHz, bandwidths in MHz. Where a band has two rasters, this is the one for that spacing.
_NR: dict[int, tuple[float, float, float, int, int, int, tuple[float, ...]]] = {
    1: (1920, 1980, 190, 384000, 20, 15, _TO_50),
    3: (1710, 1785, 95, 342000, 20, 15, _TO_50),
    5: (824, 849, 45, 164800, 20, 15, _WIDE),
    7: (2500, 2570, 120, 500000, 20, 15, _TO_50),
    8: (880, 915, 45, 176000, 20, 15, _WIDE),
    18: (815, 830, 45, 163000, 20, 15, (5, 10, 15)),
    20: (832, 862, -41, 166400, 20, 15, _WIDE),
    26: (814, 849, 45, 162800, 20, 15, _WIDE),
    28: (703, 748, 55, 140600, 20, 15, (*_WIDE, 25, 30)),
    40: (2300, 2400, 0, 460000, 20, 30, _TO_100),
    41: (2496, 2690, 0, 499200, 6, 30, _TO_100),
    77: (3300, 4200, 0, 620000, 2, 30, _TO_100),
    78: (3300, 3800, 0, 620000, 2, 30, _TO_100),
    79: (4400, 5000, 0, 693334, 2, 30, (10, 20, 30, 40, 50, 60, 70, 80, 90, 100)),
    257: (26500, 29500, 0, 2054167, 2, 120, _FR2),
    258: (24250, 27500, 0, 2016667, 2, 120, _FR2),
    260: (37000, 40000, 0, 2229167, 2, 120, _FR2),
    261: (27500, 28350, 0, 2070833, 2, 120, _FR2),
}
# The global NR raster, from the top down: first NR-ARFCN, its frequency and the step in kHz.
_NR_RASTER = ((2016667, 24250080, 60), (600000, 3000000, 15), (0, 0, 5))


def nr_frequency_hz(number: int) -> float:
    """The frequency of any NR-ARFCN, uplink or downlink."""
    first, start_khz, step_khz = next(row for row in _NR_RASTER if number >= row[0])
    return 1e3 * (start_khz + step_khz * (number - first))


def nr_number(frequency_hz: float) -> int:
    """The highest NR-ARFCN at or below a frequency."""
    khz = round(frequency_hz / 1e3)
    first, start_khz, step_khz = next(row for row in _NR_RASTER if khz >= row[1])
    return first + (khz - start_khz) // step_khz


def find_band(technology: str, band: int) -> Band:
    if technology == "lte" and band in _LTE:
        low, high, duplex, first, widths = _LTE[band]
        numbers = range(first, first + round((high - low) * 10))
        return Band(f"LTE band {band}", _khz(low), _khz(high), _khz(duplex), numbers, widths)
    if technology == "nr" and band in _NR:
        low, high, duplex, first, step, spacing, widths = _NR[band]
        numbers = range(first, nr_number(high * 1e6) + 1, step)
        name = f"NR band n{band}"
        return Band(name, _khz(low), _khz(high), _khz(duplex), numbers, widths, spacing)
    if technology not in ("lte", "nr"):
        raise InputError(f"`{technology}` has no channel numbers. Use `lte` or `nr`.")
    known = ", ".join(map(str, _LTE if technology == "lte" else _NR))
    raise InputError(
        f"{technology.upper()} band {band} is not in labctl's table. "
        f"Use one of {known}, or let the operator control this band."
    )


def uplink_range_hz(technology: str, band: int) -> tuple[float, float]:
    found = find_band(technology, band)
    return found.low_khz * 1e3, found.high_khz * 1e3


def channel_frequency_hz(technology: str, band: int, number: int) -> float:
    """The centre of an uplink channel."""
    found = find_band(technology, band)
    if number not in found.numbers:
        raise InputError(
            f"{number} is not an uplink channel of {found.name}. Use {found.numbers[0]} to "
            f"{found.numbers[-1]}, in steps of {found.numbers.step}."
        )
    if technology == "nr":
        return nr_frequency_hz(number)
    return 1e3 * (found.low_khz + 100 * (number - found.numbers.start))


def nearest_channel(
    technology: str,
    band: int,
    bandwidth_hz: float,
    frequency_hz: float,
    within_hz: tuple[float, float] | None = None,
) -> Channel:
    """The channel nearest a frequency whose whole bandwidth fits in the band and in `within_hz`."""
    found = find_band(technology, band)
    if not any(math.isclose(bandwidth_hz, mhz * 1e6) for mhz in found.bandwidths_mhz):
        widths = ", ".join(f"{mhz:g}" for mhz in found.bandwidths_mhz)
        raise InputError(
            f"{found.name} has no bandwidth of {format_frequency(bandwidth_hz)}. "
            f"Use one of {widths} MHz."
        )
    uplink = uplink_range_hz(technology, band)
    for asked in (within_hz or uplink, (frequency_hz, frequency_hz)):
        if not (uplink[0] - 1 <= asked[0] and asked[1] <= uplink[1] + 1):
            raise InputError(
                f"{_span(asked)} is not within the uplink of {found.name}, {_span(uplink)}. "
                "Check the band's number, and give the range in which the device transmits."
            )
    low_hz, high_hz = within_hz or uplink
    first_hz = channel_frequency_hz(technology, band, found.numbers[0])
    step_hz = channel_frequency_hz(technology, band, found.numbers[1]) - first_hz
    lowest = math.ceil(round(low_hz + bandwidth_hz / 2 - first_hz) / step_hz)
    highest = math.floor(round(high_hz - bandwidth_hz / 2 - first_hz) / step_hz)
    if lowest > highest:
        raise InputError(
            f"No {format_frequency(bandwidth_hz)} channel of {found.name} fits in "
            f"{_span((low_hz, high_hz))}. Use a narrower bandwidth, or give the range from "
            "the lowest channel's lower edge to the highest channel's upper edge."
        )
    index = min(max(round((frequency_hz - first_hz) / step_hz), lowest), highest)
    return Channel(found.numbers[index], first_hz + index * step_hz)


def _khz(mhz: float) -> int:
    return round(mhz * 1000)


def _span(edges_hz: tuple[float, float]) -> str:
    return " to ".join(dict.fromkeys(map(format_frequency, edges_hz)))
