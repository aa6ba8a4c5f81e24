"""Pure numerics: no I/O and no instruments."""
