"""The bench file: what belongs to the lab."""

import base64
import re
import zlib
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

from labctl import units
from labctl.errors import InputError
from labctl.rules.liquid import APD_INTERVAL_S, APD_LONGEST_INTERVAL_S, Dielectric, target
from labctl.schema import (
    Acceleration,
    Angle,
    Conductivity,
    Coordinate,
    Date,
    DegreesOfFreedom,
    Distance,
    Duration,
    Frequency,
    FrequencyRange,
    Gain,
    Length,
    Model,
    Name,
    Number,
    Percent,
    Point,
    Power,
    PowerDensity,
    Sar,
    Speed,
    distinct,
    files_of,
    included,
    included_table,
)


def _rising(limits: tuple[float, float]) -> tuple[float, float]:
    if limits[0] >= limits[1]:
        raise ValueError(
            f"the limits run from {limits[0]:g} mm to {limits[1]:g} mm. "
            "Write the lower one first, and check their signs."
        )
    return limits


Permittivity = Annotated[Number, Field(ge=1, le=1000)]
Interval = Annotated[tuple[Coordinate, Coordinate], AfterValidator(_rising)]
StageSide = Annotated[Length, Field(ge=100, le=10_000)]
_ONE_FOR_EACH_FREQUENCY = distinct("frequency", lambda row: f"{row.frequency_hz / 1e6:.12g} MHz")
_ONE_FOR_EACH_NAME = distinct("name", lambda item: item.name)
_INLINE_MESH = "zlib-base64:"
_LARGEST_MESH_BYTES = 200_000_000


class Calibration(Model):
    due: Date
    """The last day on which it holds (ENV-11)."""
    certificate: str = ""
    """The certificate's number, for the report."""


class Slot(Model):
    """One instrument. Any further keys are its driver's settings."""

    model_config = ConfigDict(extra="allow")

    driver: Name
    """The name of an installed driver."""
    calibration: Any = None
    """A mapping with `due`. A driver that needs more of a certificate takes its own form."""

    @property
    def calibration_due(self) -> date | None:
        due = self.calibration.get("due") if isinstance(self.calibration, dict) else None
        return date.fromisoformat(due) if due else None


class Instruments(Model):
    scanner: Slot | None = None
    """The gantry or arm that moves the probe."""
    sar_probe: Slot | None = None
    """The probe in the liquid, for SAR and APD."""
    ipd_probe: Slot | None = None
    """The amplitude-only probe for incident power density."""
    air_probe: Slot | None = None
    """The field meter for surveys."""
    network_analyzer: Slot | None = None
    """For the liquid check and the vector probe."""
    base_station: Slot | None = None
    """For bands whose `control` is a call."""
    second_base_station: Slot | None = None
    """For a technology that the first one lacks."""
    thermometer: Slot = Slot(driver="operator-thermometer")
    """In the liquid, and in the water of the liquid check."""
    room_thermometer: Slot = Slot(driver="operator-thermometer")
    signal_generator: Slot | None = None
    """Feeds the reference source in a system check."""
    power_meter: Slot | None = None
    """Reads the power into the reference source."""
    operator: Slot = Slot(driver="console")
    clock: Slot = Slot(driver="system-clock")


ROLES = {
    "scanner": "scanner",
    "sar_probe": "field_meter",
    "ipd_probe": "field_meter",
    "air_probe": "field_meter",
    "network_analyzer": "network_analyzer",
    "base_station": "base_station",
    "second_base_station": "base_station",
    "thermometer": "thermometer",
    "room_thermometer": "thermometer",
    "signal_generator": "signal_generator",
    "power_meter": "power_meter",
    "operator": "operator",
    "clock": "clock",
}


class Travel(Model):
    """Where the probe's tip may go, in the scanner's coordinates."""

    x_mm: Interval
    y_mm: Interval
    z_mm: Interval
    park_mm: Point
    """Above every phantom's wall."""
    clearance_mm: Annotated[Length, Field(ge=0.1)] = 0.2
    """The closest that the tip may come to a surface."""
    accuracy_mm: Length = 0.2
    """The scanner's own (ENV-7)."""
    resolution_mm: Length = 0.1
    """The scanner's smallest step (ENV-7)."""


class Timing(Model):
    """For estimates of bench time only."""

    speed_mm_per_s: Annotated[Speed, Field(ge=0.01, le=1e6)] = 50.0
    acceleration_mm_per_s2: Annotated[Acceleration, Field(ge=0.01, le=1e9)] = 200.0
    settling_s: Duration = 0.2
    reading_s: Duration = 0.5
    power_reading_s: Duration = 0.2
    call_setup_s: Duration = 20.0
    operator_step_s: Annotated[Duration, Field(le=3600)] = 60.0


class TaughtPoint(Model):
    phantom_mm: Point
    """In the phantom's own coordinates."""
    scanner_mm: Point
    """Where the scanner's tip touched it."""


class Material(Model):
    permittivity: Permittivity
    loss_tangent: Annotated[Number, Field(ge=0)]


class Shell(Material):
    """The phantom's shell (ENV-9)."""

    thickness_mm: Length
    sag_mm: Distance = 0.0


class Reflections(Model):
    """How much they change a reading, as the lab has found (ENV-4)."""

    body_percent: Annotated[Percent, Field(ge=0)] | None = None
    head_w_per_kg: Sar | None = None
    apd_w_per_kg: Sar | None = None
    ipd_db: Annotated[Gain, Field(ge=0)] | None = None
    in_budget: bool = False
    """Whether the uncertainty budget holds them, which lets SAR and APD have more."""

    def effect(self, method: str) -> float | None:
        by_method = {
            "body": self.body_percent,
            "head": self.head_w_per_kg,
            "apd": self.apd_w_per_kg,
        }
        return by_method.get(method, self.ipd_db)


class Stage(Model):
    """A place where the probe works. Its own z is up, and 0 on its floor."""

    name: str = ""
    origin_mm: Point | None = None
    """The middle of the floor in the scanner's coordinates, if their axes are parallel."""
    points: Annotated[list[TaughtPoint], Field(max_length=100)] = []
    """In place of `origin`: three or more taught points (ENV-7)."""
    wall_height_mm: Annotated[Length, Field(ge=10)] = 200.0
    holder: Material | None = None
    """The device holder (ENV-8)."""
    reflections: Reflections = Reflections()

    @model_validator(mode="after")
    def _placed_once(self) -> Self:
        if (self.origin_mm is None) == (not self.points):
            raise ValueError("its place is given by `origin` or by `points`. Give one of them.")
        return self


class FlatPhantom(Stage):
    size_mm: tuple[StageSide, StageSide] = (600.0, 400.0)
    """The ellipse's axes along x and y."""
    shell: Shell | None = None


def inline_mesh(stl: bytes) -> str:
    """A run keeps the mesh itself, so that it opens when the file is long gone."""
    return _INLINE_MESH + base64.b64encode(zlib.compress(stl, 1)).decode()


def _read_mesh(value: object, info: ValidationInfo) -> object:
    if not isinstance(value, str) or value.startswith(_INLINE_MESH):
        return value
    return inline_mesh(files_of(info).binary(value))


class HeadPhantom(Stage):
    """Lying on its side, with x from the ear towards the mouth."""

    mesh: Annotated[str, BeforeValidator(_read_mesh), Field(repr=False)]
    """An STL file of the inner surface, in mm."""
    ears_mm: Annotated[dict[Literal["left", "right"], Point], Field(min_length=2)]
    """The ear reference points, in the mesh's coordinates."""
    shell: Shell | None = None

    def stl(self) -> bytes:
        try:
            packed = base64.b64decode(self.mesh.removeprefix(_INLINE_MESH))
            return zlib.decompressobj().decompress(packed, _LARGEST_MESH_BYTES)
        except (ValueError, zlib.error):
            raise InputError("The mesh cannot be unpacked. Name its STL file.") from None


class AirStage(Stage):
    """For IPD and surveys. Its floor is the face of the device that looks up at the probe."""

    size_mm: tuple[StageSide, StageSide] = (400.0, 300.0)


class Phantoms(Model):
    flat: FlatPhantom | None = None
    head: HeadPhantom | None = None
    air: AirStage | None = None


class Liquid(Model):
    name: Name
    range_hz: FrequencyRange
    """The frequencies that it is used for. The first liquid that covers one is taken."""


class Target(Model):
    frequency_hz: Frequency
    permittivity: Permittivity
    conductivity: Conductivity


class DielectricProbe(Model):
    """The open-ended coaxial probe of the liquid check. Needed above 3 GHz."""

    inner_diameter_mm: Length
    outer_diameter_mm: Length
    """Of the insulator."""
    permittivity: Permittivity = 2.05

    @model_validator(mode="after")
    def _inner_is_smaller(self) -> Self:
        if self.inner_diameter_mm >= self.outer_diameter_mm:
            raise ValueError("`inner_diameter` is not below `outer_diameter`. Correct one of them.")
        return self


class ProbeFactor(Model):
    frequency_hz: Frequency
    factor_db: Gain
    """20·log10 of the field in V/m that gives S21 = 1."""
    phase_deg: Angle = 0.0


class VectorProbe(Model):
    """A one-polarisation probe on the network analyzer's port 2."""

    name: Name
    calibration: Calibration
    tip_diameter_mm: Distance = 0.0
    sensor_offset_mm: Distance = 0.0
    factors: Annotated[
        list[ProbeFactor], Field(min_length=1), _ONE_FOR_EACH_FREQUENCY, included_table(ProbeFactor)
    ]
    """Rows, or the name of a CSV or xlsx file. They span its calibrated range."""


class ReferenceSource(Model):
    """A dipole or antenna for the system check, with its certificate's value at 1 W."""

    name: Name
    frequency_hz: Frequency
    distance_mm: Distance
    """From the liquid, or from the evaluation surface."""
    sar_10g_w_per_kg: Annotated[Sar, Field(gt=0)] | None = None
    apd_w_per_m2: Annotated[PowerDensity, Field(gt=0)] | None = None
    ipd_w_per_m2: Annotated[PowerDensity, Field(gt=0)] | None = None
    calibration: Calibration | None = None

    @model_validator(mode="after")
    def _one_value(self) -> Self:
        if [self.sar_10g_w_per_kg, self.apd_w_per_m2, self.ipd_w_per_m2].count(None) != 2:
            raise ValueError("a source has one certified value. Give `sar_10g`, `apd` or `ipd`.")
        return self

    @property
    def certified_per_w(self) -> float:
        return self.sar_10g_w_per_kg or self.apd_w_per_m2 or self.ipd_w_per_m2 or 0.0


class SystemCheckSetup(Model):
    sources: Annotated[list[ReferenceSource], _ONE_FOR_EACH_NAME, _ONE_FOR_EACH_FREQUENCY] = []
    forward_power_dbm: Power = 20.0
    """Into the source."""
    coupling_db: Gain = 0.0
    """The power into the source over the power at the meter's sensor."""
    highest_level_dbm: Power = 0.0
    """The generator is never set higher."""
    valid_for_s: Duration = 7 * 86400.0
    """How long a system check counts as current (ENV-12)."""
    tolerance_percent: Annotated[Percent, Field(gt=0)] = 10.0
    """From the certificate, for SAR and APD."""
    ipd_tolerance_db: Annotated[Gain, Field(gt=0)] = 0.66
    """From the certificate, for IPD."""


def _percent_or_db(value: object) -> object:
    if "db" not in units.normalise(str(value)).casefold():
        return value
    return f"{100 * (10 ** (min(units.parse(value, units.GAIN), 100) / 10) - 1)!r} %"


_DISTRIBUTIONS = {
    "normal": "normal|n|norm|gauss(ian)?|正規|ガウス",
    "rectangular": "rect(angular|angle)?|r|uniform|矩形|一様|長方形|方形",
    "triangular": "tri(angular|angle)?|t|三角形?",
    "u-shaped": "u(shaped?)?|arcsine?|u字?[型形]?",
}


def _distribution(value: object) -> object:
    word = re.sub(r"[\s._-]|distribution$|分布$", "", units.normalise(str(value)).casefold())
    return next((name for name, said in _DISTRIBUTIONS.items() if re.fullmatch(said, word)), value)


class BudgetRow(Model):
    name: Name
    value_percent: Annotated[Percent, Field(ge=0, le=1000), BeforeValidator(_percent_or_db)]
    """In % or dB: a half-width, or one standard deviation of a normal distribution."""
    distribution: Annotated[
        Literal["normal", "rectangular", "triangular", "u-shaped"], BeforeValidator(_distribution)
    ]
    divisor: Annotated[Number, Field(ge=0.1, le=100)] | None = None
    """In place of the distribution's own, such as 2 for a certificate's expanded value."""
    sensitivity: Annotated[Number, Field(ge=-1000, le=1000)] = 1.0
    """The coefficient that the value is multiplied by."""
    degrees_of_freedom: DegreesOfFreedom = None
    """Infinitely many if left out."""


Budget = Annotated[list[BudgetRow], Field(min_length=1), included_table(BudgetRow)]


class Uncertainty(Model):
    sar: Budget | None = None
    """For SAR and APD: rows, or the name of a CSV or xlsx file."""
    ipd: Budget | None = None
    """For IPD: rows, or the name of a CSV or xlsx file."""
    apd_conversion_percent: Annotated[Percent, Field(ge=0, le=1000)] = 13.5
    """A rectangular half-width (UNC-2)."""
    example: bool = False
    """True marks the budgets as not this lab's own."""


class Refinement(Model):
    """SCN-12's thresholds, which are common practice and not regulation."""

    second_layer_percent: Annotated[Percent, Field(ge=0, le=90)] = 30.0
    """A cube is scanned finer if its second layer is below this share of the first."""
    from_sar_w_per_kg: Sar = 0.1
    """A weaker peak is not scanned finer."""


class SimulationSetup(Model):
    """Its presence marks every result as simulated. Any further keys are the simulator's."""

    model_config = ConfigDict(extra="allow")

    simulator: Name = "labctl-sim"


def _within_a_week(interval_s: float) -> float:
    if interval_s > APD_LONGEST_INTERVAL_S:
        raise ValueError("`apd_liquid_interval` is over one week (LIQ-4). Shorten it.")
    return interval_s


class BenchFile(Model):
    name: Name
    """Runs on a bench of the same name share their system checks."""
    lab: str = ""
    """For the report."""
    instruments: Instruments
    travel: Travel | None = None
    timing: Timing = Timing()
    phantoms: Phantoms = Phantoms()
    liquids: Annotated[list[Liquid], _ONE_FOR_EACH_NAME] = []
    """The tissue-simulating liquids that the lab has."""
    liquid_targets: Annotated[list[Target], _ONE_FOR_EACH_FREQUENCY, included_table(Target)] = []
    """In place of labctl's own table (LIQ-7)."""
    apd_liquid_interval_s: Annotated[Duration, Field(gt=0), AfterValidator(_within_a_week)] = (
        APD_INTERVAL_S
    )
    """Between liquid checks in an APD series (LIQ-4)."""
    dielectric_probe: DielectricProbe | None = None
    vector_probe: Annotated[VectorProbe, included(VectorProbe)] | None = None
    system_check: SystemCheckSetup = SystemCheckSetup()
    uncertainty: Uncertainty = Uncertainty()
    refinement: Refinement = Refinement()
    simulation: SimulationSetup | None = None

    def slots(self) -> dict[str, Slot]:
        return {name: slot for name, slot in self.instruments if slot is not None}

    def liquid_for(self, frequency_hz: float) -> Liquid:
        for liquid in self.liquids:
            if liquid.range_hz[0] <= frequency_hz <= liquid.range_hz[1]:
                return liquid
        raise InputError(
            f"The bench has no liquid for {units.format_frequency(frequency_hz)} (LIQ-7). "
            "Add one under `liquids`."
        )

    def target(self, frequency_hz: float) -> Dielectric:
        own = {
            t.frequency_hz: Dielectric(t.permittivity, t.conductivity) for t in self.liquid_targets
        }
        return target(frequency_hz, own)

    def source_at(self, frequency_hz: float) -> ReferenceSource:
        for source in self.system_check.sources:
            if source.frequency_hz == frequency_hz:
                return source
        raise InputError(
            f"The bench has no reference source for {units.format_frequency(frequency_hz)} "
            "(ENV-12). Add it under `system_check.sources`."
        )


def dump(model: Model) -> dict[str, Any]:
    """A sequence or bench as JSON data that validates again, with every default spelled out."""
    return model.model_dump(mode="json")
