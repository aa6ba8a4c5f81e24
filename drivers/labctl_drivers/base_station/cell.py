"""What the base-station drivers have in common: the plan of a call, and the checks on it."""

import math
from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

from pydantic import Field

from labctl.errors import InputError, InstrumentError
from labctl.instruments import channels
from labctl.instruments.roles import BaseStation, Link
from labctl.instruments.transport import ConnectionSettings, ScpiInstrument, parse_number, poll
from labctl.instruments.transport.connection import CHECK_INSTRUMENT
from labctl.schema import Duration, Gain, Power

# The highest cap that can be signalled. A cap at the declared maximum would hide a device that
# transmits more than it should.
NO_CAP_DBM = 33
CHECK_LEVEL = "Check `path_loss` and the link antenna, or set `measure_power: false`."
CHECK_DEVICE = (
    "Check that the device is on, has a test SIM and supports this band, "
    "and that the link antenna is near it."
)


@dataclass(frozen=True)
class Call:
    """A link in a base station's own terms."""

    band_number: int
    band: channels.Band
    channel: channels.Channel
    bandwidth_mhz: float
    blocks: int
    first_block: int
    cap_dbm: int
    expected_dbm: float  # at the instrument's connector


class Cell(ScpiInstrument, BaseStation):
    class Settings(ConnectionSettings):
        path_loss_db: Gain = Field(default=0.0, ge=0, le=90)
        """Between the device's antenna and the instrument, the same both ways."""
        downlink_level_dbm: Power = -75.0
        """At the device, for each resource element."""
        resource_blocks: int = Field(default=1, ge=1, le=273)
        """Uplink blocks, at the carrier's centre. With many, a device may lower its power."""
        attach_timeout_s: Duration = 120.0
        measure_power: bool = True
        """Whether the instrument measures the device's power."""

    settings: Settings

    def start(self, link: Link) -> float:
        call = self._plan(link)
        self.stop()
        self._set_up(call)
        # A setting can be changed by a later one, or lost in a reset, without any error.
        for query, wanted in self._read_back(call).items():
            found = self.scpi.query(query)
            if not _agree(found, wanted):
                raise self.scpi.error(f"answers `{query}` with `{found}`, and was set to {wanted}")
        self._require_call()
        return call.channel.frequency_hz

    def uplink_power_dbm(self) -> float | None:
        try:
            power_dbm = self._measure_dbm() if self.settings.measure_power else None
        except InstrumentError:
            self._require_call()  # A dropped call is the likeliest cause, and the clearest.
            raise
        self._require_call()
        return power_dbm

    @abstractmethod
    def _set_up(self, call: Call) -> None:
        """From a cell that is off to a call at full power. The cap is the first setting made."""

    @abstractmethod
    def _read_back(self, call: Call) -> Mapping[str, str | float]:
        """Queries, and what each must answer once the call is up."""

    @abstractmethod
    def _measure_dbm(self) -> float | None:
        """A fresh measurement, with the path loss added."""

    def _wait(
        self,
        read: str | Callable[[], str],
        states: Collection[str],
        waiting_for: str,
        timeout_s: float = 60.0,
        remedy: str = CHECK_INSTRUMENT,
    ) -> str:
        return poll(
            self.context,
            (lambda: self.scpi.query(read)) if isinstance(read, str) else read,
            states.__contains__,
            timeout_s=timeout_s,
            waiting_for=waiting_for,
            interval_s=0.5,
            remedy=remedy,
        )

    def _wait_for_device(self, read: str | Callable[[], str], *states: str) -> str:
        timeout_s = self.settings.attach_timeout_s
        return self._wait(read, states, "the device to connect", timeout_s, CHECK_DEVICE)

    def _require_call(self) -> None:
        if not self.is_connected():
            raise self.scpi.error("has no call: it was dropped, or never set up", CHECK_DEVICE)

    def _plan(self, link: Link) -> Call:
        if link.technology not in self.technologies:
            raise self.scpi.error(
                f"cannot control a band by `{link.technology}`",
                "Use another base station, or let the operator control this band.",
            )
        try:
            band = channels.find_band(link.technology, link.band)
            channel = channels.nearest_channel(
                link.technology, link.band, link.bandwidth_hz, link.frequency_hz
            )
        except InputError as error:
            raise InstrumentError(f"{self.context.name}: {error}") from error
        # A cap is signalled in whole dB. Rounding it down would make the exposure read low.
        lowered_dbm = link.lowered_power_dbm
        cap_dbm = NO_CAP_DBM if lowered_dbm is None else math.ceil(round(lowered_dbm, 6))
        # Blocks of 12 subcarriers fill about 90 % of a carrier.
        carrier_blocks = round(0.9 * link.bandwidth_hz / (12e3 * band.subcarrier_khz))
        blocks = self.settings.resource_blocks
        return Call(
            band_number=link.band,
            band=band,
            channel=channel,
            bandwidth_mhz=round(link.bandwidth_hz / 1e6, 1),
            blocks=blocks,
            first_block=max((carrier_blocks - blocks) // 2, 0),
            cap_dbm=cap_dbm,
            expected_dbm=min(cap_dbm, link.max_power_dbm) - self.settings.path_loss_db,
        )


class LteSettings(Cell.Settings):
    tdd_configuration: int = Field(default=0, ge=0, le=6)
    """The uplink-downlink configuration. 0 has the most uplink subframes (DUT-2)."""
    tdd_special_subframe: int = Field(default=7, ge=0, le=9)


def _agree(found: str, wanted: str | float) -> bool:
    if isinstance(wanted, str):
        return found.upper() == wanted
    try:
        return abs(parse_number(found) - wanted) < 0.01
    except ValueError:
        return False
