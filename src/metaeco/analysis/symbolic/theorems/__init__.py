"""Proofs about every start: that an equilibrium attracts them all, or that populations persist."""
