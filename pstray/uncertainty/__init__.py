"""Uncertainty sets, their support functions, and policy features."""
