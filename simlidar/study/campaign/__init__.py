"""Months of periods, drawn from a climate or taken from a table."""
