"""Spectra and tables, read as instruments and spreadsheets save them."""

from ruby_calibration.files.reader import read_spectra
from ruby_calibration.files.spectrum import Spectrum
from ruby_calibration.files.text.decoding import read_text
from ruby_calibration.files.text.table import Table, read_table
from ruby_calibration.files.units import MissingLaserError, XUnit

__all__ = [
    "MissingLaserError",
    "Spectrum",
    "Table",
    "XUnit",
    "read_spectra",
    "read_table",
    "read_text",
]
