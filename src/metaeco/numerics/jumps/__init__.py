"""Markov chains in continuous time: exact runs, and leaps."""
