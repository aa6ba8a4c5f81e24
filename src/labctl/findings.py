"""Findings: what a rule has to say about a measurement."""

from dataclasses import dataclass
from typing import Literal

Severity = Literal["info", "warning", "error"]


@dataclass(frozen=True)
class Finding:
    """An `error` means that a rule is broken, so the result cannot support a pass."""

    rule: str
    severity: Severity
    message: str
