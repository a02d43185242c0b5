"""Branches of equilibria and cycles, and the points at which they change."""
