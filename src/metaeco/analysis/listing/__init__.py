"""The model written out, for `show`."""
