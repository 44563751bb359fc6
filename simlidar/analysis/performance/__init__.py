"""Filters, comparisons and power curves."""
