"""The command `sensitivity`: which parameters matter."""
