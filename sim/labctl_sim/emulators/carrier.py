"""The signal that a probe is in. Its sensitivity depends on that, and its wire does not say."""

from typing import Protocol, runtime_checkable

from labctl.errors import InputError
from labctl_sim.physics import Physics


@runtime_checkable
class KnowsCarrier(Protocol):
    def carrier(self) -> tuple[float, float] | None:
        """The frequency in Hz and the crest factor of what radiates now. None with RF off."""


def carrier_of(physics: Physics) -> tuple[float, float] | None:
    return physics.carrier() if isinstance(physics, KnowsCarrier) else None


def require_carrier(physics: Physics, slot: str, key: str) -> None:
    if not isinstance(physics, KnowsCarrier):
        raise InputError(
            f"{slot}: `{key}` varies with frequency, and this simulated world has no `carrier` "
            "to tell the frequency by. Use the same factors throughout."
        )


def per_axis(value: object) -> list[object]:
    """A setting for x, y and z, where one value stands for all three."""
    return list(value) if isinstance(value, list | tuple) else [value] * 3


def factors(value: object) -> list[float]:
    return [float(str(factor)) for factor in per_axis(value)]
