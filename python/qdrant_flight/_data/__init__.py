"""Converts, slices and buffers Arrow data on its way to and from a gateway."""
