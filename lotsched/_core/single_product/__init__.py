"""Kernels of the `single_product` kind."""
