"""What the arrangement of patches and corridors does."""
