"""The simulated world, its in-process instruments and its wire-protocol emulators."""
