"""A model made ready to compute, written out or on a network, behind one interface."""
