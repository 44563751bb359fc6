"""Probabilistic validation of steady CFD."""
