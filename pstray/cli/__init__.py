"""Thin Click commands over the public functions."""

from pstray.cli.commands import main

__all__ = ["main"]
