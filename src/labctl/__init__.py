"""Instrument control and measurement automation for RF-exposure labs."""
