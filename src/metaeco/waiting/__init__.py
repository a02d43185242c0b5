"""Long work: its time limit, its progress on a terminal, and ways to stop it."""
