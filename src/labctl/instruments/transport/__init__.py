"""How drivers reach instruments: bytes with deadlines, and SCPI on top of them."""

from labctl.instruments.transport.connection import Connection, poll
from labctl.instruments.transport.ports import Port
from labctl.instruments.transport.replies import parse_number, quote
from labctl.instruments.transport.scpi import Scpi, ScpiInstrument
from labctl.instruments.transport.settings import ConnectionSettings, SerialSettings

__all__ = [
    "Connection",
    "ConnectionSettings",
    "Port",
    "Scpi",
    "ScpiInstrument",
    "SerialSettings",
    "parse_number",
    "poll",
    "quote",
]
