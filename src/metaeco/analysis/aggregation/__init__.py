"""The slow model that is left when some corridors are very fast."""
