"""Kernels of the `parallel` kind."""
