"""Searches for the placement with the best affine policy."""
