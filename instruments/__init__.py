"""The fleet: models of instrument, instruments, events and policies."""
