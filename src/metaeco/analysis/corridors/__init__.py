"""What closing corridors does."""
