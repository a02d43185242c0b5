"""What can be asked of a Model. No analysis knows any particular model."""
