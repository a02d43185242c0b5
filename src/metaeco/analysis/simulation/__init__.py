"""One trajectory, for `simulate`."""
