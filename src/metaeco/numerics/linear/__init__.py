"""Matrices, small, dense and sparse: their spectra, graphs and linear programmes."""
