"""TSFC's kernels as straight-line graphs, from which the CPU and device back ends write code."""
