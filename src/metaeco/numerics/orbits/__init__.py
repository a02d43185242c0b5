"""What is computed along a trajectory: cycles, their multipliers, and growth exponents."""
