"""Text tables: the one reader behind every CSV input, and the CSV writer."""

from simlidar.io.tables import curve, sensor, series  # noqa: F401  (importing registers their kinds)
from simlidar.io.tables.reader import TableFile
from simlidar.io.tables.table import Column, Table
from simlidar.io.tables.text import decode_text
from simlidar.io.tables.timed import TIME, AveragedTableFile, TimedTableFile
from simlidar.io.tables.write import write_csv

__all__ = ["TIME", "AveragedTableFile", "Column", "Table", "TableFile", "TimedTableFile", "decode_text", "write_csv"]
