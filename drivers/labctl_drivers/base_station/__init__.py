"""Base-station simulators, which make the device transmit."""
