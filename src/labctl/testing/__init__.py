"""The simulated bench as a pytest fixture, and the driver conformance suites."""
