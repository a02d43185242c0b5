"""Models whose patches and links come from tables."""
