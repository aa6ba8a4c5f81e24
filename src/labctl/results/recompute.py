"""Whether what a record states follows from its readings. Each function yields what does not."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from labctl.findings import errors_in
from labctl.model.matrix import matrix, setups_of
from labctl.model.record import Attempt, LiquidCheck, Record, encode
from labctl.model.setup import Setup
from labctl.results.liquid import judge_liquid, spectrum_of
from labctl.results.measurement import evaluate
from labctl.results.outstanding import outstanding
from labctl.rules import liquid, site

EVALUATION_VERSION = 1  # raise it with any change that moves a result or rewords a finding
_KINDS = {"area": "area", "cubes": "cube", "planes": "plane", "reference": "reference"}


# How far a recomputed number may be off, as a share of itself.
ROUNDING = 1e-6  # other processors and libraries round otherwise
RECONSTRUCTION = 0.005  # IPD's field comes from iterations in single precision
OLDER_EVALUATION = 0.02
_RECONSTRUCTED = re.compile(r"measured|peak_|findings|details\.(\w+_per_m2|measured|deviation)")


@dataclass(frozen=True)
class _Comparison:
    older: bool
    ipd: bool = False

    def differences(self, stated: Any, found: Any, name: str = "") -> Iterator[str]:
        if isinstance(stated, dict) and isinstance(found, dict):
            for key in stated if self.older else stated | found:
                inner = f"{name}.{key}".lstrip(".")
                yield from self.differences(stated.get(key), found.get(key), inner)
        elif isinstance(stated, list) and isinstance(found, list) and len(stated) == len(found):
            for first, second in zip(stated, found, strict=True):
                yield from self.differences(first, second, name)
        elif stated != found and not self._near(stated, found, name):
            yield f"`{name}` is {stated!r:.200} in the record, but {found!r:.200} when recomputed"

    def _near(self, stated: Any, found: Any, name: str) -> bool:
        share = RECONSTRUCTION if self.ipd and _RECONSTRUCTED.match(name) else ROUNDING
        share = OLDER_EVALUATION if self.older else share
        if name == "findings.message" and share > ROUNDING:
            return self.older or re.sub(r"[\d.]+", "", stated) == re.sub(r"[\d.]+", "", found)
        if not isinstance(stated, float) or not isinstance(found, float) or name[:5] == "setup":
            return False
        if name.startswith("peak_"):  # on a flat top, the least change moves or turns the square
            return share > ROUNDING or abs(stated - found) <= 0.1
        near_zero = 100 * share if name.endswith("_percent") else 0.0
        return math.isclose(stated, found, rel_tol=share, abs_tol=near_zero)


def liquid_problems(check: LiquidCheck, older: bool) -> Iterator[str]:
    frequencies_hz = [value["frequency_hz"] for value in check.values]
    values, findings = judge_liquid(spectrum_of(check), frequencies_hz, check.bench)
    if check.stand_alone:
        findings += site.temperature_findings(site.TEMPERATURE_RANGE_C[0], check.liquid_c)
    yield from _Comparison(older).differences(check.values, values, "values")
    # A frequency that could not be evaluated left an error and no value, so the check has failed.
    if errors_in(check.findings) and len(check.findings) > len(findings):
        return
    if not values:
        yield "it has neither a value nor an error"
    stated, found = ([vars(f) for f in each] for each in (check.findings, findings))
    yield from _Comparison(older).differences(stated, found, "findings")


def result_problems(attempt: Attempt, older: bool) -> Iterator[str]:
    if (result := attempt.result) is None:
        if attempt.purpose != "scan" and not attempt.skipped:
            yield "it ended with neither a result nor a reason"
        return
    for role, scans in attempt.evidence.items():
        for scan in scans:
            fits = (scan.attempt, scan.kind, scan.sensor, scan.complete)
            if fits != (attempt, _KINDS[role], attempt.setup.sensor, True):
                yield f"it rests on scan {scan.id}, not a whole {_KINDS[role]} scan of its own"
                return
    references = [scan for scan in attempt.scans if scan.kind == "reference"]
    if attempt.evidence["reference"] != references[:1] + references[-1:]:
        yield "its drift is not from its first and last readings at the reference point"
    yield from _condition_problems(attempt)
    found = evaluate(attempt)
    comparison = _Comparison(older, ipd=attempt.setup.method == "ipd")
    yield from comparison.differences(encode(result), encode(found))
    if found.over_limit and not result.over_limit and not attempt.setup.is_system_check:
        yield f"recomputed, it is {found.reported:.4g} {found.unit}, which is over the limit"


def _condition_problems(attempt: Attempt) -> Iterator[str]:
    """A run stops, or measures again, rather than give a result under these conditions."""
    setup, check, temperatures_c = attempt.setup, attempt.liquid_check, attempt.temperatures_c
    readings_c = [
        celsius for name in ("room", "liquid") for celsius in temperatures_c.get(name, [])
    ]
    if any(map(site.temperature_findings, readings_c)):
        yield "a temperature was out of range (ENV-1)"
    if check:
        age_s = max(max(scan.times_s, default=0) for scan in attempt.scans) - check.measured_s
        interval_s = attempt.bench.apd_liquid_interval_s
        apd = setup.method == "apd"
        if not (
            liquid.valid_for_apd(age_s, True, interval_s) if apd else liquid.valid_for_sar(age_s)
        ):
            yield "its liquid check had run out (LIQ-3, LIQ-4)"
        if errors_in(judge_liquid(spectrum_of(check), [setup.frequency_hz], attempt.bench)[1]):
            yield "its liquid was off target (LIQ-2)"


def setup_problems(record: Record) -> Iterator[str]:
    """Power, limit and settings come from the sequence, so each set-up must be one of its own."""
    if record.header["driven_by"] == "program":
        return
    bench = None
    planned: dict[Setup, list[Setup]] = {}  # set-ups are equal whatever their settings
    for attempt in record.attempts.values():
        if attempt.bench is not bench:
            bench, planned = attempt.bench, {}
            for test in record.sequence.tests:
                for setup in setups_of(test, record.sequence, bench):
                    planned.setdefault(setup, []).append(setup)
        if encode(attempt.setup) not in map(encode, planned.get(attempt.setup, [])):
            yield f"no. {attempt.id}, {attempt.setup}: the sequence has no such set-up"


def missing_work(record: Record) -> Iterator[str]:
    """What the sequence and the rules ask of a finished run, and it lacks."""
    yield from (f"no. {a.id} never ended" for a in record.attempts.values() if a.open)
    plan = matrix(record.sequence, record.bench)
    tasks = outstanding(record, plan) if plan else []
    if record.header["driven_by"] == "program":
        closing = record.events_of("closing")[-1]["findings"]
        if tasks and not any((f["rule"], f["severity"]) == ("FRQ-1", "error") for f in closing):
            yield f"{len(tasks)} measurements are missing, and no finding says so"
        return
    yield from (f"{task.setup} is missing" for task in tasks)
    sources_hz = {a.setup.frequency_hz for a in record.current() if a.setup.is_system_check}
    alone = [check for check in record.liquid_checks if check.stand_alone]
    checked_hz = {value["frequency_hz"] for check in alone for value in check.values}
    failed = any(errors_in(check.findings) for check in alone)
    surveyed = {
        (e["test"], e["frequency_hz"], e["point"]) for e in record.events_of("survey_point")
    }
    for number, test in enumerate(record.sequence.tests):
        done = True
        if test.system_check:
            done = set(test.system_check.frequencies_hz) <= sources_hz
        elif test.liquid_check:
            done = failed or set(test.liquid_check.frequencies_hz) <= checked_hz
        elif survey := test.field_survey:
            points = range(len(survey.points))
            done = all((number, hz, n) in surveyed for hz in survey.frequencies_hz for n in points)
        if not done:
            yield f"test {number + 1}, `{test.kind}`, is missing in part or in whole"
