"""Each instrument's own protocol on a loopback socket or a pty."""
