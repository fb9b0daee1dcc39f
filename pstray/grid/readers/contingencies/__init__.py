"""Contingency lists in the formats of other programs."""
