"""Expressions: their derivatives, terms, signs, polynomials and enclosures."""
