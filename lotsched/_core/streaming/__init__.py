"""Kernels of the `streaming` kind."""
