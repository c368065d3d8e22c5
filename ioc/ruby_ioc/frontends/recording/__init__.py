"""NeXus recordings: the `recorder` feeds a `writer`, and the `reader` gives the frames back.

This module imports nothing, so that h5py is loaded only once it is needed.
"""
