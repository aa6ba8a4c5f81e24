"""Drivers for real instruments, one module each, grouped by role."""
