"""Regression tests: algorithms on a suite of cases, against a stored baseline."""
