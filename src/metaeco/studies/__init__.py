"""The five papers, recomputed through the public functions. No verdict is stored."""
