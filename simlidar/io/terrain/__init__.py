"""Terrain files."""
