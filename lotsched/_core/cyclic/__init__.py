"""Kernels of the `cyclic` kind."""
