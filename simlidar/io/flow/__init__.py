"""Gridded flow and triple-lidar files."""
