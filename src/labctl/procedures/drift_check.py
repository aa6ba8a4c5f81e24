"""The reference point (SCN-8, DRF), and the checks that the source and the probe held steady."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from labctl.instruments.roles import Prompt
from labctl.model.grids import AirGrids, LiquidGrids
from labctl.model.record import Scan
from labctl.model.setup import Grid, Setup
from labctl.procedures.bench import Bench, Disturbed
from labctl.procedures.scanning import reference_scan, run_scan, scene
from labctl.procedures.site_check import exposure_per_power
from labctl.procedures.transmit import LARGEST_DRIFT_PERCENT, check_power
from labctl.rules import corrections, site
from labctl.rules.compare import above

# How far the power may dip without DRF-2 making up for it: its 5 %, and 1 % for noise.
STEADY_SHARE = 0.94
_CLEAR_OF_NOISE = 8.0  # standard deviations
_AXIS_TURN = {"sar_probe": 0.04, "ipd_probe": 0.04, "vector_probe": 0.2}  # radians
_MOST_REPEATS = 16


@dataclass
class Drift:
    """`percent` is known once the `drift_check` block has ended."""

    before: Scan | None = None
    after: Scan | None = None
    percent: float = 0.0

    @property
    def scans(self) -> list[Scan]:
        return [scan for scan in (self.before, self.after) if scan]


def detection_floor(bench: Bench, setup: Setup) -> float:
    """The power-like reading above which there surely is a field."""
    noise = bench.state.noise
    assert noise is not None
    least = site.NOISE_LIMITS["ipd"].value / 20
    if setup.method != "ipd":
        least = scene(bench, setup).probe.lowest_sar_w_per_kg / 3
    floor = least / exposure_per_power(bench.config, setup)
    return max(noise.mean + _CLEAR_OF_NOISE * noise.deviation, floor)


def noise_at(bench: Bench, setup: Setup, power: float) -> float:
    """The standard deviation that the noise floor gives one reading of this size."""
    noise = bench.state.noise
    assert noise is not None
    if setup.sensor == "vector_probe":
        return math.sqrt(2 * max(power, 0) * noise.mean)
    return noise.deviation


def strongest_point(bench: Bench, setup: Setup, scan: Scan) -> Grid:
    """With enough repeats to read it to half a percent, within reason."""
    power, grid = scan.power(), scan.grid
    i, j, k = np.unravel_index(np.argmax(power), power.shape)
    highest = max(float(power.max()), 1e-30)
    needed = min((noise_at(bench, setup, highest) / (0.005 * highest)) ** 2, _MOST_REPEATS)
    point = {"x_mm": (grid.x_mm[i],), "y_mm": (grid.y_mm[j],), "z_mm": (grid.z_mm[k],)}
    return Grid(
        **point, anchor_mm=grid.anchor_mm, repeats=max(math.ceil(needed), 2), roll_deg=grid.roll_deg
    )


def searches(bench: Bench, setup: Setup) -> list[Scan]:
    """A coarse look at where the field is, for each polarisation that the probe needs."""
    found = [
        s for s in bench.attempt.scans if s.kind == "search" and s not in bench.state.unclaimed
    ]
    if found:
        return found
    if setup.method == "ipd":
        grid = AirGrids(setup, bench.config, scene(bench, setup)).search()
        rolls = (0.0, 90.0) if setup.sensor == "vector_probe" else (0.0,)
        return [run_scan(bench, setup, "search", replace(grid, roll_deg=roll)) for roll in rolls]
    grids = LiquidGrids(setup, bench.config, scene(bench, setup))
    scan = run_scan(bench, setup, "search", _expected_peak(bench, setup, grids) or grids.search())
    for wider in (grids.search(), grids.area()):
        if scan.power().max() < 3 * detection_floor(bench, setup) and scan.grid != wider:
            scan = run_scan(bench, setup, "search", wider)
    return [scan]


def _expected_peak(bench: Bench, setup: Setup, grids: LiquidGrids) -> Grid | None:
    for attempt in bench.record.current():
        same = (attempt.setup.band, attempt.setup.placement) == (setup.band, setup.placement)
        if same and attempt.result and attempt.evidence["reference"]:
            x_mm, y_mm = attempt.result.peak_mm
            return Grid.point(round(x_mm, 1), round(y_mm, 1), grids.first_depth_mm)
    return None


@contextmanager
def drift_check(bench: Bench, setup: Setup) -> Iterator[Drift]:
    """Reads the reference point before and after the block (DRF-1)."""
    drift = Drift()
    best = max(searches(bench, setup), key=lambda scan: float(scan.power().max()))
    if best.power().max() > detection_floor(bench, setup):
        drift.before = run_scan(bench, setup, "reference", strongest_point(bench, setup, best))
        if drift.before.power().item() <= detection_floor(bench, setup) / 2:
            raise Disturbed("SCN-8", "The field at the reference point has gone.")
    else:
        _confirm_no_field(bench)
    yield drift
    if drift.before:
        drift.after = run_scan(bench, setup, "reference", drift.before.grid)
        drift.percent = compare(bench, setup, drift.before, drift.after)
    check_power(bench)
    if above(drift.percent, LARGEST_DRIFT_PERCENT):
        raise Disturbed(
            "DRF-2", f"The field changed by {drift.percent:.0f} %, too much to correct."
        )
    if setup.settings.drift == "repeat" and corrections.drift_factor(drift.percent) > 1:
        raise Disturbed("DRF-2", f"The field drifted by {drift.percent:.1f} %.")
    _require_no_dip(bench, setup, drift)


def _confirm_no_field(bench: Bench) -> None:
    text = (
        "The probe finds no field here (SCN-8). Have you made sure that the device is in place "
        "and transmitting, and that the probe responds?"
    )
    if bench.ask(Prompt("confirm_no_field", text, kind="yes_no")) != "yes":
        raise Disturbed("SCN-8", "No field was found. Check that the device transmits.")
    bench.note(
        "SCN-8", "warning", "No field was found. The operator confirmed that the device transmits."
    )


def compare(bench: Bench, setup: Setup, before: Scan, after: Scan) -> float:
    """The drift in %. A change in the field's make-up is no drift, and no factor corrects it."""
    first, second = before.channels().ravel(), after.channels().ravel()
    power = float(before.power().item())
    percent = corrections.drift_percent(power, float(after.power().item()))
    if percent <= LARGEST_DRIFT_PERCENT:
        turn = np.linalg.norm(first / np.linalg.norm(first) - second / np.linalg.norm(second))
        noise = noise_at(bench, setup, power) / power / math.sqrt(before.grid.repeats)
        if turn > _AXIS_TURN[setup.sensor] + 6 * noise:
            what = "phase" if setup.sensor == "vector_probe" else "balance between the probe's axes"
            raise Disturbed("DRF-1", f"At the reference point, the {what} has changed.")
    return percent


def require_not_lower(
    bench: Bench, setup: Setup, read: float, again: float, share: float, what: str
) -> None:
    """A place that reads higher another time was read while the power was down."""
    if read < share * again - 6 * noise_at(bench, setup, again):
        message = f"{what} read {100 * (1 - read / again):.0f} % low for a while: the power dipped."
        raise Disturbed("DUT-2", message)


def steady_share(drift: Drift) -> float:
    return STEADY_SHARE / corrections.drift_factor(drift.percent)


def _require_no_dip(bench: Bench, setup: Setup, drift: Drift) -> None:
    """A dip that is over before the second reference reading does not show as drift."""
    attempt, share = bench.attempt, steady_share(drift)
    if (
        attempt.powers_dbm
        and 10 ** ((min(attempt.powers_dbm) - attempt.powers_dbm[0]) / 10) < share
    ):
        raise Disturbed("DUT-2", "The device's power dipped during the measurement.")
    by_point: dict[Grid, list[float]] = {}
    for scan in attempt.scans:
        if scan.kind in ("reference", "watch") and scan.complete:
            by_point.setdefault(scan.grid, []).append(float(scan.power().item()))
    for powers in by_point.values():
        require_not_lower(bench, setup, min(powers), max(powers), share, "The reference point")


def require_live_axes(bench: Bench, setup: Setup, scan: Scan) -> None:
    """Over a scan with a field in it, each of the probe's three sensors must respond."""
    if reference_scan(bench) is None or setup.sensor == "vector_probe":
        return
    spans = np.ptp(scan.channels().reshape(-1, 3), axis=0)
    # A SAR probe's sensors are skewed, so each sees some of any field. In air one can be crossed.
    if spans.min() < (0.005 if setup.sensor == "sar_probe" else 1e-5) * spans.max():
        raise Disturbed(
            "ENV-5",
            f"The probe's {'xyz'[int(spans.argmin())]} sensor does not respond. Check its "
            "channel; if it is sound, turn the probe a little about its axis.",
        )
