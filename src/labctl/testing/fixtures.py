"""Fixtures that pytest loads by itself wherever labctl is installed."""
