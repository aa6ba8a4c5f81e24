"""What `labctl plan` shows: the test matrix, the operator's steps, and the bench time."""

import math
from typing import Any

from labctl.model.bench import BenchFile
from labctl.model.grids import LiquidGrids, stepped
from labctl.model.matrix import DEVICE_TESTS, Series, matrix, setups_of
from labctl.model.measurement import setup_summary
from labctl.model.sequence import FieldSurvey, OneScan, Sequence
from labctl.model.setup import Grid, Setup
from labctl.procedures import handling, liquid_check, survey
from labctl.procedures.bench import Rack
from labctl.procedures.estimate import (
    PARKING_MM,
    Cost,
    expected_follow_ups,
    measurement_cost,
    move_time_s,
    scan_cost,
)
from labctl.procedures.motion import probe_of, scene_of
from labctl.procedures.ordering import changes, count_changes, ordered
from labctl.procedures.planning import Plan, needed_tests
from labctl.procedures.site_check import NOISE_REPEATS
from labctl.procedures.transmit import BY_OPERATOR, station_for
from labctl.rules.field_averages import AVERAGING_S
from labctl.rules.liquid import VALIDITY_S

CASES = ("min", "expected", "max")


class Forecast:
    def __init__(self, sequence: Sequence, config: BenchFile, rack: Rack, plan: Plan) -> None:
        self.sequence, self.config, self.rack, self.plan = sequence, config, rack, plan
        self.matrix = matrix(sequence, config)

    def summary(self) -> dict[str, Any]:
        walks = {case: self._walk(case) for case in CASES}
        device = self.sequence.device
        naive = list(
            dict.fromkeys(s for series in self.matrix for s in _measured(series, "expected"))
        )
        return {
            "simulated": self.config.simulation is not None,
            "bench_time_s": {case: walks[case][0].time_s for case in CASES},
            "points": {case: round(walks[case][0].points) for case in CASES},
            "matrix": [
                {
                    **setup_summary(centre),
                    "place": str(centre.place._replace(state="normal")),
                    "follow_up_frequencies_hz": [link.frequency_hz for link in series.other_links],
                }
                for series in self.matrix
                for centre in series.centres
            ],
            "needed_tests": {
                band.name: [test.replace("`", "") for test in needed_tests(self.sequence, number)]
                for number, band in enumerate(device.bands if device else [])
            },
            "operator_steps": walks["min"][1],
            "reach": {
                "ok": True,
                "placements": len({setup.placement for setup in self.plan.setups}),
            },
            "changes": count_changes(self.config, ordered(self.config, naive)),
            "naive_changes": count_changes(self.config, naive),
            "findings": [vars(finding) for finding in self.plan.findings],
        }

    def _walk(self, case: str) -> tuple[Cost, list[str]]:
        """Goes through the run as the procedures would, adding up time and prompts."""
        total, steps, setups = Cost(), [], []
        campaign = ordered(self.config, (s for each in self.matrix for s in _measured(each, case)))
        for test in self.sequence.tests:
            if test.kind in DEVICE_TESTS:
                setups += campaign
                campaign = []
            elif test.liquid_check:
                for liquid in {
                    self.config.liquid_for(hz).name for hz in test.liquid_check.frequencies_hz
                }:
                    steps += _liquid_steps(liquid)
            elif test.field_survey:
                total += self._survey(test.field_survey, steps)
            else:
                setups += setups_of(test, self.sequence, self.config)
                if test.drift_check:
                    total += Cost(test.drift_check.duration_s)
        partial = any(isinstance(t.settings, OneScan) or t.site_check for t in self.sequence.tests)
        total += self._measurements(setups, case, steps) * (0 if partial and case == "min" else 1)
        if case == "max":
            total += self._common_volumes()
        operator_share = {"min": 0.9, "expected": 1.0, "max": 1.5}[case]
        total += Cost(len(steps) * self.config.timing.operator_step_s * operator_share)
        return total + Cost(move_time_s(self.config.timing, PARKING_MM) * (case != "min")), steps

    def _measurements(self, setups: list[Setup], case: str, steps: list[str]) -> Cost:
        timing, device = self.config.timing, self.sequence.device
        total, last, used_s = Cost(), None, None
        checked_s: dict[str, float] = {}
        parking = Cost(move_time_s(timing, PARKING_MM) + 2 * move_time_s(timing, PARKING_MM / 4))
        for setup in setups:
            equip, place, call = changes(self.config, last, setup)
            stage, sensor, liquid = handling.equipment_for(self.config, setup)
            if equip:
                probe = probe_of(self.config, self.rack, sensor).name
                steps.append(handling.equip_prompt(stage, sensor, liquid, probe).text)
                total += parking + scan_cost(
                    timing, Grid((0, 30), (0, 30), (0,), repeats=NOISE_REPEATS)
                )
            reused = self.sequence.reuse_liquid_check and case == "min"
            if (
                liquid
                and setup.band
                and not reused
                and total.time_s - checked_s.get(liquid, -math.inf) > VALIDITY_S
            ):
                steps += _liquid_steps(liquid)
                checked_s[liquid] = total.time_s
            battery = handling.needs_battery(device, setup, used_s)
            if setup.band and (place or battery):
                steps.append(handling.placement_prompt(setup, battery).text)
                total += parking
            by_hand = (
                not setup.is_system_check and station_for(self.rack, setup.link) == BY_OPERATOR
            )
            if (
                last
                and last.link.technology == "operator"
                and not last.is_system_check
                and ((call and (place or not by_hand)) or battery)
            ):
                steps.append("Switch the device's transmitter off.")
            if setup.band and (call or battery):
                steps += [f"Make the device transmit: {setup}."] * by_hand
                steps += [f"Fix the device's beam to `{setup.beam}`."] * bool(setup.beam)
                warm_up_s = device.warm_up_s if device and not setup.is_system_check else 0
                total += Cost(
                    warm_up_s + timing.call_setup_s * (setup.link.technology != "operator")
                )
            if sensor == "vector_probe" and not self.rack.described("scanner").can_tilt:
                steps += ["Turn the probe."] * {"min": 2, "expected": 4, "max": 8}[case]
            cost: Cost = getattr(measurement_cost(self.config, self.rack, setup), case)
            total, last, used_s = total + cost, setup, (0 if battery else used_s or 0) + cost.time_s
        return total

    def _common_volumes(self) -> Cost:
        """MB-4 at worst: at every place, with the peaks at opposite corners of the device."""
        total, device = Cost(), self.sequence.device
        simultaneous = {name for group in (device.simultaneous if device else []) for name in group}
        centres = [
            centre
            for series in self.matrix
            for centre in series.centres
            if centre.band in simultaneous and centre.quantity == "sar_10g"
            if centre.in_liquid.combine not in ("MB-1", "MB-3")
        ]
        for centre in centres:
            finest = max(
                (c for c in centres if c.place == centre.place), key=lambda c: c.frequency_hz
            )
            grids = LiquidGrids(finest, self.config, scene_of(self.config, self.rack, finest))
            step_mm = grids.cube_step_mm
            x_mm, y_mm = (
                stepped(0, math.ceil((side + 40) / step_mm), step_mm) for side in centre.face_mm
            )
            total += scan_cost(self.config.timing, Grid(x_mm, y_mm, grids.depths()))
            total += Cost(2 * self.config.timing.operator_step_s)
        return total

    def _survey(self, settings: FieldSurvey, steps: list[str]) -> Cost:
        for frequency_hz in settings.frequencies_hz:
            steps.append(survey.source_prompt(frequency_hz).text)
            for number in range(1, len(settings.points) + 1):
                steps += [f"Stand the probe at point {number}."] * (settings.moved_by == "hand")
                steps += [f"Read H at point {number}."] * (frequency_hz < survey.PLANE_WAVE_FROM_HZ)
        point = Cost(AVERAGING_S, survey.readings_per_point(settings))
        return point * (len(settings.points) * len(settings.frequencies_hz))


def _measured(series: Series, case: str) -> list[Setup]:
    places = {"min": 1, "expected": expected_follow_ups(series), "max": len(series.centres)}[case]
    return [*series.centres, *(s for c in series.centres[:places] for s in series.follow_ups(c))]


def _liquid_steps(liquid: str) -> list[str]:
    return [text.format(liquid=liquid) for text in liquid_check.PROMPTS.values()]
