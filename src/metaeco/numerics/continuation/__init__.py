"""Curves of solutions: one engine, and the defining systems of equilibria, cycles and loci."""
