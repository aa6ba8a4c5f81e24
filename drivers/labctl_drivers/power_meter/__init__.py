"""RF power meters."""
