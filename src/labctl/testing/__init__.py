"""The simulated bench as a pytest fixture, and the driver conformance suites."""

from labctl.testing.simulated_bench import SimulatedBench

__all__ = ["SimulatedBench"]
