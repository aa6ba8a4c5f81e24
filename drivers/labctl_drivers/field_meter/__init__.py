"""E-field probes with their read-outs."""
