"""The command `stochastic`: runs with whole individuals, and the risk of extinction."""
