"""Sections on where to build: the map, the ranks, and the points side by side."""
