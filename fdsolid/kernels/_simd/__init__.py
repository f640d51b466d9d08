"""The `simd` back end. docs/kernels.md follows a form through these modules."""
