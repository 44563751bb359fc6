"""Text tables: the one reader behind every CSV input, and the CSV writer."""

from simlidar.io.tables.curve import FileCurve
from simlidar.io.tables.reader import TableFile
from simlidar.io.tables.sensor import FileSensor
from simlidar.io.tables.series import FileSeries
from simlidar.io.tables.table import Column, Table
from simlidar.io.tables.text import decode_text
from simlidar.io.tables.timed import TIME, AveragedTableFile, TimedTableFile
from simlidar.io.tables.write import write_csv

__all__ = [
    "TIME",
    "AveragedTableFile",
    "Column",
    "FileCurve",
    "FileSensor",
    "FileSeries",
    "Table",
    "TableFile",
    "TimedTableFile",
    "decode_text",
    "write_csv",
]
