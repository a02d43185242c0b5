"""Every equilibrium, with its stability."""
