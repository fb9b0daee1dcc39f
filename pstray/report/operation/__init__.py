"""Sections on what a policy does, and the states that it covers."""
