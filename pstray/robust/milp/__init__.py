"""Equation (14) whole, with a variable for each candidate PST, and the solvers that take it."""
