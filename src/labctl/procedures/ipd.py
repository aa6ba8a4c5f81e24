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
from labctl.procedures.drift_check import Drift, drift_check, strongest_point
from labctl.procedures.scanning import run_scan, scene
from labctl.procedures.steadiness import (
    Recheck,
    held_share,
    require_live_axes,
    require_sure_verdict,
)
from labctl.results.fields import area_cm2_of, by_polarisation, density_of

INDEPENDENT_DB = 0.1  # IPD-4: the most that the scan's outer rim may add
_MOST_ENLARGEMENTS = 4
_SOURCE_SHARE = 0.25  # a peak of the search this high gets covered too
_RECHECK_FROM = 0.2  # of a plane's highest reading
_MOST_ROWS, _MOST_COLUMNS = 9, 5


def scan_ipd(bench: Bench, setup: Setup) -> Attempt:
    """One position, frequency and beam."""
    rechecks: dict[float, Recheck] = {}  # by the probe's roll
    with attempting(bench, setup, "measurement") as attempt:
        with drift_check(bench, setup) as drift:
            planes = _scan_until_independent(bench, setup, drift, rechecks)
        share = held_share(bench, list(rechecks.values()), drift.percent) * drift.share_of_earlier
        use_as_evidence(bench, planes=list(planes), reference=drift.scans)
        result = conclude(bench)
        require_sure_verdict(result, share)
        end_attempt(bench, attempt, result)
    return attempt


def _scan_until_independent(
    bench: Bench, setup: Setup, drift: Drift, rechecks: dict[float, Recheck]
) -> tuple[Scan, ...]:
    found = drift.searches
    grid, reason = _first_grid(bench, setup, found), "it has grown many times"
    if objection := scene(bench, setup).objection(grid):
        raise Disturbed("IPD-4", f"The scan is out of reach: {objection}. Centre the antenna.")
    scans: dict[Scan, Scan | None] = dict.fromkeys(found)
    for _ in range(_MOST_ENLARGEMENTS + 1):
        # The polarisation that the probe already has comes first.
        for search in sorted(found, key=lambda s: s.grid.roll_deg != bench.state.roll_deg):
            roll, point = search.grid.roll_deg, strongest_point(bench, setup, search)
            turned = replace(grid, roll_deg=roll)
            plane = run_scan(bench, setup, "plane", turned, extends=scans[search], revisit=point)
            scans[search] = plane
            if drift.before:
                rechecks[roll] = _recheck(bench, setup, plane, point, rechecks.get(roll))
        planes = by_polarisation([scan for scan in scans.values() if scan])
        require_live_axes(bench, planes[0])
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


def _recheck(bench: Bench, setup: Setup, plane: Scan, point: Grid, last: Recheck | None) -> Recheck:
    """Reads the strong places again while the probe is still turned this way. The rows next to
    them count too, since a row that was scanned during a dip is not among the strong."""
    grid, power = plane.grid, plane.power()[..., 0]
    strong = power >= _RECHECK_FROM * power.max()
    rows = np.flatnonzero(np.convolve(strong.any(axis=1), np.ones(3), "same"))
    columns = np.flatnonzero(strong.any(axis=0))
    x_mm, y_mm = (
        tuple(lines[i] for i in some[:: math.ceil(len(some) / most) or 1])
        for lines, some, most in (
            (grid.x_mm, rows, _MOST_ROWS),
            (grid.y_mm, columns, _MOST_COLUMNS),
        )
    )
    places = replace(
        grid, x_mm=x_mm or grid.x_mm[:1], y_mm=y_mm or grid.y_mm[:1], z_mm=grid.z_mm[:1]
    )
    if last and last.again.grid == places:  # the area has grown, and they are the same
        return last
    again = run_scan(bench, setup, "recheck", places)
    if places.size > 1:
        require_live_axes(bench, again)
    return Recheck(plane, again, point)
