"""Machine code: for a model's expressions, and for the kernels that run any model."""
