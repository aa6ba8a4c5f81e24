"""Reading one volume, and making sure that the power held while it was read."""

import math

from labctl.evaluation.sar import ROUGHNESS_LIMIT
from labctl.model.record import Scan
from labctl.model.setup import Grid, Setup
from labctl.procedures.bench import Bench, Disturbed
from labctl.procedures.drift_check import (
    Drift,
    detection_floor,
    require_live_axes,
    require_not_lower,
    steady_share,
    strongest_point,
)
from labctl.procedures.scanning import run_scan
from labctl.results.fields import value_of, volume_of

_AGREEMENT = 0.03


def scan_volume(bench: Bench, setup: Setup, grid: Grid, extends: Scan | None = None) -> Scan:
    """A real field is smooth, so a rough scan is made again: a spoilt one does not repeat."""
    scan = run_scan(bench, setup, "cube", grid, extends=extends)
    require_live_axes(bench, setup, scan)
    if not has_field(bench, setup, scan) or volume_of(scan).roughness <= ROUGHNESS_LIMIT:
        return scan
    again = run_scan(bench, setup, "cube", grid)
    if volume_of(again).roughness > ROUGHNESS_LIMIT:
        if not math.isclose(value_of(scan, setup), value_of(again, setup), rel_tol=_AGREEMENT):
            raise Disturbed("SCN-11", "The cube scan is rough, and does not repeat.")
        bench.note("SCN-11", "warning", "The field is rougher than usual, in two scans that agree.")
    else:
        bench.note("SCN-11", "info", "A rough cube scan was made again.")
    return again


def recheck_cube(bench: Bench, setup: Setup, cube: Scan, drift: Drift) -> None:
    """A dip in power that lasted the whole cube scan would leave it smooth."""
    if drift.before:
        again = run_scan(bench, setup, "recheck", strongest_point(bench, setup, cube), afresh=True)
        read, read_again = float(cube.power().max()), float(again.power().item())
        require_not_lower(bench, setup, read, read_again, steady_share(drift), "The cube scan")


def has_field(bench: Bench, setup: Setup, scan: Scan) -> bool:
    return bool(scan.power().max() > 3 * detection_floor(bench, setup))
