"""One incident power density measurement (IPD-1 to IPD-4)."""

import math
from dataclasses import replace

import numpy as np

from labctl.evaluation.area import local_maxima
from labctl.model.grids import AirGrids, enlarged
from labctl.model.record import Attempt, Scan
from labctl.model.setup import Grid, Setup
from labctl.procedures.attempts import attempting, conclude, end_attempt, use_as_evidence
from labctl.procedures.bench import Bench, Disturbed
from labctl.procedures.drift_check import (
    Drift,
    drift_check,
    require_live_axes,
    require_not_lower,
    searches,
    steady_share,
    strongest_point,
)
from labctl.procedures.scanning import run_scan, scene
from labctl.results.fields import area_cm2_of, by_polarisation, density_of

INDEPENDENT_DB = 0.1  # IPD-4: the most that the scan's outer rim may add
_MOST_ENLARGEMENTS = 4
_SOURCE_SHARE = 0.25  # a peak of the search this high gets covered too


def scan_ipd(bench: Bench, setup: Setup) -> Attempt:
    """One position, frequency and beam."""
    with attempting(bench, setup, "measurement") as attempt:
        with drift_check(bench, setup) as drift:
            planes = _scan_until_independent(bench, setup, drift)
        for plane in planes:
            _recheck(bench, setup, plane, drift)
        use_as_evidence(bench, planes=list(planes), reference=drift.scans)
        end_attempt(bench, attempt, conclude(bench))
    return attempt


def _scan_until_independent(bench: Bench, setup: Setup, drift: Drift) -> tuple[Scan, ...]:
    found = searches(bench, setup)
    grid, reason = _first_grid(bench, setup, found), "it has grown many times"
    if objection := scene(bench, setup).objection(grid):
        raise Disturbed("IPD-4", f"The scan is out of reach: {objection}. Centre the antenna.")
    scans: dict[Scan, Scan | None] = dict.fromkeys(found)
    for _ in range(_MOST_ENLARGEMENTS + 1):
        # The polarisation that the probe already has comes first.
        for search in sorted(found, key=lambda s: s.grid.roll_deg != bench.state.roll_deg):
            scans[search] = run_scan(
                bench,
                setup,
                "plane",
                replace(grid, roll_deg=search.grid.roll_deg),
                extends=scans[search],
                revisit=strongest_point(bench, setup, search),
            )
        planes = by_polarisation([scan for scan in scans.values() if scan])
        require_live_axes(bench, setup, planes[0])
        if drift.before is None or _independent_of_area(setup, planes):
            return planes
        grid = enlarged(grid, (True, True, True, True), math.ceil(min(grid.shape[:2]) / 6))
        if objection := scene(bench, setup).objection(grid):
            reason = objection
            break
        bench.note("IPD-4", "info", "The result depended on the scanned area, which was enlarged.")
    bench.note("IPD-4", "error", f"The result depends on the area, which cannot grow: {reason}.")
    return planes


def _first_grid(bench: Bench, setup: Setup, found: list[Scan]) -> Grid:
    search = found[0].grid
    power = np.sum([scan.power()[..., 0] for scan in found], axis=0)
    peaks = local_maxima(search.x_mm, search.y_mm, power)
    if not any(scan.kind == "reference" for scan in bench.attempt.scans):
        peaks = peaks[:1]  # all noise
    strong = [peak for peak in peaks if peak.value >= _SOURCE_SHARE * peaks[0].value] or peaks
    x_mm, y_mm = [peak.x_mm for peak in strong], [peak.y_mm for peak in strong]
    grids = AirGrids(setup, bench.config, scene(bench, setup))
    return grids.plane((min(x_mm), min(y_mm)), (max(x_mm), max(y_mm)))


def _independent_of_area(setup: Setup, planes: tuple[Scan, ...]) -> bool:
    density, square = density_of(planes), (area_cm2_of(setup), setup.in_air.definition)
    return not density.peak(*square).at_edge and density.rim_change_db(*square) <= INDEPENDENT_DB


def _recheck(bench: Bench, setup: Setup, plane: Scan, drift: Drift) -> None:
    """Reads across the rows at the peak: a row that was scanned during a dip in power shows."""
    if drift.before is None or drift.before.grid.roll_deg != plane.grid.roll_deg:
        return
    power, grid = plane.power(), plane.grid
    j = int(np.argmax(power[..., 0].sum(axis=0)))
    line = replace(grid, y_mm=grid.y_mm[j : j + 1], z_mm=grid.z_mm[:1])
    again = run_scan(bench, setup, "recheck", line, afresh=True).power()[:, 0, 0]
    for read, read_again in zip(power[:, j, 0], again, strict=True):
        if read_again > 0.5 * again.max():
            share = 0.9 * steady_share(drift)  # single readings on a slope repeat less well
            require_not_lower(
                bench, setup, float(read), float(read_again), share, "The planar scan"
            )
