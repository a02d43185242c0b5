"""What a sweep computes at each point. A new measure is a file here."""
