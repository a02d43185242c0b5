"""Formulas and conditions with the parameters as symbols, and proofs and refutations of claims."""
