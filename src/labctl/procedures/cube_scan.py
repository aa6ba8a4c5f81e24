"""The cube scan (SCN-3 to SCN-6, SCN-11, SCN-12)."""

import math
from dataclasses import dataclass
from typing import Protocol

from labctl.evaluation.sar import Peak, cube_side_mm
from labctl.model.grids import LiquidGrids, enlarged, shared_sides, sides_near
from labctl.model.record import Scan
from labctl.model.setup import Grid, Setup
from labctl.procedures.bench import Bench, Disturbed
from labctl.procedures.scanning import scene
from labctl.procedures.volume_scan import has_field, scan_volume
from labctl.results.fields import peak_of, sar_of, value_of, volume_of
from labctl.rules.compare import at_least, below

_MOST_ENLARGEMENTS = 8
_MOST_REFINEMENTS = 2


class Centre(Protocol):
    @property
    def x_mm(self) -> float: ...

    @property
    def y_mm(self) -> float: ...


@dataclass(frozen=True)
class Cube:
    """`value` is the uncorrected 10 g SAR in W/kg, or APD in W/m²."""

    scan: Scan
    peak: Peak
    value: float

    def covers(self, place: Centre, setup: Setup) -> bool:
        """SCN-10: an averaging cube centred there lies within this scan."""
        return not any(
            sides_near(self.scan.grid, place.x_mm, place.y_mm, cube_side_mm(setup.mass_g) / 2)
        )


def cube_scan(bench: Bench, setup: Setup, centre: Centre) -> Cube:
    """Scans a volume around a peak; wider if the best cube touches a side, finer if need be."""
    grids, thresholds = (
        LiquidGrids(setup, bench.config, scene(bench, setup)),
        bench.config.refinement,
    )
    lateral = depth = 1.0
    for refinements in range(_MOST_REFINEMENTS + 1):
        scan = _wide_enough(bench, setup, grids.cube(centre.x_mm, centre.y_mm, lateral, depth))
        volume, centre = volume_of(scan), peak_of(scan, setup.mass_g)
        if not at_least(float(sar_of(scan).max()), thresholds.from_sar_w_per_kg):
            break
        too_steep = below(100 * volume.second_layer_ratio, thresholds.second_layer_percent)
        too_sharp = volume.half_width_mm <= grids.cube_step_mm * lateral
        if not (too_steep or too_sharp):
            break
        if refinements == _MOST_REFINEMENTS:
            bench.note("SCN-12", "error", "The field is too sharp even for the finer grid.")
        else:
            bench.note(
                "SCN-12", "info", "The field changes quickly, so the cube was rescanned finer."
            )
            lateral, depth = lateral * (0.6 if too_sharp else 1), depth * (0.5 if too_steep else 1)
    _require_in_range(bench, setup, scan)
    return Cube(scan, peak_of(scan, setup.mass_g), value_of(scan, setup))


def _wide_enough(bench: Bench, setup: Setup, grid: Grid) -> Scan:
    if reason := scene(bench, setup).objection(grid):
        raise Disturbed("SCN-10", f"The cube scan is out of reach: {reason}. Centre the device.")
    scan, reason = scan_volume(bench, setup, grid), "it has grown many times"
    for _ in range(_MOST_ENLARGEMENTS):
        peak = peak_of(scan, setup.mass_g)
        if not peak.at_edge or not has_field(bench, setup, scan):
            return scan
        angle = math.radians(peak.angle_deg)
        reach_mm = cube_side_mm(setup.mass_g) / 2 * (abs(math.cos(angle)) + abs(math.sin(angle)))
        sides = sides_near(scan.grid, peak.x_mm, peak.y_mm, reach_mm + 0.5)
        if _belongs_to_next_placement(bench, setup, peak):
            return scan
        larger = enlarged(scan.grid, sides if any(sides) else (True, True, True, True))
        if objection := scene(bench, setup).objection(larger):
            reason = objection
            break
        scan = scan_volume(bench, setup, larger, extends=scan)
    if (peak := peak_of(scan, setup.mass_g)).at_edge:
        weak = peak.sar_w_per_kg < bench.config.refinement.from_sar_w_per_kg
        message = f"The best cube touches the scan's side, and the scan cannot grow: {reason}."
        bench.note("SCN-12", "warning" if weak else "error", message)
    return scan


def _belongs_to_next_placement(bench: Bench, setup: Setup, peak: Peak) -> bool:
    """FRQ-6: the overlap puts a peak at this edge well inside the neighbouring placement."""
    area = LiquidGrids(setup, bench.config, scene(bench, setup)).area()
    near = sides_near(area, peak.x_mm, peak.y_mm, cube_side_mm(setup.mass_g))
    return any(a and b for a, b in zip(near, shared_sides(setup, bench.config), strict=True))


def _require_in_range(bench: Bench, setup: Setup, scan: Scan) -> None:
    highest_w_per_kg = scene(bench, setup).probe.highest_sar_w_per_kg
    if sar_of(scan).max() > highest_w_per_kg:
        bench.note("ENV-5", "error", f"A reading is beyond the probe's {highest_w_per_kg:g} W/kg.")
