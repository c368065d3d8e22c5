"""The drive as a positioner: one logic, and a thin device for each library."""
