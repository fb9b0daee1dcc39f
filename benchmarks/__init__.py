"""Speed and memory measurements. `python -m benchmarks` runs them and rewrites the tables in docs/benchmarks.md."""
