"""The Tango front end.

The device server is a process of its own (`server`, `device`), which `bridge` feeds through a pipe.
Tango's library takes over the stop signals, calls exit() when it cannot start, and lets any client
kill or rebuild the server. None of that may happen in the process that guards the laser.
"""
