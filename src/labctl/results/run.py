"""A run as programs see it."""

from typing import Any

from labctl.findings import Finding
from labctl.model.record import Record
from labctl.results.assessment import assess


class Run:
    """`summary` is what `labctl show --json` prints, and the other attributes are parts of it."""

    def __init__(self, record: Record) -> None:
        self._assessment = assess(record)
        self.summary: dict[str, Any] = self._assessment.summary()
        self.status: str = self.summary["status"]
        self.verdict: str | None = self.summary["verdict"]
        self.simulated: bool = self.summary["simulated"]
        self.measurements: list[dict[str, Any]] = self.summary["measurements"]
        self.findings: list[Finding] = self._assessment.findings
