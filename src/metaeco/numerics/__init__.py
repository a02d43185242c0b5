"""Expressions, compiled code, integrators and root finders. Nothing here knows any ecology."""
