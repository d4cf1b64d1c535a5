"""Kernels of the `batch` and `dlsp` kinds."""
