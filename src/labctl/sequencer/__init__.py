"""Runs procedures: journal, resume, locks and safe stop."""
