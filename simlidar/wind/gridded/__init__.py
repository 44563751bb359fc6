"""Gridded flow."""
