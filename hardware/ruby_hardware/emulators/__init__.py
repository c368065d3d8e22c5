"""Instruments in software that speak the real bytes, quirks included, on loopback TCP or a pty."""
