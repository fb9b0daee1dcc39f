"""Exact search, greedy searches and screening."""
