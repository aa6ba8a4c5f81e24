"""Gantries and arms that carry the probe."""
