"""Configuration, sweeps, executors and the result store."""
