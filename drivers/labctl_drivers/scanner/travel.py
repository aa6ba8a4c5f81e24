"""How long a straight move takes."""

import math


def travel_time_s(distance_mm: float, speed_mm_per_s: float, ramp_mm_per_s2: float) -> float:
    """From rest to rest, with the same acceleration at both ends."""
    if distance_mm < speed_mm_per_s**2 / ramp_mm_per_s2:  # too short to reach full speed
        return 2 * math.sqrt(distance_mm / ramp_mm_per_s2)
    return distance_mm / speed_mm_per_s + speed_mm_per_s / ramp_mm_per_s2
