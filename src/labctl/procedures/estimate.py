"""How long the bench will take, from the grids and the bench file's `timing`."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from labctl.model.bench import BenchFile, Timing
from labctl.model.grids import AirGrids, LiquidGrids, enlarged
from labctl.model.matrix import Series
from labctl.model.setup import Grid, Setup
from labctl.procedures.bench import Bench, Rack
from labctl.procedures.motion import scene_of
from labctl.procedures.scanning import POWER_EVERY, REVISIT_EVERY
from labctl.procedures.transmit import BY_OPERATOR, station_for
from labctl.results.outstanding import Task

_EVERY_SIDE = (True, True, True, True)
_HOP_MM = 50.0  # a usual move between scans
PARKING_MM = 400.0  # out of the phantom and back


@dataclass(frozen=True)
class Cost:
    time_s: float = 0.0
    points: float = 0.0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(self.time_s + other.time_s, self.points + other.points)

    def __mul__(self, times: float) -> "Cost":
        return Cost(self.time_s * times, self.points * times)


class Bracket(NamedTuple):
    min: Cost
    expected: Cost
    max: Cost


def move_time_s(timing: Timing, distance_mm: float) -> float:
    speed, acceleration = timing.speed_mm_per_s, timing.acceleration_mm_per_s2
    if distance_mm < speed**2 / acceleration:
        return 2 * math.sqrt(distance_mm / acceleration) + timing.settling_s
    return distance_mm / speed + speed / acceleration + timing.settling_s


def scan_cost(timing: Timing, grid: Grid) -> Cost:
    rows, columns, _ = grid.shape
    moves_s = move_time_s(timing, _HOP_MM)
    for axis, passes in ((grid.x_mm, 1), (grid.y_mm, rows), (grid.z_mm, rows * columns)):
        moves_s += passes * sum(move_time_s(timing, b - a) for a, b in pairwise(axis))
    return Cost(moves_s + grid.size * timing.reading_s, grid.size)


def measurement_cost(config: BenchFile, rack: Rack, setup: Setup) -> Bracket:
    """From the first reference reading to the last. The most allows for further peaks and for
    enlarging or refining, but not for faults."""
    timing, scene = config.timing, scene_of(config, rack, setup)
    point = scan_cost(timing, Grid.point(0, 0, 0, repeats=2))
    read_back = setup.is_system_check or station_for(rack, setup.link) != BY_OPERATOR

    def cost(grid: Grid, revisits: bool = False) -> Cost:
        if read_back:
            return scan_cost(timing, grid) + Cost(grid.size // POWER_EVERY * timing.power_reading_s)
        watch = point + Cost(move_time_s(timing, _HOP_MM))
        return scan_cost(timing, grid) + watch * (
            revisits * grid.size / REVISIT_EVERY[setup.sensor]
        )

    if setup.method == "ipd":
        air = AirGrids(setup, config, scene)
        plane, scans = air.plane((0, 0), (0, 0)), 2 if setup.sensor == "vector_probe" else 1
        fixed = cost(air.search()) * scans + point * 2
        fixed += scan_cost(timing, Grid(plane.x_mm, (0,), (0,)))
        usual = cost(plane, True) * scans
        largest = cost(enlarged(plane, _EVERY_SIDE, len(plane.x_mm)), True) * scans
        return Bracket(fixed + usual * 0.95, fixed + usual * 1.3, fixed + largest)
    grids = LiquidGrids(setup, config, scene)
    area, cube = grids.area(), grids.cube(0, 0)
    least = (cost(area, True) + cost(cube)) * 0.9 + point * 2
    usual = cost(grids.search()) + cost(area, True) + (cost(cube) + point) * 1.2 + point * 2
    most = cost(area) + cost(enlarged(area, _EVERY_SIDE), True) + cost(grids.cube(0, 0, 0.6, 0.5))
    return Bracket(least, usual, most + (cost(enlarged(cube, _EVERY_SIDE)) + point * 8) * 2)


def expected_follow_ups(series: Series) -> int:
    """FRQ-3: at how many places. One is sure, and a strong band often has more near the limit."""
    strong = series.centres[0].link.max_power_dbm >= 20
    return max(round(len(series.centres) / 3), 1) if strong else 1


def time_left(bench: Bench, plan: list[Series], tasks: list[Task], now: Task) -> dict[str, float]:
    """Until the campaign ends, and until the operator is next needed after this step begins."""
    timing, known = bench.config.timing, bench.state.expected_s

    def time_s(setup: Setup, volume: Grid | None = None) -> float:
        if volume:
            return scan_cost(timing, volume).time_s
        if setup not in known:
            known[setup] = measurement_cost(bench.config, bench.rack, setup).expected.time_s
        return known[setup] + timing.call_setup_s

    placements = {task.setup.placement for task in tasks}
    left_s = sum(time_s(*task) for task in tasks) + len(placements) * timing.operator_step_s
    pending = {task.setup for task in tasks}
    for series in plan:
        if centres := [centre for centre in series.centres if centre in pending]:
            places = max(expected_follow_ups(series) * len(centres) / len(series.centres), 1)
            left_s += places * len(series.other_links) * time_s(centres[0])
    here = [task for task in tasks if task.setup.placement == now.setup.placement and task != now]
    by_hand = now.setup.method == "apd" or now.setup.beam or now.setup.link.technology == "operator"
    alone = [] if by_hand else [task for task in here if task.setup.link.technology != "operator"]
    return {"time_left_s": left_s, "operator_in_s": sum(time_s(*task) for task in (now, *alone))}
