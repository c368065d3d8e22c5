"""The Bluesky devices: one logic, and a thin device for each of ophyd and ophyd-async."""
