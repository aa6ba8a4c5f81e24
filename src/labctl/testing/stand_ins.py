"""Stand-ins for an instrument, so that a driver can be tested with no wire at all."""

import time
from typing import Any, TypeVar

from labctl.instruments import Answer, Clock, Context, Instrument
from labctl.instruments.transport import Port
from labctl.instruments.transport.replies import split_replies
from labctl.instruments.transport.settings import EMULATED

Driver = TypeVar("Driver", bound=Instrument)


class _InstantClock(Clock):
    _time_s = 0.0

    def now_s(self) -> float:
        return self._time_s

    def monotonic_s(self) -> float:
        return self._time_s

    def sleep(self, duration_s: float) -> None:
        self._time_s += duration_s


class StandIn(Port):
    """A port whose other end is in this process."""

    def __init__(self) -> None:
        super().__init__()
        self._replies = bytearray()

    def open(self) -> None:
        pass

    def close(self) -> None:
        pass

    def receive(self, wait_s: float) -> bytes:
        data, self._replies = bytes(self._replies), bytearray()
        if not data:
            time.sleep(min(wait_s, 0.005))
        return data

    def _driver(self, kind: type[Driver], settings: dict[str, Any]) -> Driver:
        # No real port opens this address, whatever the driver makes of it.
        keys = {**settings, "address": EMULATED}
        if "timeout_s" in kind.Settings.model_fields:
            keys.setdefault("timeout", "0.5 s")
        context = Context(_InstantClock(), ask=lambda prompt: Answer(), pool={EMULATED: self})
        return kind(kind.Settings.model_validate(keys), context)


class FakeScpi(StandIn):
    """A SCPI instrument to subclass. It knows `*IDN?`, `*CLS`, `*OPC?` and `SYST:ERR?`."""

    identity = "Example,Example,0,0"

    def __init__(self) -> None:
        super().__init__()
        self._errors: list[str] = []

    def respond(self, header: str, argument: str) -> str | bytes | None:
        """Carry out one command, and answer a query. A ValueError goes into the error queue."""
        raise ValueError("Undefined header")

    def driver(self, kind: type[Driver], **settings: Any) -> Driver:
        """A driver on this instrument, not yet connected. Settings are as in a bench file."""
        return self._driver(kind, settings)

    def send(self, data: bytes) -> None:
        for line in data.decode("latin-1").splitlines():
            answers = [self._answer(command) for command in split_replies(line)]
            given = [a.encode() if isinstance(a, str) else a for a in answers if a is not None]
            if given:
                self._replies += b";".join(given) + b"\n"

    def _answer(self, command: str) -> str | bytes | None:
        header, _, argument = command.strip().removeprefix(":").partition(" ")
        match header:
            case "*IDN?":
                return self.identity
            case "*OPC?":
                return "1"
            case "*CLS":
                self._errors.clear()
                return None
            case "SYST:ERR?":
                return self._errors.pop(0) if self._errors else '0,"No error"'
        try:
            return self.respond(header, argument)
        except ValueError as error:
            self._errors.append(f'-100,"{error}"')
            return None
