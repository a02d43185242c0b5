"""One system repeated at the nodes of a network: its rates, trajectories and rest points."""
