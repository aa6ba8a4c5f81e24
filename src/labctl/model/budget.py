"""The bench file's uncertainty budgets."""

import re
from typing import Annotated, Literal

from pydantic import (
    BeforeValidator,
    Field,
)

from labctl import units
from labctl.schema import (
    DegreesOfFreedom,
    Model,
    Name,
    Number,
    Percent,
    included_table,
)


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
