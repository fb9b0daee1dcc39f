"""Searches for the placement with the least hourly optimum, at worst or on average."""
