"""Moved."""

from simlidar.core.atomic import replacing, write_text, writing_to  # noqa: F401
