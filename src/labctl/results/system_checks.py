"""System checks across runs, and whether a measurement had a current one (ENV-12)."""

from collections.abc import Iterable
from typing import Any

from labctl.findings import Finding, errors_in
from labctl.model.bench import BenchFile
from labctl.model.record import Attempt, Record
from labctl.model.setup import Setup

_NEAR_FREQUENCY = 0.10  # a check speaks for frequencies within this share of its own
_APD_HOLDS_S = 48 * 3600.0  # APD asks for one with each set-up, not only now and then


def system_check_summary(attempt: Attempt) -> dict[str, Any]:
    check = attempt.result
    assert check is not None
    return {
        "id": check.id,
        "source": check.setup.band,
        "frequency_hz": check.setup.frequency_hz,
        "quantity": check.setup.quantity,
        "unit": check.unit,
        **{k: check.details[k] for k in ("measured_per_w", "certified_per_w", "deviation_percent")},
        "passed": not errors_in(check.findings),
        "measured_s": attempt.ended_s,
    }


def own_checks(record: Record) -> list[dict[str, Any]]:
    """Repeated ones too: a later pass says nothing of what was measured after a failure."""
    checks = [a for a in record.attempts.values() if a.result and a.setup.is_system_check]
    return [system_check_summary(attempt) for attempt in checks]


def history(record: Record) -> list[dict[str, Any]]:
    """Earlier runs' checks, each with its `run`, then this run's."""
    earlier = [
        check for event in record.events_of("earlier_system_checks") for check in event["checks"]
    ]
    return earlier + [{**check, "run": None} for check in own_checks(record)]


def currency_findings(
    measured: Iterable[tuple[Setup, float]], checks: list[dict[str, Any]], bench: BenchFile
) -> list[Finding]:
    """For set-ups and their times. A bench that failed its last check supports no pass."""
    lacking: dict[str, None] = {}
    failed: dict[str, None] = {}
    for setup, at_s in measured:
        if setup.is_system_check or not setup.band:
            continue
        relevant = [
            check
            for check in checks
            if (check["quantity"][:3] == "ipd") == (setup.method == "ipd")
            and abs(check["frequency_hz"] / setup.frequency_hz - 1) <= _NEAR_FREQUENCY
            and check["measured_s"] <= at_s
        ]
        last = max(relevant, key=lambda check: check["measured_s"], default=None)
        holds_s = min(
            bench.system_check.valid_for_s, _APD_HOLDS_S if setup.method == "apd" else 1e99
        )
        if last and not last["passed"]:
            failed[f"`{setup.band}`"] = None
        elif not last or at_s - last["measured_s"] > holds_s:
            lacking[f"`{setup.band}`"] = None
    findings = []
    if failed:
        message = (
            f"The last system check for {', '.join(failed)} failed. Mend the bench, "
            "and repeat the check and then these measurements."
        )
        findings.append(Finding("ENV-12", "error", message))
    if lacking:
        findings.append(
            Finding(
                "ENV-12",
                "warning",
                f"No system check is current for {', '.join(lacking)}. Run a `system_check` first.",
            )
        )
    return findings
