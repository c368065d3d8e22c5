"""Text files: from bytes to text, to cells, to a table, and to the spectra in it."""
