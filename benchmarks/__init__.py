"""One script for each hot path; `python -m benchmarks` runs them all."""
