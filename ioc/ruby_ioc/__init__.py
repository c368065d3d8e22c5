"""An unattended ruby-fluorescence pressure gauge for beamlines.

This module imports nothing, so that the Bluesky devices load without scipy or the server.
"""

__all__: list[str] = []
