"""The system check's dipoles and antennas, per watt of forward power."""

from dataclasses import replace
from functools import cache

import numpy as np

from labctl_sim.absorption import Spot, cube_average
from labctl_sim.antenna import DipoleArray
from labctl_sim.device import target_decay_mm, unit_density

# MHz: peak 1 g and 10 g SAR in W/kg, from the IT'IS Foundation's IEC 62209-3 validation tables.
# The simulated dipoles are a fit to these figures, not a model of a dipole.
DIPOLES = {
    450: (4.58, 3.06), 750: (8.49, 5.55), 835: (9.56, 6.22), 900: (10.9, 6.98),
    1450: (29.2, 16.2), 1750: (36.4, 19.3), 1950: (40.5, 20.9), 2300: (48.7, 23.3),
    2450: (51.4, 23.8), 2600: (55.3, 24.6), 3700: (67.4, 24.2), 4200: (66.4, 22.2),
    4600: (66.7, 21.5), 5200: (75.6, 21.4), 5600: (80.0, 22.6), 5800: (78.0, 21.9),
}  # fmt: skip
# Invented, for want of published figures.
APD_W_PER_M2 = 500.0
IPD_W_PER_M2 = 400.0


@cache
def dipole(frequency_hz: float) -> tuple[Spot, ...]:
    """One hot spot, whose width gives the ratio of 1 g to 10 g and whose strength gives 10 g."""
    decay = target_decay_mm(frequency_hz)

    def spots(width_mm: float, strength: float = 1.0) -> tuple[Spot, ...]:
        return (Spot(0.0, 0.0, (1.3 * width_mm, width_mm), 0.0, strength),)

    def peak(width_mm: float, mass_g: float) -> float:
        cubes = np.array([(0.0, 0.0, 0.0), (0.0, 0.0, 45.0)])
        return float(cube_average(spots(width_mm), decay, mass_g, cubes).max())

    if frequency_hz > 6e9:
        return spots(6.0, APD_W_PER_M2 / 20 / peak(6.0, 8))
    sar_1g, sar_10g = (
        float(np.interp(frequency_hz / 1e6, list(DIPOLES), column))
        for column in zip(*DIPOLES.values(), strict=True)
    )
    narrow_mm, wide_mm = 4.0, 40.0
    for _ in range(14):
        width_mm = (narrow_mm + wide_mm) / 2
        if peak(width_mm, 1) / peak(width_mm, 10) > sar_1g / sar_10g:
            narrow_mm = width_mm
        else:
            wide_mm = width_mm
    return spots(width_mm, sar_10g / peak(width_mm, 10))


@cache
def antenna(frequency_hz: float, distance_mm: float) -> DipoleArray:
    array = DipoleArray(frequency_hz, (0.0, 0.0, -2.0), power_w=1.0)
    return replace(array, power_w=IPD_W_PER_M2 / unit_density(array, distance_mm))
