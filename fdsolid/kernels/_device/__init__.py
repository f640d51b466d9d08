"""The OpenCL and CUDA back ends, which share everything but the launch."""
