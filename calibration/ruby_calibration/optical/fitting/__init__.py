"""Fitting a ruby scale to pressures measured another way. `making` is its public name."""
