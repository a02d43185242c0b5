"""The command `fit`: from data to parameters, with their intervals."""
