"""A report's language. English stands in the code, and Japanese in japanese.toml."""

import re
import tomllib
from collections.abc import Mapping
from datetime import datetime, tzinfo
from functools import cache
from importlib.resources import files
from typing import Literal

from labctl.model.setup import Place, Setup
from labctl.units import format_frequency

Language = Literal["en", "ja"]


@cache
def japanese() -> dict[str, dict[str, str]]:
    return tomllib.loads(files(__package__).joinpath("japanese.toml").read_text("utf-8"))


@cache
def _sentences() -> list[tuple[re.Pattern[str], str]]:
    return [
        (re.compile(re.sub(r"\\{(\w+)\\}", r"(?P<\1>.{1,300}?)", re.escape(english)) + " ?"), text)
        for english, text in japanese()["messages"].items()
    ]


class Words:
    """Calling it gives one of the report's own phrases, with its values filled in."""

    def __init__(self, language: Language, zone: tzinfo | None) -> None:
        self._japanese = language == "ja"
        self._zone = zone

    def __call__(self, english: str, /, **values: object) -> str:
        return self._look_up("phrases", english).format(**values)

    def _look_up(self, part: str, english: str) -> str:
        return japanese()[part].get(english, english) if self._japanese else english

    def term(self, key: str) -> str:
        """A word of labctl's own from the journal, such as `left_cheek`. Never a user's name."""
        term = self._look_up("terms", key.replace("_", " "))
        return re.sub("^(sar|ipd) ", lambda match: match[0].upper(), term)

    def rule(self, rule: str) -> str:
        title = japanese()["rules"].get(rule) if self._japanese else None
        return f"{rule} {title}" if title else rule

    def stage(self, stage: str) -> str:
        return self.term("open stage" if stage == "air" else f"{stage} phantom")

    def time(self, time_s: float) -> str:
        return f"{datetime.fromtimestamp(time_s, self._zone):%Y-%m-%d %H:%M}"

    @property
    def zone(self) -> str:
        return f"UTC{datetime.now(self._zone):%z}"

    def place(self, place: Place) -> str:
        parts = [self.term(place.position)]
        if not place.position.endswith(("_cheek", "_tilt")):
            parts[0] += f" {place.distance_mm:g}\N{NO-BREAK SPACE}mm"
        parts += [place.state] * (place.state != "normal") + [self.term("limbs")] * place.limbs
        return ", ".join(parts)

    def placement(self, setup: Setup) -> str:
        parts = [self.place(setup.place)]
        if setup.beam:
            parts.append(self("beam {beam}", beam=setup.beam))
        if any(setup.offset_mm):
            x_mm, y_mm = setup.offset_mm
            parts.append(self("part at ({x:.0f}, {y:.0f}) mm", x=x_mm, y=y_mm))
        return ", ".join(parts)

    def setup(self, setup: Setup) -> str:
        return f"{setup.band}, {format_frequency(setup.frequency_hz)}, {self.placement(setup)}"

    def message(self, english: str, subjects: Mapping[str, str] | None = None) -> str:
        """A journal's sentences, translated as far as they are known; the rest stays English.

        `subjects` translates what may stand before a colon at the start.
        """
        if not self._japanese:
            return english
        done, rest = "", english
        subject, colon, after = english.partition(": ")
        if colon and subjects and subject in subjects:
            done, rest = f"{subjects[subject]}: ", after
        while rest:
            for pattern, text in _sentences():
                if match := pattern.match(rest):
                    values = match.groupdict()
                    if "term" in values:
                        values["term"] = self.term(values["term"])
                    done, rest = done + text.format(**values), rest[match.end() :]
                    break
            else:
                break
        return done + rest
