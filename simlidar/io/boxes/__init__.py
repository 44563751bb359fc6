"""Turbulence boxes in other tools' formats."""
