"""What a sequence, a bench and a run's record hold, as plain data."""
