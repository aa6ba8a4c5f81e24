"""Probe settings that come once for each axis."""


def per_axis(value: object) -> list[object]:
    """A setting for x, y and z, where one value stands for all three."""
    return list(value) if isinstance(value, list | tuple) else [value] * 3


def factors(value: object) -> list[float]:
    return [float(str(factor)) for factor in per_axis(value)]
