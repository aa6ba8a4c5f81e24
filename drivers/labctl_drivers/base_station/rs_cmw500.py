"""The R&S CMW500 as an LTE cell."""

from collections.abc import Mapping
from contextlib import suppress

from pydantic import Field

from labctl.errors import InstrumentError
from labctl_drivers.base_station.cell import Call, Cell, LteSettings
from labctl_drivers.base_station.rs_measurement import measure_power_dbm

_CONF = "CONF:LTE:SIGN"
_CELL_STATE = "SOUR:LTE:SIGN:CELL:STAT:ALL?"
_CALL_STATE = "FETC:LTE:SIGN:PSW:STAT?"
_ESTABLISHED = "CEST"  # `CONN` means that it is still connecting.


class RsCmw500(Cell):
    models = "^CMW"
    technologies = ("lte",)

    class Settings(LteSettings):
        signal_path: str | None = Field(default=None, pattern=r"^[A-Z0-9]{2,8}(,[A-Z0-9]{2,8}){4}$")
        """Such as `SUA1,RF1C,RX1,RF1C,TX1`. Without it, the instrument's routing is kept."""

    settings: Settings

    def stop(self) -> None:
        with suppress(InstrumentError):  # A courtesy to the device. The cell goes off regardless.
            if self.is_connected():
                self.scpi.write("CALL:LTE:SIGN:PSW:ACT DISC")
        self.scpi.write("SOUR:LTE:SIGN:CELL:STAT OFF")
        self._wait(_CELL_STATE, ["OFF,ADJ"], "the cell to go off")

    def is_connected(self) -> bool:
        return self.scpi.query(_CALL_STATE) == _ESTABLISHED

    def _set_up(self, call: Call) -> None:
        settings, write = self.settings, self.scpi.write
        write(f"{_CONF}:UL:PCC:PMAX {call.cap_dbm}")
        if settings.signal_path:
            write(f"ROUT:LTE:SIGN:SCEN:SCEL:FLEX {settings.signal_path}")
        write(
            f"{_CONF}:PCC:DMOD {call.band.duplex}",
            f"{_CONF}:PCC:BAND OB{call.band_number}",
            f"{_CONF}:CELL:BAND:PCC:DL {_bandwidth(call)}",
            f"{_CONF}:RFS:PCC:CHAN:UL {call.channel.number}",
            f"{_CONF}:RFS:PCC:EATT:INP {settings.path_loss_db:.2f}",
            f"{_CONF}:RFS:PCC:EATT:OUTP1 {settings.path_loss_db:.2f}",
            f"{_CONF}:DL:PCC:RSEP:LEV {settings.downlink_level_dbm:.1f}",
            f"{_CONF}:RFS:PCC:ENPM ULPC",
            f"{_CONF}:CONN:CTYP TEST",
            f"{_CONF}:CONN:KRRC ON",
            f"{_CONF}:CONN:ASEM NS01",  # no extra power reduction
            f"{_CONF}:CONN:PCC:STYP UDCH",
            f"{_CONF}:CONN:PCC:UDCH:UL {call.blocks},{call.first_block},QPSK,5",
        )
        if call.band.duplex == "TDD":
            write(
                f"{_CONF}:CELL:PCC:ULDL {settings.tdd_configuration}",
                f"{_CONF}:CELL:PCC:SSUB {settings.tdd_special_subframe}",
            )
        if settings.measure_power:
            write('ROUT:LTE:MEAS:SCEN:CSP "LTE Sig1"', "CONF:LTE:MEAS:MEV:REP SING")

        write("SOUR:LTE:SIGN:CELL:STAT ON")
        self._wait(_CELL_STATE, ["ON,ADJ"], "the cell to come on")
        if self._wait_for_device(_CALL_STATE, "ATT", _ESTABLISHED) != _ESTABLISHED:
            write("CALL:LTE:SIGN:PSW:ACT CONN")
            self._wait_for_device(_CALL_STATE, _ESTABLISHED)
        write(f"{_CONF}:UL:PCC:PUSC:TPC:SET MAXP")

    def _read_back(self, call: Call) -> Mapping[str, str | float]:
        return {
            f"{_CONF}:PCC:BAND?": f"OB{call.band_number}",
            f"{_CONF}:CELL:BAND:PCC:DL?": _bandwidth(call),
            f"{_CONF}:RFS:PCC:CHAN:UL?": call.channel.number,
            f"{_CONF}:RFS:PCC:EATT:INP?": self.settings.path_loss_db,
            f"{_CONF}:UL:PCC:PUSC:TPC:SET?": "MAXP",
            f"{_CONF}:UL:PCC:PMAX?": call.cap_dbm,
        }

    def _measure_dbm(self) -> float:
        return measure_power_dbm(self.scpi, self.context, "LTE")  # It has added the path loss.


def _bandwidth(call: Call) -> str:
    return f"B{round(call.bandwidth_mhz * 10):03d}"
