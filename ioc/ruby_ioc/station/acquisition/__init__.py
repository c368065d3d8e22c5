"""All that uses the spectrometer: the scan loop, and the routines that borrow it."""
