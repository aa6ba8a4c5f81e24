"""The sequence file: facts about the device, and the tests to make on it."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, model_validator

from labctl.errors import InputError, did_you_mean
from labctl.rules.limits import Environment
from labctl.schema import (
    Coordinate,
    Distance,
    Duration,
    Frequency,
    FrequencyRange,
    Length,
    Model,
    Name,
    OneOrMore,
    Percent,
    Point,
    Power,
)

Face = Literal["front", "back", "left", "right", "top", "bottom"]
HeadPosition = Literal["left_cheek", "left_tilt", "right_cheek", "right_tilt"]
Combination = Literal["auto", "MB-1", "MB-2", "MB-3", "MB-4"]
Definition = Literal["normal", "total", "modulus"]
Faces = Annotated[dict[Face, Distance], Field(min_length=1)]


class Call(Model):
    """A call with a base-station simulator."""

    lte_band: int | None = None
    nr_band: int | None = None
    bandwidth_hz: Frequency

    @model_validator(mode="after")
    def _one_technology(self) -> Self:
        if (self.lte_band is None) == (self.nr_band is None):
            raise ValueError("a call needs one band number. Give `lte_band` or `nr_band`.")
        return self

    @property
    def technology(self) -> Literal["lte", "nr"]:
        return "nr" if self.lte_band is None else "lte"

    @property
    def band(self) -> int:
        return self.lte_band or self.nr_band or 0


class Band(Model):
    name: Name
    range_hz: OneOrMore[FrequencyRange]
    """The transmit range, or a list of sub-bands (FRQ-4)."""
    max_power_dbm: Power
    """The highest power that the design allows, tolerance included."""
    control: Call | Literal["operator"]
    """Who makes the device transmit (DUT-2)."""
    measured_power_dbm: Power | None = None
    """The conducted power that this sample gives in the test, if it was measured (DUT-3)."""
    lowered_power_dbm: Power | None = None
    """Test at this lower setting and scale the result (DUT-3). Not for APD."""
    duty_cycle_percent: Annotated[Percent, Field(gt=0, le=100)] = 100.0
    """The share of time in bursts, at its longest. It gives the probe's crest factor."""
    beams: list[Name] = []
    """The worst beam of a beam-steering band, or every candidate (FRQ-7)."""

    @model_validator(mode="after")
    def _lowered_is_lower(self) -> Self:
        if self.lowered_power_dbm is not None and self.lowered_power_dbm > self.max_power_dbm:
            raise ValueError("`lowered_power` is above `max_power`. Correct one of them.")
        return self


class Device(Model):
    name: Name
    serial: str = ""
    size_mm: tuple[Length, Length, Length]
    """Width, length and thickness."""
    bands: Annotated[list[Band], Field(min_length=1, max_length=200)]
    simultaneous: list[Annotated[list[Name], Field(min_length=2)]] = []
    """Groups of bands that can transmit at once."""
    states: Annotated[list[Name], Field(min_length=1, max_length=50)] = ["normal"]
    """States of normal use, such as open and folded, or each accessory (FRQ-1)."""
    warm_up_s: Duration = 0.0
    """From the design documents (DUT-4)."""
    battery_time_s: Duration | None = 7200.0
    """How long the device may transmit on one charge. Null for a mains-only device (DUT-1)."""
    voice: bool = False
    """Whether it is carried and used for voice beside the head (LIM-9)."""

    def band(self, name: str) -> Band:
        for band in self.bands:
            if band.name == name:
                return band
        hint = did_you_mean(name, [band.name for band in self.bands])
        raise InputError(f"The device has no band `{name}`. {hint}")


class GridSettings(Model):
    """Stricter than the rules' own grid. What is left out comes from the rules."""

    area_step_mm: Length | None = None
    area_margin_mm: Distance = 15.0
    """How far the area scan reaches beyond the device at first."""
    cube_step_mm: Length | None = None
    cube_side_mm: Length | None = None
    depth_step_mm: Length | None = None
    """Uniform depth steps (SCN-4). Without it the steps are graded (SCN-5)."""
    first_depth_step_mm: Length | None = None
    depth_grading: Annotated[float, Field(ge=1)] | None = None
    """Each graded step over the one before."""
    sensor_distance_mm: Length | None = None


class Settings(Model):
    """What a test says about each of its measurements."""

    drift: Literal["correct", "repeat"] = "correct"
    """What to do about more than 5 % of drift (DRF-2)."""


class LiquidSettings(Settings):
    grid: GridSettings = GridSettings()
    liquid_correction: bool = True
    """False leaves it out where LIQ-6 allows: head SAR and APD, with the liquid within 5 %."""
    combine: Combination = "auto"
    """For simultaneous bands' SAR. `auto` is MB-1, then MB-4 where that is over the limit."""


class IpdSettings(Settings):
    probe: Literal["vector", "amplitude"] = "vector"
    definition: Definition = "total"
    """The average that the verdict uses (IPD-3)."""
    step_mm: Length | None = None


class BodySar(LiquidSettings):
    bands: list[Name] = []
    """By default, every band that the test applies to."""
    positions: Faces
    """Each face and its distance from the phantom's shell."""
    limbs: bool = False


class HeadSar(LiquidSettings):
    bands: list[Name] = []


class OnEitherPhantom(Model):
    bands: list[Name] = []
    phantom: Literal["flat", "head"] = "flat"
    positions: Faces | None = None
    """On the flat phantom. The head has its four positions."""

    @model_validator(mode="after")
    def _positions_suit(self) -> Self:
        if self.phantom == "flat" and not self.positions:
            raise ValueError("`positions` is missing. Add it, like `positions: {back: 5 mm}`.")
        if self.phantom == "head" and self.positions:
            raise ValueError("the head has its own four positions (FRQ-1). Remove `positions`.")
        return self


class Apd(LiquidSettings, OnEitherPhantom):
    pass


class Ipd(IpdSettings, OnEitherPhantom):
    pass


class TotalExposure(Model):
    method: Literal["TER-1", "TER-2", "TER-3"] = "TER-1"
    runs: list[Name] = []
    """Finished runs of the same device whose results count too, relative to this file."""


class AtFrequencies(Model):
    frequencies_hz: OneOrMore[Frequency]


class SystemCheck(AtFrequencies):
    grid: GridSettings = GridSettings()


class OneScan(Model):
    """An area scan, a cube scan or a drift check by itself. It gives no verdict."""

    band: Name
    position: Face | HeadPosition
    distance_mm: Distance = 0.0
    frequency_hz: Frequency | None = None
    """By default, the band's centre."""
    at_mm: tuple[Coordinate, Coordinate] = (0.0, 0.0)
    """Where a cube scan is centred, from the middle of the device."""
    duration_s: Duration = 600.0
    """How long a drift check waits."""
    grid: GridSettings = GridSettings()


class SurveyPoint(Model):
    at_mm: Point
    """On the bench's `air` stage if the scanner moves the probe, else in the room."""
    part: Literal["trunk", "head", "eyes", "limbs"] = "trunk"
    """What part of a person would be here (FLD-5)."""


class FieldSurvey(AtFrequencies):
    points: Annotated[list[SurveyPoint], Field(min_length=1, max_length=1000)]
    """Together they stand for the space that one person's body takes."""
    moved_by: Literal["hand", "scanner"] = "hand"
    source_distance_mm: Distance
    """From the nearest point to any source or metal (FLD-5)."""
    grounded: bool = False
    """Whether a person here would be grounded (FLD-3)."""
    contact_prevented: bool = False
    """Whether contact hazards are prevented (FLD-6)."""
    interval_s: Annotated[Duration, Field(ge=0.1, le=60)] = 5.0
    """Between readings, over the 6 minutes at each point."""


class Test(Model):
    """One entry of `tests`: a single key that names the test."""

    __test__ = False  # not for pytest to collect

    body_sar: BodySar | None = None
    head_sar: HeadSar | None = None
    apd: Apd | None = None
    ipd: Ipd | None = None
    total_exposure: TotalExposure | None = None
    system_check: SystemCheck | None = None
    liquid_check: AtFrequencies | None = None
    site_check: AtFrequencies | None = None
    area_scan: OneScan | None = None
    cube_scan: OneScan | None = None
    drift_check: OneScan | None = None
    field_survey: FieldSurvey | None = None

    @model_validator(mode="after")
    def _one_test(self) -> Self:
        if sum(settings is not None for _, settings in self) != 1:
            raise ValueError("each entry of `tests` is one test. Start each with its own `-`.")
        return self

    @property
    def kind(self) -> str:
        return next(kind for kind, settings in self if settings is not None)

    @property
    def settings(self) -> Any:
        return getattr(self, self.kind)


def _with_empty_settings(test: object) -> object:
    """`- head_sar` and `- head_sar:` both mean `- head_sar: {}`."""
    if isinstance(test, str):
        return {test: {}}
    if isinstance(test, dict) and len(test) == 1:
        return {kind: {} if settings is None else settings for kind, settings in test.items()}
    return test


class Sequence(Model):
    device: Device | None = None
    """Checks of the bench itself and field surveys need none."""
    environment: Environment = "general"
    reuse_liquid_check: Name | None = None
    """An earlier run whose liquid checks count while they are valid, relative to this file."""
    tests: Annotated[
        list[
            Annotated[
                Test, BeforeValidator(_with_empty_settings, json_schema_input_type=Test | str)
            ]
        ],
        Field(max_length=1000),
    ] = []

    @property
    def uses_head(self) -> bool:
        return any(
            test.head_sar is not None
            or getattr(test.settings, "phantom", "") == "head"
            or getattr(test.settings, "position", "") in get_args(HeadPosition)
            for test in self.tests
        )

    def settings_of(self, kind: str) -> list[Any]:
        return [test.settings for test in self.tests if test.kind == kind]

    def require_device(self) -> Device:
        if self.device is None:
            raise InputError("This test needs a device. Describe it under `device`.")
        return self.device
