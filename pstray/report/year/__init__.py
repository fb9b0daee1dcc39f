"""Sections on a year with and without the new PSTs, under the hourly optimum."""
