"""What the terminal shows while a run goes on. It all goes to standard error."""

import contextlib
from pathlib import Path

from labctl.cli.common import finding_lines, say
from labctl.findings import Finding
from labctl.model.record import Event, Record
from labctl.units import format_duration


class Progress:
    """Follows the journal's events."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._prompt = ""

    def __call__(self, event: Event, record: Record) -> None:
        with contextlib.suppress(OSError):  # a closed terminal must not stop the bench
            for line in self._lines(event, record):
                say(line)

    def _lines(self, event: Event, record: Record) -> list[str]:
        kind = event["type"]
        if kind in ("run", "resumed"):
            mark = " on a SIMULATED bench" if record.simulated else ""
            known = [Finding(**event["finding"]) for event in record.events_of("finding")]
            own = ", with its own copy of the sequence: later edits to the file do not count"
            return [
                f"Running {self._folder}{mark}"
                if kind == "run"
                else f"Resuming {self._folder}{mark}{own}",
                *finding_lines(known),
            ]
        if kind == "step":
            times = [
                f"{words} {format_duration(event[key])}"
                for words, key in (
                    ("time left about", "time_left_s"),
                    ("operator needed in", "operator_in_s"),
                )
                if event[key] is not None
            ]
            return [event["text"] + (f"  [{'; '.join(times)}]" if times else "")]
        if kind == "ended" and (result := record.attempts[event["attempt"]].result):
            if result.setup.is_system_check:
                return [f"  {result.details['deviation_percent']:+.1f} % from the certificate"]
            share = f"{100 * result.reported / result.limit:.0f} % of the limit"
            return [f"  no. {result.id}: {result.reported:.4g} {result.unit}, {share}"]
        if kind == "superseded":
            return [f"  no. {event['attempt']} is superseded: {event['reason']}"]
        if kind == "fault":
            return [f"  fault, try {event['tried']}: {event['message']}"]
        if kind == "note":
            return [f"  {line}" for line in finding_lines([Finding(**event["finding"])])]
        if kind == "liquid_check":
            keys = ("permittivity_deviation_percent", "conductivity_deviation_percent")
            worst = max(
                (abs(value[key]) for value in event["values"] for key in keys), default=None
            )
            return [] if worst is None else [f"  liquid check: at most {worst:.1f} % off target"]
        if kind == "prompt" and event["kind"] == "notice":
            self._prompt = event["text"]
        if kind == "answer" and event["automatic"] and self._prompt:
            notice, self._prompt = self._prompt, ""
            return [notice]
        return []
