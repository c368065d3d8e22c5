"""Fits of the ruby doublet."""
