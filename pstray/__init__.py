"""Robust placement and control of phase-shifting transformers."""
