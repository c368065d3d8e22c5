"""Instrument drivers over pyserial and pyvisa, their wire emulators, and a simulated cell."""
