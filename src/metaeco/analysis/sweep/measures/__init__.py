"""What a sweep computes at each point."""
