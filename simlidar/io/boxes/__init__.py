"""Turbulence boxes in other tools' formats."""

from simlidar.io.boxes.files import convert, read_box, write_box
from simlidar.io.boxes.outgoing import Written
from simlidar.io.boxes.turbulence import FileTurbulence

__all__ = ["FileTurbulence", "Written", "convert", "read_box", "write_box"]
