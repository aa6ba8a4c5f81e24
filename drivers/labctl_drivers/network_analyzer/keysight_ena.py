"""Keysight ENA network analyzers."""

from labctl_drivers.network_analyzer.analyzer import Analyzer


class KeysightEna(Analyzer):
    """Keysight ENA network analyzer (E506x, E507x)."""

    models = r"^E50[67]\d"
    hold = ("TRIG:SOUR BUS", "INIT1:CONT ON")
    held = ("TRIG:SOUR?", "BUS")
    bandwidth_header = "SENS1:BAND"
    float64_format = "FORM:DATA REAL"
    trigger = "TRIG:SING"  # *OPC? does not wait for a plain TRIG.
    data_query = "CALC1:DATA:SDAT?"
    fewest_points = 2  # One point is the first of two at the same frequency.

    def define_trace(self, parameter: str) -> str:
        return f"CALC1:PAR1:DEF {parameter};:CALC1:PAR1:SEL"

    def frequency_query(self) -> str:
        return "SENS1:FREQ:DATA?"
