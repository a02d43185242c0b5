"""Following one start until its long-run fate is clear."""
