"""Checks of a policy that share no algebra with the solvers."""
