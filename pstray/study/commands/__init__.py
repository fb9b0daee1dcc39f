"""One runner for each command."""
