"""An R&S CMW500 with LTE signalling and measurements."""

import re

from labctl_sim.emulators.cell import LTE_BLOCKS, RsEmulator
from labctl_sim.emulators.scpi import (
    Parameter,
    ScpiError,
    boolean,
    command,
    integer,
    keyword,
    number,
    string,
)

_CONF = "CONFigure:LTE:SIGNaling1"
_BANDWIDTHS_MHZ = {f"B{round(mhz * 10):03d}": mhz for mhz in LTE_BLOCKS}
_CELL_START_S = 2.0
_CONNECT_S = 0.5


class Cmw500Emulator(RsEmulator):
    technology = "lte"

    duplex = Parameter(f"{_CONF}[:PCC]:DMODe", "FDD", keyword("FDD", "TDD"))
    bandwidth = Parameter(f"{_CONF}:CELL:BANDwidth[:PCC]:DL", "B100", keyword(*_BANDWIDTHS_MHZ))
    loss_in_db = Parameter(f"{_CONF}:RFSettings[:PCC]:EATTenuation:INPut", 0.0, number(-50, 90))
    loss_out_db = Parameter(f"{_CONF}:RFSettings[:PCC]:EATTenuation:OUTPut1", 0.0, number(-50, 90))
    level_dbm = Parameter(f"{_CONF}:DL[:PCC]:RSEPre:LEVel", -85.0, number(-140, -15))
    expected = Parameter(f"{_CONF}:RFSettings[:PCC]:ENPMode", "ULPC", keyword("MANual", "ULPC"))
    connection = Parameter(f"{_CONF}:CONNection:CTYPe", "TEST", keyword("TESTmode", "DAPPlication"))
    keeps_rrc = Parameter(f"{_CONF}:CONNection:KRRC", True, boolean)
    emission = Parameter(f"{_CONF}:CONNection:ASEMission", "NS01", keyword("NS01"))
    scheduling = Parameter(f"{_CONF}:CONNection[:PCC]:STYPe", "RMC", keyword("RMC", "UDCHannels"))
    tdd_frame = Parameter(f"{_CONF}:CELL[:PCC]:ULDL", 1, integer(0, 6))
    tdd_special = Parameter(f"{_CONF}:CELL[:PCC]:SSUBframe", 7, integer(0, 9))
    cap_dbm = Parameter(f"{_CONF}:UL[:PCC]:PMAX", 24, integer(-30, 33))
    tpc = Parameter(f"{_CONF}:UL[:PCC]:PUSCh:TPC:SET", "CLO", keyword("MAXPower", "CLOop"))
    repetition = Parameter(
        "CONFigure:LTE:MEASurement1:MEValuation:REPetition", "SING", keyword("SINGleshot")
    )

    def reset(self) -> None:
        super().reset()
        self._follows_cell = False
        self._established_s: float | None = None

    def power_control(self) -> tuple[float, bool]:
        return self.cap_dbm, self.tpc == "MAXP"

    def changed(self, name: str) -> None:
        if name in ("cap_dbm", "tpc"):
            self.follow_settings()

    @command("ROUTe:LTE:SIGNaling1:SCENario:SCELl:FLEXible")
    def route(self, unit: str, rx_connector: str, rx: str, tx_connector: str, tx: str) -> None:
        path = ",".join((unit, rx_connector, rx, tx_connector, tx))
        if not re.fullmatch(r"SU[AW]\d,RF[1-4]C,RX[1-4],RF[1-4][CO],TX[1-4]", path):
            raise ScpiError(-224)

    @command(f"{_CONF}[:PCC]:BAND")
    def set_band(self, name: str) -> None:
        if not name.startswith("OB"):
            raise ScpiError(-224)
        self.tune_band(name[2:], self.duplex)

    @command(f"{_CONF}[:PCC]:BAND?")
    def get_band(self) -> str:
        return f"OB{self.band}"

    @command(f"{_CONF}:RFSettings[:PCC]:CHANnel:UL")
    def set_channel(self, text: str) -> None:
        self.tune_channel(integer(0, 262143)(text))

    @command(f"{_CONF}:RFSettings[:PCC]:CHANnel:UL?")
    def get_channel(self) -> int:
        return self.channel

    @command(f"{_CONF}:CONNection[:PCC]:UDCHannels:UL")
    def allocate(self, count: str, start: str, modulation: str, size_index: str) -> None:
        blocks = LTE_BLOCKS[_BANDWIDTHS_MHZ[self.bandwidth]]
        integer(0, blocks - integer(1, blocks)(count))(start)
        keyword("QPSK", "Q16", "Q64", "Q256")(modulation)
        integer(0, 34)(size_index)

    @command("SOURce:LTE:SIGNaling1:CELL:STATe")
    def set_cell(self, state: str) -> None:
        self.switch_cell(boolean(state))
        if not self.cell_is_on:
            self._established_s = None

    @command("SOURce:LTE:SIGNaling1:CELL:STATe:ALL?")
    def cell_state(self) -> str:
        if not self.cell_is_on:
            return "OFF,ADJ"
        return "ON,ADJ" if self.on_for(_CELL_START_S) else "ON,PEND"

    @command("FETCh:LTE:SIGNaling1:PSWitched:STATe?")
    def call_state(self) -> str:
        if not self.is_attached():
            return "ON" if self.cell_is_on else "OFF"
        if self._established_s is None:
            return "ATT"
        return "CEST" if self.physics.clock.monotonic_s() >= self._established_s else "CONN"

    @command("CALL:LTE:SIGNaling1:PSWitched:ACTion")
    def act(self, text: str) -> None:
        action = keyword("CONNect", "DISConnect")(text)
        if self.call_state() != ("ATT" if action == "CONN" else "CEST"):
            raise ScpiError(-221)
        now_s = self.physics.clock.monotonic_s()
        self._established_s = now_s + _CONNECT_S if action == "CONN" else None

    @command("ROUTe:LTE:MEASurement1:SCENario:CSPath")
    def follow_cell(self, name: str) -> None:
        if string(name) != "LTE Sig1":
            raise ScpiError(-224)
        self._follows_cell = True

    @command("INITiate:LTE:MEASurement1:MEValuation")
    def initiate(self) -> None:
        self.measure(self._follows_cell and self.call_state() == "CEST")

    @command("FETCh:LTE:MEASurement1:MEValuation:STATe?")
    def get_measurement_state(self) -> str:
        return self.measurement_state()

    @command("FETCh:LTE:MEASurement1:MEValuation:MODulation:AVERage?")
    def fetch(self) -> str:
        return self.modulation_result(self.loss_in_db)
