"""The one `table` of process variables, and what every front end needs in order to serve it.

This module imports nothing, so that the command line can check a `prefix` without the station.
"""
