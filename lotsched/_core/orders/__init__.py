"""Kernels of the `orders` kind."""
