"""What a driver of each role must do. A lab's test class subclasses one, and adds `driver`."""

from labctl.testing.suites.meters import (
    FieldMeterSuite,
    NetworkAnalyzerSuite,
    PowerMeterSuite,
    ThermometerSuite,
)
from labctl.testing.suites.scanner import ScannerSuite
from labctl.testing.suites.sources import BaseStationSuite, SignalGeneratorSuite

__all__ = [
    "BaseStationSuite",
    "FieldMeterSuite",
    "NetworkAnalyzerSuite",
    "PowerMeterSuite",
    "ScannerSuite",
    "SignalGeneratorSuite",
    "ThermometerSuite",
]
