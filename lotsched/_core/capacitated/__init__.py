"""Kernels of the `capacitated` kind."""
