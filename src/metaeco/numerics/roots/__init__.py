"""All real solutions of a system of equations in the non-negative orthant."""
