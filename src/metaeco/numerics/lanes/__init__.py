"""One system at many parameter values and starts, side by side in vector lanes."""
