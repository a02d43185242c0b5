"""From equations, or from patches and flows, to one validated and immutable Model."""
