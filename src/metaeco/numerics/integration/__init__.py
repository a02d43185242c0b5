"""Trajectories that stay non-negative, with no choice of method left to the user."""
