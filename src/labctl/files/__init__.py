"""Sequence, bench and data files in; the journal, run.h5 and CSV out."""
